"""One FIX session that only receives, from its Logon to its Logout.

Its waits are in real time, so a clock that is set, or runs fast, does not make a live gate look dead.
"""

import re
import socket
from collections.abc import Callable
from contextlib import suppress
from time import monotonic_ns

from kvant.common import clock
from kvant.common.errors import InputError, os_words, shown
from kvant.common.words import _
from kvant.feeds.recorders.drop_copy import wire
from kvant.feeds.recorders.drop_copy.journal import Journal
from kvant.feeds.recorders.drop_copy.recovery import Recovery
from kvant.feeds.recorders.drop_copy.settings import DropCopy, Gate
from kvant.feeds.recorders.drop_copy.wire import Fields, Message

#: All that Kvant can send, with the tags that each may have after its header. None can carry an order.
SENDABLE = {
    wire.LOGON: {98, 108},
    wire.HEARTBEAT: {112},
    wire.TEST_REQUEST: {112},
    wire.RESEND_REQUEST: {7, 16},
    wire.SEQUENCE_RESET: {43, 122, 123, 36},
    wire.LOGOUT: set(),
}
#: How often the clock is looked at while nothing comes.
TICK_SECONDS = 0.05
#: The longest wait for the gate's Logout, or for the next of the messages that were asked for.
_PATIENCE_NS = 5 * clock.SECOND
_RECEIVED_BYTES = 1 << 18
_TOO_LOW = re.compile(rb"too low, expecting (\d{1,9})", re.IGNORECASE)


class _SessionEnded(Exception):
    """The session is over, for the reason given."""


