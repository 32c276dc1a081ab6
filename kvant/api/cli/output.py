"""Results go to standard output; progress and warnings go to standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from kvant.api.statements.sheets import Row, Sheet, as_csv, as_text, printable

_QUIET_SECONDS = 2.0
_LINE_EVERY_SECONDS = 5.0


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def put(data: bytes) -> None:
    sys.stdout.buffer.write(data)
    sys.stdout.buffer.flush()


def put_text(text: str) -> None:
    """A console that cannot show a character gets a question mark, not an exception."""
    encoding = sys.stdout.encoding or "utf-8"
    put((text if encoding.lower().startswith("utf") else text.replace("─", "-")).encode(encoding, "replace"))


def warning_lines(doc: Any) -> list[str]:
    return [f"warning [{note['code']}]: {note['message']}" for note in doc["warnings"]]


def warn(doc: Any) -> None:
    for line in warning_lines(doc):
        say(line)


def emit(
    doc: Any,
    form: str,
    view: Callable[[Any], Iterable[Sheet]],
    rows: Iterable[Row],
    columns: Sequence[str] = (),
) -> None:
    """``rows`` are what CSV holds, under ``columns`` if there are none."""
    from kvant.desk.documents import to_json

    if form == "json":
        put(to_json(doc, indent=1))
    elif form == "csv":
        put(as_csv(rows, columns).encode())
    else:
        put_text(as_text(view(doc)))
    warn(doc)


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """Nothing for a short run; then a bar on a terminal, or a line every few seconds in a log."""
    state: list[tuple[str, int, int]] = []
    finished, started = threading.Event(), time.monotonic()

    def report(label: str, done: int, total: int) -> None:
        state[:] = [(label, done, total)] if done < total else []

    def draw() -> None:
        from rich.console import Console
        from rich.progress import Progress, TimeElapsedColumn

        columns = (*Progress.get_default_columns()[:3], TimeElapsedColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("Working", total=None)
            while not finished.wait(0.1):
                for label, done, total in state[:]:
                    bar.update(task, description=label, completed=done, total=total if total > 1 else None)

    def watch() -> None:
        if finished.wait(_QUIET_SECONDS):
            return
        if sys.stderr.isatty():
            draw()
        while not finished.is_set():
            for label, done, total in state[:]:
                say(f"{label}: {done} of {total} parts done after {time.monotonic() - started:.0f} s")
            finished.wait(_LINE_EVERY_SECONDS)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield report
    finally:
        finished.set()
        watcher.join()
