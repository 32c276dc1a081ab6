"""``status --follow``."""

import sys
import time
from collections.abc import Callable

import typer

from kvant.api.cli.call import Call, Format
from kvant.api.cli.output import put, put_text, say, voice, warning_lines
from kvant.common.errors import InputError
from kvant.desk.documents.status import Status

_POLL_SECONDS = 0.1
_FOLLOWED_ROWS = 12


def follow(
    call: Call,
    doc: Status,
    now: Callable[[], Status],
    has_changed: Callable[[], bool],
    *,
    is_frozen: bool,
) -> None:
    """Shows the status anew as soon as a file changes, and every second as the clock moves."""
    from kvant.api.cli import views
    from kvant.api.statements import sheets
    from kvant.desk.documents import to_json

    as_json = call.form is Format.JSON
    shown: object = None
    said: set[str] = set()
    while True:
        messages = warning_lines(doc)
        if doc != shown and not as_json and sys.stdout.isatty():
            lines = [*views.status(doc, most_rows=_FOLLOWED_ROWS), *map(sheets.Sheet, messages)]
            put_text("\x1b[H\x1b[2J" + sheets.as_text(lines))
        elif doc != shown:
            put(to_json(voice.said(doc))) if as_json else put_text(sheets.as_text(views.status(doc)) + "\n")
            for note, message in zip(
                sorted(doc["warnings"], key=lambda note: note["level"]), messages, strict=True
            ):
                if note["code"] not in said:
                    say(message)
            said = {note["code"] for note in doc["warnings"]}
        if status := call.status_of(doc):
            raise typer.Exit(status)
        shown, due = doc, time.monotonic() + 1
        time.sleep(_POLL_SECONDS)
        while not has_changed() and (is_frozen or time.monotonic() < due):
            time.sleep(_POLL_SECONDS)
        try:
            doc = now()
        except InputError as error:  # As between the renaming of a log and the start of the next.
            if str(error) not in said:
                say(f"warning [stale_data]: {error}")
            said.add(str(error))
