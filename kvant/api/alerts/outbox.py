"""Delivery: one message for the alerts that are waiting, a thread for each address, and trying again."""

import logging
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from attrs import define

from kvant.api.alerts.addresses import Address
from kvant.api.alerts.record import Letter, read_record, write_record
from kvant.api.statements.sections import printable
from kvant.common import clock
from kvant.common.errors import InputError
from kvant.common.language import Language, translated
from kvant.common.words import _
from kvant.desk.alerts.rules import Progress
from kvant.desk.alerts.states import Alert

#: A message waits this long after its first alert for those that begin with it.
_GATHER_NS = 800 * clock.SECOND // 1000
#: The pauses between the tries of an address. The last repeats.
_PAUSES_SECONDS = (1, 2, 5, 10, 30)
#: A message has more alerts than this in brief, and no more characters than this.
_MOST_IN_FULL, _MOST_CHARACTERS = 3, 3000
#: These tell that a state has ended.
_GOOD_NEWS = ("recovered", "heard")
_log = logging.getLogger("kvant")


@define
class _Line:
    """How one address has fared."""

    sender: threading.Thread | None = None
    failures: int = 0
    retry_at: float = 0


class Outbox:
    """Holds the record of a folder, and writes it before anything is sent, so nothing is sent twice."""

    def __init__(self, root: Path) -> None:
        self._root, self._record = root, read_record(root)
        self._lock = threading.Lock()
        self._lines: dict[str, _Line] = {}
        #: Why the record could not be written, the last time that it was tried.
        self.problem: str | None = None

    def read_again(self) -> None:
        """Takes up the record as another process may have left it."""
        with self._lock:
            self._record = read_record(self._root)

    @property
    def progress(self) -> Progress:
        return Progress(self._record.reached_ns, self._record.states)

    @property
    def waiting(self) -> int:
        """How many alerts are waiting, counted once for each address."""
        return len(self._record.letters)

    @property
    def failing(self) -> int:
        """How many addresses did not take their last message."""
        return sum(line.failures > 0 for line in self._lines.values())

    def add(
        self,
        progress: Progress,
        alerts: Sequence[Alert],
        to: Sequence[Address],
        language: Language,
        *,
        is_late: bool,
    ) -> None:
        """Takes in a step of the rules."""
        record = self._record
        with self._lock:
            is_new_minute = progress.reached_ns // clock.MINUTE != record.reached_ns // clock.MINUTE
            has_changed = is_new_minute or alerts or progress.states != record.states
            record.reached_ns, record.states = progress
            for alert in alerts:
                words = [printable(translated(text, language)) for text in (alert.message, alert.brief)]
                record.letters += (
                    Letter(one.key, alert.subject, alert.time_ns, alert.kind, words[0], words[1], is_late)
                    for one in to
                )
            if has_changed:
                self._write()

    def send(self, addresses: Sequence[Address], title: str, language: Language) -> None:
        """Starts the deliveries that are due, and waits for none."""
        with self._lock:
            self._lines = {one.key: self._lines.get(one.key) or _Line() for one in addresses}
            self._drop_outdated()
            for address in addresses:
                line = self._lines[address.key]
                letters = [letter for letter in self._record.letters if letter.address == address.key]
                if letters and not (line.sender and line.sender.is_alive()) and self._is_due(letters, line):
                    self._record.letters = [one for one in self._record.letters if one.address != address.key]
                    self._write()
                    body = _body(letters, language)
                    line.sender = threading.Thread(
                        target=self._deliver, args=(address, line, letters, title, body), daemon=True
                    )
                    line.sender.start()

    def is_gathering(self) -> bool:
        """Whether an alert is waiting for others to begin."""
        return any(self._record.reached_ns - one.time_ns < _GATHER_NS for one in self._record.letters)

    def wait(self, seconds: float | None = None) -> None:
        """Waits for the deliveries that have begun, for at most some seconds each."""
        for line in self._lines.values():
            if line.sender:
                line.sender.join(seconds)

    def _is_due(self, letters: Sequence[Letter], line: _Line) -> bool:
        """A new alert does not wait for the pause after a failure."""
        has_waited = time.monotonic() >= line.retry_at
        ripe = (one for one in letters if self._record.reached_ns - one.time_ns >= _GATHER_NS)
        return any(has_waited or not letter.is_late for letter in ripe)

    def _drop_outdated(self) -> None:
        """Drops the late letters that are no longer true, and with each the news that its state has ended."""
        kept, untold = [], set[tuple[str, str]]()
        for letter in self._record.letters:
            whose = letter.address, letter.subject
            if letter.kind in _GOOD_NEWS and whose in untold:
                untold.remove(whose)
            elif letter.address in self._lines and (not letter.is_late or self._record.is_true(letter)):
                kept.append(letter)
            elif letter.kind not in _GOOD_NEWS:
                untold.add(whose)
        self._record.letters = kept

    def _deliver(self, address: Address, line: _Line, letters: list[Letter], title: str, body: str) -> None:
        is_bad = any(letter.kind not in (*_GOOD_NEWS, "ready", "day") for letter in letters)
        problem = address.send(title, body, is_bad=is_bad)
        with self._lock:
            if problem:
                for letter in letters:
                    letter.is_late = True
                self._record.letters[:0] = letters
                self._write()
                line.retry_at = (
                    time.monotonic() + _PAUSES_SECONDS[min(line.failures, len(_PAUSES_SECONDS) - 1)]
                )
            line.failures = line.failures + 1 if problem else 0
        fields = {"address": address.number, "service": address.service, "alerts": len(letters)}
        if problem:
            _log.error("alerts not delivered", extra={"fields": fields | {"detail": problem}})
        else:
            _log.info("alerts delivered", extra={"fields": fields})

    def _write(self) -> None:
        """A full disk must not stop an alert."""
        try:
            write_record(self._root, self._record)
            self.problem = None
        except InputError as error:
            self.problem = str(error)


def _body(letters: Sequence[Letter], language: Language) -> str:
    """Writes a line for each alert, after its time of day."""
    lines: list[str] = []
    room = _MOST_CHARACTERS
    for letter in letters:
        seconds_ns = clock.time_of_day(letter.time_ns) // clock.SECOND * clock.SECOND
        words = letter.message if len(letters) <= _MOST_IN_FULL else letter.brief
        line = f"{clock.clock_text(seconds_ns)} {words}"[:_MOST_CHARACTERS]
        room -= len(line)
        if room < 0:
            lines.append(translated(_("and {n} more", n=len(letters) - len(lines)), language))
            break
        lines.append(line)
    return "\n".join(lines)
