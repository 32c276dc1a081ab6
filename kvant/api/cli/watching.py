"""``status`` on one screen, once or as the log grows."""

import shutil
import sys
import time
from collections.abc import Callable

import typer

from kvant.api.cli.call import Call, Format
from kvant.api.cli.output import (
    has_colour,
    locale,
    put,
    put_text,
    rendered,
    takes_ansi,
    warn,
    warning_sections,
)
from kvant.api.cli.views import status as views
from kvant.api.statements.text import as_text
from kvant.common.errors import InputError
from kvant.common.findings import Finding, summed
from kvant.desk.documents import to_json
from kvant.desk.documents.status import StatusDocument
from kvant.desk.questions.verdicts import verdict

_POLL_SECONDS = 0.1
_CLEAR = "\x1b[H\x1b[J"


def texts(doc: StatusDocument, *, everything: bool) -> tuple[str, str]:
    """Returns a status as texts for standard output and error. One line is left for the prompt."""
    if everything:
        return rendered(views.everything(doc)), rendered(warning_sections(doc["warnings"]), sys.stderr)
    width, height = shutil.get_terminal_size()
    width = max(width, 40)
    result, warnings = views.screen(doc, locale.language, width, height - 1)
    out = as_text(result, locale.language, width, cut=True, colour=has_colour(sys.stdout))
    return out, as_text(warnings, locale.language, colour=has_colour(sys.stderr))


def follow(
    call: Call,
    doc: StatusDocument,
    now: Callable[[], StatusDocument],
    has_changed: Callable[[], bool],
    *,
    everything: bool,
    is_frozen: bool,
) -> None:
    """Shows the status anew as soon as a file changes, and every second as the clock moves."""
    shown: object = None
    good = doc
    said = set[str]()
    while True:
        size = shutil.get_terminal_size()
        if (doc, size) != shown and call.form is Format.TABLE and takes_ansi(sys.stdout):
            put_text(_CLEAR + "".join(texts(doc, everything=everything)))
        elif (doc, size) != shown:
            if call.form is Format.JSON:
                put(to_json(locale.translate(doc)))
            else:
                put_text(texts(doc, everything=everything)[0] + "\n")
            warn([note for note in doc["warnings"] if note["code"] not in said])
            said = {note["code"] for note in doc["warnings"]}
        if status := call.status_of(doc):
            raise typer.Exit(status)
        shown = (doc, size)
        due = time.monotonic() + 1
        time.sleep(_POLL_SECONDS)
        while (
            not has_changed() and size == shutil.get_terminal_size() and (is_frozen or time.monotonic() < due)
        ):
            time.sleep(_POLL_SECONDS)
        try:
            doc = good = now()
        except InputError as error:  # As between the renaming of a log and the start of the next.
            others = [note for note in good["warnings"] if note["code"] != "stale_data"]
            warnings = [*summed([Finding("stale_data", str(error))]), *others]
            doc = {
                **good,
                "warnings": warnings,
                "verdict": verdict(good["windows"], good["sources"], warnings),
            }
