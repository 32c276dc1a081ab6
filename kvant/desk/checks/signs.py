"""What a writer that catches up, such as the script for QUIK, leaves unknown after its last sign of life.

A break that it has come back from is no gap, since it then writes all that it missed.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.desk.checks.activity import books_of
from kvant.desk.checks.minutes import Minutes
from kvant.desk.month.month import Month
from kvant.engine.obligations.windows import Window
from kvant.engine.replay.plan import Duty
from kvant.engine.rewards.doubts import Doubt, Effect
from kvant.feeds.log.index import LogFile

#: Signs come every few seconds. This allows for a slow disk, and for two clocks that differ.
_GRACE_NS = clock.MINUTE


def check_signs_of_life(month: Month, duties: Sequence[Duty]) -> Iterator[Doubt]:
    """Doubts the windows of each date that go on after such a writer was last heard."""
    writers = defaultdict(list)
    for file in month.log.files:
        if file.is_caught_up:
            writers[file.source].append(file)
    windows = defaultdict(list)
    for duty in duties if writers else ():
        windows[duty.due.window.date, duty.group].append(duty.due.window)
    for files in writers.values():
        groups = books_of(month, files)
        for (day, group), own in sorted(windows.items()):
            if group in groups or not groups:
                yield from _after_last_sign(month, files, group, day, own)


def _after_last_sign(
    month: Month, files: Sequence[LogFile], group: str, day: date, windows: Sequence[Window]
) -> Iterator[Doubt]:
    midnight_ns, day_end_ns = clock.day_span(day)
    of_day = [file for file in files if day in map(clock.date_of, file.activity | file.heartbeats)]
    if not of_day:
        return  # A date with no log at all is doubted as a whole, by ``check_dates``.
    file = max(of_day, key=lambda file: file.last_heard(day_end_ns - 1))
    heard_ns = max(file.last_heard(day_end_ns - 1), midnight_ns)
    due_until_ns = min(max(window.end_ns for window in windows), month.until_ns)
    if due_until_ns - heard_ns <= _GRACE_NS or heard_ns in file.sign_offs_ns:
        return
    if _is_taken_over(month, files, day, heard_ns):
        return
    example = _(
        "the terminal gave no sign of life after {moment}, so what became of the orders is not known",
        moment=clock.moment_words(heard_ns),
    )
    span = max(heard_ns, min(window.start_ns for window in windows)), due_until_ns
    finding = Finding("log_gap", example, file=file.table.name, span=span)
    yield Doubt(finding, group, None, heard_ns, day_end_ns, Effect.TIME | Effect.UNKNOWN_FEES)


def _is_taken_over(month: Month, files: Sequence[LogFile], day: date, heard_ns: int) -> bool:
    """Whether other files go on later that date with every account that some files write on it."""

    def accounts(some: Sequence[LogFile], minutes: Minutes) -> set[str]:
        return {
            account.upper()
            for file, (_symbol, account), active in month.log.activity(*clock.day_span(day))
            if file in some and Minutes(active.minutes) & minutes
        }

    others = [file for file in month.log.files if file not in files]
    later = accounts(others, Minutes.within(day, heard_ns, clock.day_span(day)[1]))
    return bool(later) and later >= accounts(files, Minutes.within(day, *clock.day_span(day)))
