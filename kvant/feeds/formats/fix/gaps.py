"""Lost messages, as the sequence numbers show them.

Each sender numbers its messages to each target on its own. A *jump* in those numbers within one file is a
gap, unless some file has the messages or a gap fill for them. They must be of the same *count*: the numbers
start again on each date and at each reset.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.feeds.formats.fix import ranges
from kvant.feeds.formats.fix.ranges import MessageRange, RangeKind, RangesByFile

_NUMBERED = (RangeKind.SENT, RangeKind.RESENT, RangeKind.LOGON, RangeKind.RESET)
#: The customary intervals between heartbeats, and the share by which a gate may miss one.
_BEATS_NS = [seconds * clock.SECOND for seconds in (5, 10, 15, 20, 30, 45, 60)]
_SLACK = 0.05
#: Fewer missing numbers than this fit some interval by chance.
_LEAST_BEATS = 5
#: Between these times of day nothing trades, and engines start their new day.
NIGHT_BEGINS_NS = 23 * clock.HOUR + 50 * clock.MINUTE
NIGHT_ENDS_NS = 5 * clock.HOUR


class _Jump(NamedTuple):
    """The numbers missing between two ranges of a file."""

    before: MessageRange
    after: MessageRange

    @property
    def size(self) -> int:
        return self.after.first - self.before.last - 1


def doubts(files: RangesByFile) -> Iterator[Finding]:
    """Yields a ``sequence_gap`` for each loss."""
    sessions: dict[int, dict[str, list[MessageRange]]] = defaultdict(lambda: defaultdict(list))
    for file, of_file in files:
        for one in of_file:
            if one.kind in _NUMBERED:
                sessions[one.key][file].append(one)
    for by_file in sessions.values():
        logs = {file: _SessionLog(of_file) for file, of_file in by_file.items()}
        told = set()  # A copy of a file has the same gaps.
        for doubt in [*_gaps(logs), *_resets_in_mid_day(logs)]:
            if (doubt.example, doubt.span) not in told:
                told.add((doubt.example, doubt.span))
                yield doubt


class _SessionLog:
    """The ranges of one session in one file, the jumps between them, and when the numbers started again."""

    def __init__(self, of_file: Sequence[MessageRange]) -> None:
        self.ranges = _mended(of_file)
        self.resets_ns = [one.first_ns for one in self.ranges if _is_first_logon(one)]
        self.jumps: list[_Jump] = []
        has_only_reports = not any(one.has_others for one in self.ranges)
        starts = {(one.first, clock.day_number(one.first_ns)) for one in self.ranges}
        highest = self.ranges[0]
        for one in self.ranges[1:]:
            day = clock.day_number(one.first_ns)
            is_new_day = day != clock.day_number(highest.last_ns)
            restarts = _restarts(one, highest, is_resumed=(highest.last + 1, day) in starts)
            if restarts:
                self.resets_ns.append(one.first_ns)
            # Reports alone begin each day at whatever number the heartbeats have reached.
            may_jump = one.kind == RangeKind.RESET or (has_only_reports and is_new_day)
            if one.first > highest.last + 1 and not may_jump:
                self.jumps.append(_Jump(highest, one))
            if restarts or is_new_day or one.last > highest.last:
                highest = one
        if has_only_reports:
            self.jumps = _less_heartbeats(self.jumps, max(one.silence_ns for one in self.ranges))


def _mended(of_file: Sequence[MessageRange]) -> list[MessageRange]:
    """Returns the ranges with damaged numbers put right, and a time for those that begin a file untimed."""
    first_ns = next((one.first_ns for one in of_file if one.first_ns), 0)
    mended = [one if one.first_ns else one._replace(first_ns=first_ns, last_ns=first_ns) for one in of_file]
    for n in range(1, len(mended) - 1):
        before, one, after = mended[n - 1 : n + 2]
        if one.faults and one.first == one.last and after.first == before.last + 2:
            mended[n] = one._replace(first=before.last + 1, last=before.last + 1)
    return mended


def _is_first_logon(one: MessageRange) -> bool:
    return one.kind == RangeKind.LOGON and one.first == 1


def _restarts(one: MessageRange, highest: MessageRange, *, is_resumed: bool) -> bool:
    """Returns whether a low number begins a new count. It does not if it is old, or the old count goes on."""
    if one.kind == RangeKind.RESET:
        return one.last < highest.last
    is_fresh = one.kind == RangeKind.SENT and one.first_ns > highest.last_ns and not is_resumed
    return one.first <= highest.last and (one.kind == RangeKind.LOGON or is_fresh)


def _less_heartbeats(jumps: list[_Jump], longest_silence_ns: int) -> list[_Jump]:
    """Returns the jumps that heartbeats do not explain, in a log that keeps only execution reports.

    A heartbeat comes after each interval of silence. One interval must explain most of the jumps, and no
    longer silence may be without a jump.
    """

    def fits(jump: _Jump, beat_ns: int) -> bool:
        beats = (jump.after.first_ns - jump.before.last_ns) / beat_ns
        return beats * (1 - _SLACK) - 1 <= jump.size <= beats * (1 + _SLACK)

    intervals_ns = [beat_ns for beat_ns in _BEATS_NS if longest_silence_ns < beat_ns * (1 + _SLACK)]
    candidates = [{jump for jump in jumps if fits(jump, beat_ns)} for beat_ns in intervals_ns]
    explained = max(candidates, key=len, default=set())
    if 2 * len(explained) <= len(jumps) or sum(jump.size for jump in explained) < _LEAST_BEATS:
        return jumps
    return [jump for jump in jumps if jump not in explained]


class _Received:
    """The numbers of one session that some file holds, by count."""

    def __init__(self, logs: Sequence[_SessionLog]) -> None:
        self._resets_ns = sorted({moment for log in logs for moment in log.resets_ns})
        self._held: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
        for log in logs:
            for one in log.ranges:
                if one.kind != RangeKind.RESET:
                    self._held[self._count_of(one)].append((one.first, one.last))
        for count, held in self._held.items():
            # Each range is stretched to the highest number so far, so that one search finds what is held.
            self._held[count] = list(accumulate(sorted(held), lambda a, b: (b[0], max(a[1], b[1]))))

    def _count_of(self, one: MessageRange) -> tuple[int, int]:
        """Returns a range's date, and how many resets came before it."""
        return clock.day_number(one.first_ns), bisect_right(self._resets_ns, one.first_ns)

    def missing(self, jump: _Jump) -> Iterator[tuple[int, int]]:
        """Yields the first and the last of each run of a jump's numbers that no file holds."""
        held = self._held[self._count_of(jump.after)]
        wanted = jump.before.last + 1
        while wanted < jump.after.first:
            at = bisect_right(held, wanted, key=lambda one: one[0])
            if at and held[at - 1][1] >= wanted:
                wanted = held[at - 1][1] + 1
            else:
                yield wanted, held[at][0] - 1
                wanted = held[at][0]


