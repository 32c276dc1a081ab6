"""Results go to standard output; progress and warnings go to standard error."""

import errno
import io
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TextIO, TypeVar

from kvant.api.statements.sections import Section, printable
from kvant.api.statements.text import as_text
from kvant.common.language import Language, translated
from kvant.common.words import _

if TYPE_CHECKING:
    from kvant.common.findings import Note

T = TypeVar("T")
_PLAIN = str.maketrans("─…\u00a0", "-> ")
_QUIET_SECONDS = 2.0
#: The mode of a console of Windows in which it obeys ANSI codes.
_VIRTUAL_TERMINAL = 0x4
_LINE_EVERY_SECONDS = 5.0


class _Locale:
    """The language of this run."""

    language: Language = "en"

    def translate(self, value: T) -> T:
        return translated(value, self.language)


locale = _Locale()


def prepare_streams() -> None:
    """Makes any text writable. On Windows, a file or a pipe gets UTF-8 in place of the system's code page."""
    is_left_to_windows = sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8" if is_left_to_windows else None, errors="backslashreplace")


def say(message: str) -> None:
    """Writes a line to standard error, in the run's language."""
    print(printable(locale.translate(message)), file=sys.stderr, flush=True)


def put(data: bytes) -> None:
    """Writes bytes to standard output."""
    try:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
    except OSError as error:
        if error.errno == errno.EINVAL:  # That is how Windows says it.
            raise BrokenPipeError from None
        raise


def put_text(text: str) -> None:
    """Writes text to standard output. A character that the console cannot show becomes a question mark."""
    encoding = sys.stdout.encoding or "utf-8"
    plain = text if encoding.lower().startswith("utf") else text.translate(_PLAIN)
    put(plain.encode(encoding, "replace"))


def put_line(message: str) -> None:
    """Writes a line to standard output, in the run's language."""
    put_text(printable(locale.translate(message)) + "\n")


def takes_ansi(stream: TextIO) -> bool:
    """Returns whether a stream is a terminal that obeys ANSI codes. A console of Windows is asked to."""
    if not stream.isatty() or os.environ.get("TERM") == "dumb":
        return False
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        system, mode = ctypes.windll.kernel32, ctypes.c_ulong()
        console = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno()))
        is_console = system.GetConsoleMode(console, ctypes.pointer(mode))
        return bool(is_console and system.SetConsoleMode(console, mode.value | _VIRTUAL_TERMINAL))
    return True


def has_colour(stream: TextIO) -> bool:
    is_known = "TERM" in os.environ or sys.platform == "win32"
    return is_known and not os.environ.get("NO_COLOR") and takes_ansi(stream)


def rendered(sections: Iterable[Section], stream: TextIO | None = None) -> str:
    """Lays sections out as text: wrapped on a terminal, and in a pipe in whole lines that can be searched."""
    stream = stream or sys.stdout
    width = max(shutil.get_terminal_size().columns, 40) if stream.isatty() else None
    return as_text(sections, locale.language, width, colour=has_colour(stream))


def complain(error: object) -> None:
    say(_("error: {error}", error=error))


def warning_sections(notes: Iterable["Note"]) -> Iterator[Section]:
    """Yields a line for each warning, the doubts first."""
    for note in sorted(notes, key=lambda note: note["level"]):
        about = {"code": note["code"], "message": note["message"]}
        if note["level"] == "doubt":
            yield Section(_("warning [{code}]: doubt: {message}", **about), tone="doubt")
        else:
            yield Section(_("warning [{code}]: note: {message}", **about), tone="quiet")


def warn(notes: Iterable["Note"]) -> None:
    print(rendered(warning_sections(notes), sys.stderr), end="", file=sys.stderr, flush=True)


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """Provides a function to which long work reports its progress.

    Nothing for a short run; then a bar on a terminal, or a line every few seconds in a log.
    """
    state: list[tuple[str, int, int]] = []
    finished = threading.Event()
    started = time.monotonic()

    def report(label: str, done: int, total: int) -> None:
        state[:] = [(label, done, total)] if done < total else []

    def draw() -> None:
        from rich.console import Console
        from rich.progress import Progress, TimeElapsedColumn

        columns = (*Progress.get_default_columns()[:3], TimeElapsedColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(locale.translate(_("Working")), total=None)
            while not finished.wait(0.1):
                for label, done, total in state[:]:
                    parts = total if total > 1 else None
                    bar.update(task, description=locale.translate(label), completed=done, total=parts)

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
