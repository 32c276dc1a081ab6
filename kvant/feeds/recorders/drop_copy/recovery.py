"""Puts one session's messages into the journal in their order, and finds those that must be asked for.

Gates do not share numbers, and a Logon does not say which gate it is from. But no gate gives the day's n-th
report a number below n. So each session asks from the count of the reports held without a gap, plus one,
and the journal leaves out those that it has.
"""

import heapq
from collections.abc import Callable

from kvant.common import clock
from kvant.common.words import _
from kvant.feeds.formats.fix.notes import RecorderNote
from kvant.feeds.recorders.drop_copy import wire
from kvant.feeds.recorders.drop_copy.journal import Journal
from kvant.feeds.recorders.drop_copy.wire import Message


class Recovery:
    """Begins at a gate's Logon. ``ask`` sends a ResendRequest, and ``tell`` speaks to the user."""

    def __init__(
        self, journal: Journal, logon: Message, ask: Callable[[range], None], tell: Callable[[str], None]
    ) -> None:
        self._journal, self._ask, self._tell = journal, ask, tell
        self._tally = tally = journal.tally
        #: The number after the highest so far, and the lower ones that have not come, in order.
        self.next_number = logon.next_number
        self.missing: list[range] = []
        #: A heap of the messages that wait for a missing one. They wait no more once it is given up.
        self._waiting: list[tuple[int, int, Message]] = []
        self._has_given_up = False
        self._last = logon

        last, target = tally.last_heard, logon.value(49)
        usual_number = last.next_number if last and last.value(49) == target else 0
        #: Where the numbers simply go on, the lower ones are asked for only as a precaution.
        self._suspect_from = logon.number if logon.number == usual_number and not tally.is_behind else 0
        #: A gate that has had no session today has numbered only reports, and its replies to our Logons.
        is_backup = len(tally.logons) == 1 and logon.number < usual_number
        is_unused = is_backup or bool(tally.logons and target not in tally.logons)
        self._only_reports_below = logon.number if is_unused else 0
        #: If it began its count anew in mid-day, the reports of the break are lost, unless it has older ones.
        is_new_count = tally.begins_new_count(logon)
        is_same_day = clock.day_number(tally.heard_ns) == clock.day_number(logon.moment(52))
        is_loss = is_new_count and (tally.is_behind or (is_same_day and tally.stops_in_mid_day))
        self._may_disprove_loss = is_loss and not tally.is_behind
        self._is_loss_disproved = False
        if is_loss:
            self._lose()
        journal.add_heard(logon)
        if wanted := range(tally.gapless_count + 1, logon.number):
            self._miss(wanted)
        else:
            self._catch_up()

    def expects(self, message: Message) -> bool:
        """Whether a message has a number that has not come yet."""
        if message.next_number > self.next_number:
            return True
        return any(gap.start < message.next_number and message.number < gap.stop for gap in self.missing)

    def take(self, message: Message) -> None:
        """Takes a message that it ``expects``."""
        self._last = message
        is_jump = message.kind == wire.SEQUENCE_RESET and not message.is_gap_fill
        first = message.next_number if is_jump else message.number
        if first > self.next_number:
            self._miss(range(self.next_number, first))
        self.next_number = max(self.next_number, message.next_number)
        if not self.missing:
            self._journal.add_heard(message)
            return
        numbers = range(first, message.next_number)
        if message.is_gap_fill:
            filled = range(max(first, self.missing[0].start), min(numbers.stop, self._only_reports_below))
            if len(filled) > self._tally.unanswered_logons:
                self._lose()
        elif message.kind == wire.REPORT and self._proves_earlier_held(message):
            numbers = range(numbers.stop)
        elif message.kind == wire.REPORT and first < self._suspect_from and not self._journal.holds(message):
            self._suspect_from = 0  # It is another gate, whose numbers only happened to go on.
            self._note_doubt(RecorderNote.BEHIND)
        self._found(numbers)
        heapq.heappush(self._waiting, (first, id(message), message))
        self._write_in_turn()

    def _proves_earlier_held(self, report: Message) -> bool:
        """Whether a report is one of those held without a gap, so that all before it are held too."""
        if self._tally.has_skipped or not self._journal.holds(report):
            return False
        self._is_loss_disproved = self._may_disprove_loss
        return True

    def ask_again(self) -> None:
        for gap in self.missing:
            self._ask(gap)

    def give_up(self) -> None:
        """Stops waiting for the missing messages. They are still taken if they come."""
        if self.missing and not self._has_given_up:
            self._found(range(self._suspect_from))
            if self.missing:
                self._has_given_up = True
                self._journal.add_note(RecorderNote.SKIPPED, self._last.moment(52))
                self._journal.add_set_aside()
                self._tell(_("The gate does not send the missing messages, so their time is in doubt."))
            self._write_in_turn()

    def end(self) -> None:
        """Ends the session, with whatever still waits."""
        self._journal.set_aside([one for *_order, one in sorted(self._waiting) if one.kind == wire.REPORT])

    def _miss(self, numbers: range) -> None:
        if numbers.stop > self._suspect_from and not self._tally.is_behind:
            self._note_doubt(RecorderNote.BEHIND)
        self.missing.append(numbers)
        self._ask(numbers)

    def _found(self, numbers: range) -> None:
        if numbers:
            before = (range(gap.start, min(gap.stop, numbers.start)) for gap in self.missing)
            after = (range(max(gap.start, numbers.stop), gap.stop) for gap in self.missing)
            self.missing = [gap for gap in (*before, *after) if gap]

    def _write_in_turn(self) -> None:
        waits = self.missing and not self._has_given_up
        while self._waiting and not (waits and self._waiting[0][0] >= self.missing[0].start):
            self._journal.add_heard(heapq.heappop(self._waiting)[-1])
        if not self.missing:
            self._catch_up()

    def _catch_up(self) -> None:
        """Notes that nothing is missing, and since when the file was not known to be whole."""
        tally, now_ns = self._tally, self._last.moment(52)
        self._has_given_up = False
        self._journal.add_set_aside()
        if self._is_loss_disproved or not tally.has_lost:
            since_ns = tally.in_step_ns or (tally.first_report.moment(60) if tally.first_report else 0)
            self._journal.add_note(RecorderNote.WHOLE, since_ns or now_ns, {60: wire.stamp(now_ns)})

    def _lose(self) -> None:
        if not self._tally.has_lost:
            self._note_doubt(RecorderNote.LOST)
            self._tell(_("The gate does not send the missing messages, so their time is in doubt."))

    def _note_doubt(self, note: RecorderNote) -> None:
        now_ns = self._last.moment(52) or clock.now()
        since_ns = self._tally.in_step_ns or clock.midnight(clock.date_of(now_ns))
        self._journal.add_note(note, since_ns, {60: wire.stamp(now_ns)})