def _gaps(logs: Mapping[str, _SessionLog]) -> Iterator[Finding]:
    received = _Received(list(logs.values()))
    for file, log in logs.items():
        for jump in log.jumps:
            span = ranges.span(jump.before.last_ns, jump.after.first_ns)
            for first, last in received.missing(jump):
                yield _gap(file, jump.after.line, last - first + 1, first, last, span)
        for one in log.ranges:
            if one.missing:
                span = ranges.span(one.first_ns, one.last_ns)
                yield _gap(file, one.line, one.missing, one.first, one.last, span)


def _gap(file: str, line: int, count: int, first: int, last: int, span: tuple[int, int] | None) -> Finding:
    if first == last:
        example = _("message {number} is missing", number=str(first))
    elif count == last - first + 1:
        example = _("messages {first} to {last} are missing", first=str(first), last=str(last))
    else:
        example = _("many messages between {first} and {last} are missing", first=str(first), last=str(last))
    return Finding("sequence_gap", example, count, file=file, line=line, span=span)


def _resets_in_mid_day(logs: Mapping[str, _SessionLog]) -> Iterator[Finding]:
    """Yields a doubt for each Logon numbered 1 after the day's reports have begun, in any file.

    The gate never sends the reports of the break before such a Logon, and no number shows them.
    """
    placed = [(file, one) for file, log in logs.items() for one in log.ranges]
    heard_ns = last_report_ns = 0
    for file, one in sorted(placed, key=lambda item: item[1].first_ns):
        is_same_date = clock.day_number(last_report_ns) == clock.day_number(one.first_ns)
        has_begun = is_same_date and clock.time_of_day(last_report_ns) >= NIGHT_ENDS_NS
        is_over = clock.time_of_day(heard_ns) >= NIGHT_BEGINS_NS
        if _is_first_logon(one) and has_begun and not is_over and heard_ns < one.first_ns:
            example = _(
                "the Logon of {time} resets the numbers, which forfeits the reports before it",
                time=clock.moment_words(one.first_ns),
            )
            span = ranges.span(heard_ns, one.first_ns)
            yield Finding("sequence_gap", example, file=file, line=one.line, span=span)
        heard_ns = max(heard_ns, one.last_ns)
        last_report_ns = max(last_report_ns, one.last_report_ns)
