"""Results go to standard output; progress and warnings go to standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from kvant.api.statements.sheets import printable
from kvant.common.language import Language, translated
from kvant.common.words import _

T = TypeVar("T")
_QUIET_SECONDS = 2.0
_LINE_EVERY_SECONDS = 5.0


class _Voice:
    """The language of this run."""

    language: Language = "en"

    def said(self, value: T) -> T:
        return translated(value, self.language)


voice = _Voice()


def say(message: str) -> None:
    print(printable(voice.said(message)), file=sys.stderr, flush=True)


def put(data: bytes) -> None:
    sys.stdout.buffer.write(data)
    sys.stdout.buffer.flush()


def put_text(text: str) -> None:
    """A console that cannot show a character gets a question mark, not an exception."""
    encoding = sys.stdout.encoding or "utf-8"
    put((text if encoding.lower().startswith("utf") else text.replace("─", "-")).encode(encoding, "replace"))


def put_line(message: str) -> None:
    put_text(printable(voice.said(message)) + "\n")


def complain(error: object) -> None:
    say(_("error: {error}", error=error))


def warning_lines(doc: Any) -> list[str]:
    """The doubts first."""
    notes = sorted(doc["warnings"], key=lambda note: note["level"])
    return [_("warning [{code}]: {message}", code=one["code"], message=one["message"]) for one in notes]


def warn(doc: Any) -> None:
    for line in warning_lines(doc):
        say(line)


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
            task = bar.add_task(voice.said(_("Working")), total=None)
            while not finished.wait(0.1):
                for label, done, total in state[:]:
                    parts = total if total > 1 else None
                    bar.update(task, description=voice.said(label), completed=done, total=parts)

    def watch() -> None:
        if finished.wait(_QUIET_SECONDS):
            return
        if sys.stderr.isatty():
            draw()
        while not finished.is_set():
            for label, done, total in state[:]:
                state_now = {"label": label, "done": done, "total": total, "s": time.monotonic() - started}
                say(_("{label}: {done} of {total} parts done after {s:.0f} s", **state_now))
            finished.wait(_LINE_EVERY_SECONDS)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield report
    finally:
        finished.set()
        watcher.join()
