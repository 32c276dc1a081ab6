"""Keeps a folder's drop copy: one session after another, and one file after another."""

import socket
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from kvant.common import clock, files
from kvant.common.errors import os_words
from kvant.common.words import _, joined
from kvant.feeds.formats.fix.notes import RecorderNote
from kvant.feeds.recorders.drop_copy.journal import FOLDER, Journal
from kvant.feeds.recorders.drop_copy.session import TICK_SECONDS, Session
from kvant.feeds.recorders.drop_copy.settings import DropCopy, Gate

_CONNECT_SECONDS = 5
#: After a connection that failed there was no session, so the next gate is tried this soon.
_RETRY_NS = clock.SECOND


class Recorder:
    """Records into a folder. ``tell`` is given a sentence for each turn of events."""

    def __init__(self, root: Path, settings: DropCopy, tell: Callable[[str], None]) -> None:
        self._root, self._settings, self._tell = root, settings, tell
        self._pause_ns = int(settings.pause * clock.SECOND)
        self._session: Session | None = None
        #: Which gate is next, and the last thing that was told of each.
        self._turn = 0
        self._told: dict[Gate, str] = {}

    @property
    def is_logged_on(self) -> bool:
        return (session := self._session) is not None and session.is_logged_on

    def run(self, must_stop: Callable[[], bool]) -> None:
        """Records until it ``must_stop``, and then logs out.

        Raises InputError if another recorder has the folder, or a file cannot be written.
        """
        with files.locked(self._root / FOLDER, if_taken=_("another recorder is writing to this folder")):
            while not must_stop():
                self._record_day(must_stop)

    def _record_day(self, must_stop: Callable[[], bool]) -> None:
        """Fills today's file, until midnight or a stop."""
        started_ns = clock.now()
        journal = Journal(self._root, self._settings.sender, clock.date_of(started_ns))

        def must_end() -> bool:
            return must_stop() or clock.date_of(clock.now()) != journal.day

        ended_ns = min(journal.last_session_end(), started_ns)
        wait_ns = min(ended_ns + self._pause_ns - clock.now(), self._pause_ns)
        if wait_ns >= clock.SECOND:
            seconds = round(clock.seconds(wait_ns))
            self._tell(_("Waiting {seconds} s, since a session has only just ended.", seconds=seconds))
        due_ns = time.monotonic_ns() + wait_ns
        while not must_end():
            if time.monotonic_ns() >= due_ns:
                wait_ns = self._try_gate(journal, must_end)
                due_ns = time.monotonic_ns() + wait_ns
            time.sleep(TICK_SECONDS)
        journal.close()

    def _try_gate(self, journal: Journal, must_end: Callable[[], bool]) -> int:
        """Holds a session with the gate whose turn it is, and returns how long to wait after it."""
        gate = self._settings.gates[self._turn % len(self._settings.gates)]
        tell = partial(self._tell_of, gate)
        try:
            connection = socket.create_connection((gate.host, gate.port), _CONNECT_SECONDS)
        except (OSError, UnicodeError) as error:
            tell(_("Cannot connect: {reason}.", reason=os_words(error)))
            self._turn += 1
            return min(self._pause_ns, _RETRY_NS)
        with connection:
            self._session = session = Session(connection, self._settings, gate, journal, tell)
            try:
                reason = session.run(must_end)
            finally:
                self._session = None
        journal.add_note(RecorderNote.ENDED, clock.now() + 10**6)  # A note's time is cut to milliseconds.
        journal.flush()
        tell(_("The session has ended: {reason}.", reason=reason))
        self._turn += not session.is_promising
        return self._pause_ns

    def _tell_of(self, gate: Gate, news: str) -> None:
        """Tells news of a gate, unless it is the same again, as it is all night."""
        if self._told.get(gate) != news:
            self._told[gate] = news
            self._tell(joined(": ", [f"{gate.target} ({gate.host}:{gate.port})", news]))
