"""``kvant programmes``."""

import re
from pathlib import Path
from typing import Annotated

import typer

from kvant.api.cli.app import As, Format, Settings, app, choice_of
from kvant.api.cli.output import emit, put, put_text
from kvant.common import clock
from kvant.common.errors import InputError, argument

group = typer.Typer(rich_markup_mode=None)
app.add_typer(group, name="programmes")
Name = Annotated[str, typer.Argument(metavar="P", help="An id, or the path of a programme file.")]
Dated = Annotated[
    str, typer.Argument(metavar="P[@DATE]", help="An id or a file; with a date, its edition of that date.")
]


@group.callback(invoke_without_command=True)
def _programmes(context: typer.Context, form: As = Format.TABLE) -> None:
    """List, show, copy, validate and compare programmes."""
    if context.invoked_subcommand is None:
        list_all(form)


@group.command("list")
def list_all(form: As = Format.TABLE) -> None:
    """The programmes that come with Kvant."""
    from kvant.api.cli import views
    from kvant.desk.questions.programmes import programmes
    from kvant.engine.programme.file import shipped, shipped_ids

    doc = programmes(map(shipped, shipped_ids()))
    emit(doc, form, views.programmes, doc["programmes"])


@group.command()
def show(name: Name, settings: Settings = None, form: As = Format.TABLE) -> None:
    """Every setting, and each figure with its clause."""
    from kvant.api.cli import views
    from kvant.desk.questions import programmes
    from kvant.feeds.config import find_programme

    doc = programmes.show(find_programme(name).resolve(choice_of(None, None, settings).settings))
    emit(doc, form, views.programme, doc["figures"])


@group.command()
def copy(
    name: Name,
    target: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A new file; else standard output.")
    ] = None,
) -> None:
    """Copy a programme's file out, for editing."""
    from kvant.common import files
    from kvant.feeds.config import find_programme

    file = find_programme(name)
    if target is None:
        put(file.text.encode())
        return
    target = target / f"{file.id}.toml" if target.is_dir() else target
    if target.exists():
        raise InputError("exists already, and is left alone", str(target))
    files.write(target, file.text.encode())
    put_text(f"Wrote {target}\n")


@group.command()
def validate(name: Name, settings: Settings = None) -> None:
    """Check a programme file, with each value of each reading. An error names the key."""
    from kvant.feeds.config import find_programme

    file, chosen = find_programme(name), dict(choice_of(None, None, settings).settings)
    programme = file.resolve(chosen)
    for setting, about in file.settings.items():
        for value in about.choices:
            try:
                file.resolve(chosen | {setting: value})
            except InputError as error:
                raise InputError(f"settings.{setting}.choices: {error.cause}", file.name) from None
    put_text(
        f"{name} is valid: {file.id}, {len(programme.instruments())} instrument(s), "
        f"{len(programme.editions)} edition(s)\n"
    )


@group.command()
def diff(old: Dated, new: Dated, form: As = Format.TABLE) -> None:
    """The figures in which two programmes, or two editions, differ."""
    from datetime import date

    from kvant.api.cli import views
    from kvant.desk.questions import programmes
    from kvant.engine.programme.file import ProgrammeFile
    from kvant.feeds.config import find_programme

    def dated(text: str) -> tuple[ProgrammeFile, date | None]:
        found = re.fullmatch(r"(.+)@([\d.-]+)", text)
        return (
            (find_programme(found[1]), argument(text, clock.parse_date, found[2]))
            if found
            else (find_programme(text), None)
        )

    doc = programmes.diff(*dated(old), *dated(new))
    emit(doc, form, views.programme_diff, doc["differences"], ["key", "old", "new"])