class Session:
    """Speaks to a gate over a connection, and gives what it hears to the journal."""

    def __init__(
        self,
        connection: socket.socket,
        settings: DropCopy,
        gate: Gate,
        journal: Journal,
        tell: Callable[[str], None],
    ) -> None:
        self._connection, self._settings, self._gate = connection, settings, gate
        self._journal, self._tell = journal, tell
        self._beat_ns = settings.heartbeat * clock.SECOND
        self._patience_ns = min(self._beat_ns, _PATIENCE_NS)
        self._recovery: Recovery | None = None
        self._unread = b""
        #: When the last message was sent and heard, when the missing ones last changed, and our Logout.
        self._sent_ns = self._heard_ns = self._progress_ns = monotonic_ns()
        self._logout_ns = 0
        self._has_tested = self._has_asked_again = False
        #: Whether the gate has shown that it works, and so is worth another try before the others.
        self.is_promising = False

    @property
    def is_logged_on(self) -> bool:
        return self._recovery is not None

    def run(self, must_end: Callable[[], bool]) -> str:
        """Holds the session until the gate ends it or it ``must_end``, and returns why it ended."""
        self._connection.settimeout(TICK_SECONDS)
        self._connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            self._send(wire.LOGON, {98: 0, 108: self._settings.heartbeat})
            while True:
                self._receive()
                if must_end():
                    self._log_out()
                self._keep_time(monotonic_ns())
                self._journal.flush()
        except _SessionEnded as end:
            reason: str = end.args[0]
        except OSError as error:
            reason = os_words(error)
        except InputError:
            with suppress(OSError):  # The file cannot be written, but the gate can still be told.
                self._connection.sendall(wire.encode(self._header(wire.LOGOUT)))
            raise
        if self._recovery:
            self._recovery.end()
        return reason

    def _header(self, kind: bytes) -> Fields:
        number, now = self._journal.tally.next_sent, wire.stamp(clock.now())
        return {35: kind, 49: self._settings.sender, 56: self._gate.target, 34: number, 52: now}

    def _send(self, kind: bytes, body: Fields | None = None, *, number: int = 0) -> None:
        """Sends a message, after writing it down, so that its number is never used twice."""
        if kind not in SENDABLE or not SENDABLE[kind].issuperset(body or ()):
            raise ValueError(f"Kvant only listens, and cannot send 35={kind!r} with {body}")
        fields = {**self._header(kind), **({34: number} if number else {}), **(body or {})}
        self._journal.add_sent(fields)
        self._journal.flush()
        self._connection.sendall(wire.encode(fields))
        self._sent_ns = monotonic_ns()

    def _log_out(self) -> None:
        if not self._logout_ns:
            self._logout_ns = monotonic_ns()
            self._send(wire.LOGOUT)

    def _ask(self, numbers: range) -> None:
        if not self._logout_ns:
            self._send(wire.RESEND_REQUEST, {7: numbers.start, 16: numbers.stop - 1})
            if not self._recovery or self._recovery.missing == [numbers]:
                self._progress_ns = self._sent_ns

    def _receive(self) -> None:
        try:
            data = self._connection.recv(_RECEIVED_BYTES)
        except TimeoutError:
            return
        if not data and self._recovery:
            raise _SessionEnded(_("the gate closed the connection"))
        if not data:
            raise _SessionEnded(
                _("the gate did not answer the Logon; check sender, target and pause in kvant.toml")
            )
        messages, self._unread = wire.split(self._unread + data)
        for message in messages:
            if message.number:
                self._take(message)
        if messages:
            self._heard_ns, self._has_tested = monotonic_ns(), False

    def _take(self, message: Message) -> None:
        if message.kind in (wire.LOGON, wire.LOGOUT) and (too_low := _TOO_LOW.search(message.value(58))):
            expected = int(too_low[1])
            self.is_promising = expected >= self._journal.tally.next_sent
            self._journal.tally.next_sent = max(self._journal.tally.next_sent, expected)
            raise _SessionEnded(_("the gate expects message {number}", number=str(expected)))
        if message.kind == wire.LOGON and message.value(43) != b"Y":
            self._begin(message)
        elif self._recovery:
            self._take_in_session(message, self._recovery)
        elif message.kind == wire.LOGOUT:
            raise _SessionEnded(_("the gate refused the Logon: {text}", text=_text(message)))

    def _begin(self, logon: Message) -> None:
        if self._recovery:
            self._recovery.end()
        self._recovery = None
        self._tell(_("Logged on. The reports go to {file}.", file=str(self._journal.path)))
        self._recovery = Recovery(self._journal, logon, self._ask, self._tell)

    def _take_in_session(self, message: Message, recovery: Recovery) -> None:
        is_new = message.number >= recovery.next_number
        if recovery.expects(message):
            recovery.take(message)
            if not is_new:
                self._progress_ns, self._has_asked_again = monotonic_ns(), False
        elif message.value(43) == b"Y" or message.kind == wire.SEQUENCE_RESET:
            return
        elif message.kind != wire.LOGOUT:
            self._log_out()
            raise _SessionEnded(_("the gate's numbers went back to {number}", number=str(message.number)))
        self.is_promising |= message.kind != wire.LOGOUT
        if message.kind != wire.REPORT and (is_new or message.value(43) != b"Y"):
            self._answer(message)

    def _answer(self, message: Message) -> None:
        if message.kind == wire.TEST_REQUEST:
            self._send(wire.HEARTBEAT, {112: message.value(112)} if message.value(112) else {})
        elif message.kind == wire.RESEND_REQUEST:
            first, following = max(message.whole(7), 1), self._journal.tally.next_sent
            fill = {43: "Y", 122: wire.stamp(clock.now()), 123: "Y", 36: str(max(following, first + 1))}
            self._send(wire.SEQUENCE_RESET, fill, number=first)
        elif message.kind == wire.REJECT:
            self._tell(_("The gate rejected a message: {text}.", text=_text(message)))
        elif message.kind == wire.LOGOUT and self._logout_ns:
            raise _SessionEnded(_("both sides logged out"))
        elif message.kind == wire.LOGOUT:
            self._log_out()
            raise _SessionEnded(_("the gate logged out: {text}", text=_text(message)))

    def _keep_time(self, now_ns: int) -> None:
        """Does what is due: a heartbeat, a test of the gate, another request, or the end."""
        silence_ns, late_ns = now_ns - self._heard_ns, self._beat_ns * 6 // 5
        is_untested = self._recovery and not self._has_tested
        if self._logout_ns:
            if now_ns - self._logout_ns >= self._patience_ns:
                raise _SessionEnded(_("the gate fell silent"))
        elif silence_ns >= late_ns and is_untested:
            self._send(wire.TEST_REQUEST, {112: wire.stamp(clock.now())})
            self._heard_ns, self._has_tested = now_ns, True
        elif silence_ns >= late_ns:
            raise _SessionEnded(_("the gate fell silent"))
        elif self._recovery:
            if now_ns - self._sent_ns >= self._beat_ns:
                self._send(wire.HEARTBEAT)
            if self._recovery.missing and now_ns - self._progress_ns >= self._patience_ns:
                self._prompt(self._recovery)
                self._progress_ns = now_ns

    def _prompt(self, recovery: Recovery) -> None:
        """Asks once more for messages that do not come, and then goes on without them."""
        if self._has_asked_again:
            recovery.give_up()
        else:
            recovery.ask_again()
        self._has_asked_again = True


def _text(message: Message) -> str:
    return shown(message.value(58).decode(errors="replace"))
