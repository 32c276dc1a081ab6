"""What a day's file says of the recording. It is worked out alike from lines being written and read back."""

from array import array
from bisect import bisect_left

from kvant.common import clock
from kvant.feeds.formats.fix.gaps import NIGHT_BEGINS_NS, NIGHT_ENDS_NS
from kvant.feeds.formats.fix.notes import RecorderNote
from kvant.feeds.formats.fix.tags import NOTE_TAG
from kvant.feeds.recorders.drop_copy import wire
from kvant.feeds.recorders.drop_copy.wire import Message

_NOTE = b"%d" % NOTE_TAG
_HOUR_LENGTH = len("20261221-07")
MOST_RECENT = 1 << 16


class HeldReports:
    """The identities of reports. All but the most recent are packed, at eight bytes each."""

    def __init__(self) -> None:
        self._recent: set[int] = set()
        self._latest = b""
        #: Sorted hashes, each lot with the latest time up to it. A newer report needs no search there.
        self._packed: list[tuple[bytes, array[int]]] = []

    def add(self, time: bytes, hashed: int) -> None:
        self._recent.add(hashed)
        self._latest = max(self._latest, time)
        if len(self._recent) >= MOST_RECENT:
            self._packed.append((self._latest, array("q", sorted(self._recent))))
            self._recent = set()

    def has(self, time: bytes, hashed: int) -> bool:
        for latest, hashes in reversed(self._packed):
            if latest < time:
                break
            if hashes[bisect_left(hashes, hashed) % len(hashes)] == hashed:
                return True
        return hashed in self._recent


class Tally:
    """The state of the recording after the lines that it was given."""

    def __init__(self) -> None:
        self.reports = HeldReports()
        #: The number of the desk's next message, and the latest that its last session can have ended.
        self.next_sent = 1
        self.ended_ns = 0
        self._beat_ns = clock.DAY
        #: The gate's last message, and the last before any that may be missing.
        self.last_heard: Message | None = None
        self.last_in_step: Message | None = None
        self.first_report: Message | None = None
        #: The TargetCompID of each Logon that came, and how many of the desk's got none in reply.
        self.logons: list[bytes] = []
        self.unanswered_logons = 0
        #: Reports may be missing; later ones were written past them; some can never be had.
        self.is_behind = self.has_skipped = self.has_lost = False
        #: How many reports of the gate's present count are held, and how many of them without a gap.
        self._count = self.gapless_count = 0
        self._is_in_step = False

    def add(self, message: Message) -> None:
        if note := message.fields.get(_NOTE):
            self._add_note(note.decode("latin-1"), message)
            return
        if message.kind == wire.REPORT:
            self._add_report(message)
        elif message.kind == wire.LOGON:
            self._add_logon(message)
        self.last_heard = message
        if self._is_in_step:
            self.last_in_step = message

    def _add_report(self, report: Message) -> None:
        self.reports.add(*report.identity)
        self.first_report = self.first_report or report
        # The gate begins its count at some hour of the night, so the night's reports may not be in it.
        hour = report.fields.get(b"52", b"")[:_HOUR_LENGTH] + b":00"
        if clock.time_of_day(wire.moment_of(hour)) >= NIGHT_ENDS_NS:
            self._count += 1
            self.gapless_count += not self.has_skipped

    def _add_logon(self, logon: Message) -> None:
        if self.begins_new_count(logon):
            self._count = self.gapless_count = 0
        self.logons.append(logon.value(49))
        self.unanswered_logons -= 1
        self._is_in_step = False

    def _add_note(self, note: str, message: Message) -> None:
        if note == RecorderNote.SENT:
            self.next_sent = max(self.next_sent, message.next_number)
            if message.kind == wire.LOGON:
                self.unanswered_logons += 1
                self._beat_ns = message.whole(108) * clock.SECOND
            # A session that lived much longer would have written its next heartbeat.
            self.ended_ns = message.moment(52) + 2 * self._beat_ns + clock.MINUTE
        elif note == RecorderNote.ENDED:
            self.ended_ns = message.moment(52)
        elif note == RecorderNote.BEHIND:
            self.is_behind, self._is_in_step = True, False
        elif note == RecorderNote.SKIPPED:
            self.has_skipped = True
        elif note == RecorderNote.LOST:
            self.is_behind = self.has_lost = True
        elif note == RecorderNote.WHOLE:
            self.is_behind = self.has_skipped = self.has_lost = False
            self.gapless_count, self._is_in_step = self._count, True
            self.last_in_step = self.last_heard

    def begins_new_count(self, logon: Message) -> bool:
        """Whether a Logon shows that its gate does not count the reports that are held."""
        is_next_day = self.last_heard and clock.day_number(logon.moment(52)) > clock.day_number(self.heard_ns)
        return logon.number <= self.gapless_count or bool(is_next_day and self.heard_ns)

    @property
    def heard_ns(self) -> int:
        return self.last_heard.moment(52) if self.last_heard else 0

    @property
    def in_step_ns(self) -> int:
        """The moment up to which nothing is missing. A report may be sent well after its event."""
        last = self.last_in_step
        return (last.moment(60) or last.moment(52)) if last else 0

    @property
    def stops_in_mid_day(self) -> bool:
        """Whether the gate was last heard while the day's reports could still come."""
        return bool(self.heard_ns) and NIGHT_ENDS_NS <= clock.time_of_day(self.heard_ns) < NIGHT_BEGINS_NS
