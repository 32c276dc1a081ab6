"""A day's file: a line for each message, with the recorder's notes among them. No report is in it twice."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from functools import cached_property
from pathlib import Path

from kvant.common import clock
from kvant.common.errors import InputError, os_words
from kvant.common.words import _
from kvant.feeds.formats.fix.notes import NOTE_TYPE, RecorderNote
from kvant.feeds.formats.fix.tags import NOTE_TAG
from kvant.feeds.recorders.drop_copy import wire
from kvant.feeds.recorders.drop_copy.tally import Tally
from kvant.feeds.recorders.drop_copy.wire import Fields, Message

FOLDER = "drop-copy"
_TAIL_BYTES = 1 << 20


class Journal:
    """Appends to the file of one sender and date, going on from what it and the file before it hold."""

    def __init__(self, root: Path, sender: str, day: date) -> None:
        self.day = day
        name = re.sub(r"[^\w.-]|^\.", "_", sender)
        self.path = root / FOLDER / f"{name}-{day}.log"
        self._sender = sender
        self._unwritten: list[bytes] = []
        #: Reports that came past a gap, in a session that ended before the gap was closed.
        self._set_aside: list[Message] = []
        self._midnight = wire.stamp(clock.midnight(day)).encode().rstrip(b"0.")
        with _writing(self.path):
            earlier = [path for path in self.path.parent.glob(f"{name}-????-??-??.log") if path < self.path]
            self._earlier_path = max(earlier, default=None)
            self._earlier_end = _close_day(self._earlier_path) if self._earlier_path else Tally()
            _drop_torn_line(self.path)
            self.tally = _read(self.path)

    @cached_property
    def _earlier(self) -> Tally:
        """The file before this one. It is needed only if the gate has not yet begun its new day."""
        with _writing(self.path):
            return _read(self._earlier_path) if self._earlier_path else Tally()

    def last_session_end(self) -> int:
        """Returns the latest moment at which the last session can have ended, or 0 if there was none."""
        return self.tally.ended_ns or self._earlier_end.ended_ns

    def holds(self, report: Message) -> bool:
        """Whether a report is written already, whichever gate sent it."""
        time, hashed = report.identity
        if self.tally.reports.has(time, hashed):
            return True
        return time < self._midnight and self._earlier.reports.has(time, hashed)

    def add_heard(self, message: Message) -> None:
        """Adds a message of the gate, unless it is a report that is held."""
        if message.kind == wire.REPORT and self.holds(message):
            return
        last, target = self.tally.last_heard, message.fields.get(b"49", b"")
        if last and (last.next_number != message.number or last.fields.get(b"49") != target):
            numbers: Fields = {49: target, 56: self._sender, 34: message.number, 36: message.number}
            self.add_note(RecorderNote.NEXT, message.moment(52), numbers)
        self._add(message)

    def add_sent(self, fields: Fields) -> None:
        self._add(Message(wire.encode({**fields, NOTE_TAG: RecorderNote.SENT})))

    def add_note(self, note: RecorderNote, moment: int, more: Fields | None = None) -> None:
        self._add(Message(_note(note, moment, more or {})))

    def set_aside(self, reports: list[Message]) -> None:
        """Keeps reports for the next session to bring again in their turn."""
        self._set_aside += reports

    def add_set_aside(self) -> None:
        """Adds those that no session has brought again."""
        for report in self._set_aside:
            if not self.holds(report):
                if not self.tally.has_skipped:
                    self.add_note(RecorderNote.SKIPPED, report.moment(52))
                self.add_heard(report)
        self._set_aside = []

    def _add(self, message: Message) -> None:
        self.tally.add(message)
        self._unwritten.append(wire.as_line(message.data))

    def flush(self) -> None:
        if self._unwritten:
            lines, self._unwritten = b"".join(self._unwritten), []
            _append(self.path, lines)

    def close(self) -> None:
        """Writes all that is left, and waits until it is on the disk."""
        self.add_set_aside()
        self.flush()
        if self.path.exists():
            with _writing(self.path), self.path.open("ab") as file:
                os.fsync(file.fileno())


def _note(note: RecorderNote, moment: int, more: Fields) -> bytes:
    return wire.encode({35: NOTE_TYPE, NOTE_TAG: note, 52: wire.stamp(moment) if moment else "", **more})


def _read(path: Path, *, tail_only: bool = False) -> Tally:
    tally = Tally()
    with suppress(FileNotFoundError), path.open("rb") as file:
        if tail_only:
            file.seek(max(0, path.stat().st_size - _TAIL_BYTES))
        rest = b""
        while chunk := file.read(_TAIL_BYTES):
            messages, rest = wire.split(rest + chunk)
            for message in messages:
                tally.add(message)
    return tally


def _close_day(path: Path) -> Tally:
    """Returns how a past day's file ends, and notes the loss if it broke off: no gate resends such a day."""
    _drop_torn_line(path)
    tally = _read(path, tail_only=True)
    has_logout = tally.last_heard and tally.last_heard.kind == wire.LOGOUT
    if tally.stops_in_mid_day and not has_logout and not tally.has_lost:
        until = {60: wire.stamp(clock.day_span(clock.date_of(tally.heard_ns))[1] - clock.SECOND)}
        _append(path, wire.as_line(_note(RecorderNote.LOST, tally.heard_ns, until)))
    return tally


def _append(path: Path, lines: bytes) -> None:
    """Appends lines. If that fails, the file still ends with a whole one."""
    with _writing(path):
        path.parent.mkdir(exist_ok=True)
        try:
            with path.open("ab") as file:
                file.write(lines)
        except OSError:
            with suppress(OSError):
                _drop_torn_line(path)
            raise


def _drop_torn_line(path: Path) -> None:
    """Cuts a file back to its last line break. The gate sends again what that takes away."""
    if not path.exists():
        return
    with path.open("rb") as file:
        end = size = file.seek(0, os.SEEK_END)
        while end:
            start = file.seek(max(0, end - _TAIL_BYTES))
            end = start + file.read(end - start).rfind(b"\n") + 1
            if end > start:
                break
    if end < size:
        os.truncate(path, end)
    if not end:
        with suppress(OSError):  # Windows refuses while a reader has it open.
            path.unlink()


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = _(
            "cannot be written: {reason}. The recorder has stopped. Start it again today, "
            "and the gate will send what was missed",
            reason=os_words(error),
        )
        raise InputError(cause, str(error.filename or path), code="input_output") from None
