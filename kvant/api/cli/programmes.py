"""``kvant programmes``."""

import re
from datetime import date
from pathlib import Path
from typing import Annotated

from kvant.api.cli.app import command
from kvant.api.cli.call import PROGRAMME, RESULT, Call, positional
from kvant.api.cli.output import put, put_line
from kvant.common import clock
from kvant.common.errors import InputError, argument
from kvant.common.words import _, joined

Name = Annotated[str, positional("P", PROGRAMME)]
Dated = Annotated[str, positional("P[@DATE]", _("An id or a file; with a date, its edition of that date."))]


@command("programmes list", _("The programmes that come with Kvant."), RESULT)
@command("programmes", _("List, show, copy, validate and compare programmes."), RESULT)
def list_all(call: Call) -> None:
    from kvant.api.cli.views import folder as views
    from kvant.desk.questions.programmes import programmes
    from kvant.engine.programme.file import shipped, shipped_ids

    doc = programmes(map(shipped, shipped_ids()))
    call.answer(doc, views.programmes(doc), doc["programmes"])


@command("programmes show", _("Every setting, and each figure with its clause."), f"settings {RESULT}")
def show(call: Call, name: Name) -> None:
    from kvant.api.cli.views import folder as views
    from kvant.desk.questions import programmes
    from kvant.feeds.config import find_programme

    doc = programmes.show(find_programme(name).resolve(call.choice.settings))
    call.answer(doc, views.programme(doc), doc["figures"])


@command("programmes copy", _("Copy a programme's file out, for editing."))
def copy(
    call: Call,
    name: Name,
    target: Annotated[Path | None, positional("[FILE]", _("A new file; else standard output."))] = None,
) -> None:
    from kvant.common import files
    from kvant.feeds.config import find_programme

    file = find_programme(name)
    if target is None:
        put(file.text.encode())
        return
    target = target / f"{file.id}.toml" if target.is_dir() else target
    if target.exists():
        raise InputError(_("exists already, and is left alone"), str(target), code="input_output")
    files.write(target, file.text.encode())
    put_line(_("Wrote {file}", file=target))


@command(
    "programmes validate",
    _("Check a programme file, with each value of each reading. An error names the key."),
    "settings",
)
def validate(call: Call, name: Name) -> None:
    from kvant.feeds.config import find_programme

    file = find_programme(name)
    chosen = dict(call.choice.settings)
    programme = file.resolve(chosen)
    for setting, about in file.settings.items():
        for value in about.choices:
            try:
                file.resolve(chosen | {setting: value})
            except InputError as error:
                cause = joined(": ", [f"settings.{setting}.choices", error.cause])
                raise InputError(cause, file.name, code="bad_programme") from None
    counts = {"name": name, "id": file.id, "k": len(programme.instruments()), "n": len(programme.editions)}
    put_line(_("{name} is valid: {id}, {k} instrument(s), {n} edition(s)", **counts))


@command("programmes diff", _("The figures in which two programmes, or two editions, differ."), RESULT)
def diff(call: Call, old: Dated, new: Dated) -> None:
    from kvant.api.cli.views import folder as views
    from kvant.desk.questions import programmes
    from kvant.engine.programme.file import ProgrammeFile
    from kvant.feeds.config import find_programme

    def dated(text: str) -> tuple[ProgrammeFile, date | None]:
        if parts := re.fullmatch(r"(.+)@([\d.-]+)", text):
            return find_programme(parts[1]), argument(text, clock.parse_date, parts[2])
        return find_programme(text), None

    doc = programmes.diff(*dated(old), *dated(new))
    call.answer(doc, views.programme_diff(doc), doc["differences"], ["key", "old", "new"])
