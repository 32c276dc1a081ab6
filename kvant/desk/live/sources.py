"""When each source of orders or prices was last heard, and whether it has gone silent.

Only what was written by the moment asked counts, so a past moment is judged as it was then.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from kvant.common import clock
from kvant.common.units import Ints
from kvant.desk.checks.activity import ActiveMinutes, Quoter
from kvant.desk.checks.habits import LEAST_MINUTES, is_unusual_pause, unusual_silences
from kvant.desk.live.today import last_event_ns
from kvant.desk.month.month import Month
from kvant.engine.market.history import Stretch, marks_count_until
from kvant.engine.market.prices import NO_FILE
from kvant.engine.obligations.limits.limit import limit_of
from kvant.engine.replay.plan import Duty
from kvant.feeds.log.index import LogFile

_SECONDS_OF_MARKS: WeakKeyDictionary[Stretch, dict[str, Ints]] = WeakKeyDictionary()


class Source(NamedTuple):
    """A writer of files that bring ``orders`` or ``prices``. It is silent only while a window needs it."""

    name: str
    kind: str
    sends_signs_of_life: bool
    heard_ns: int
    is_silent: bool


def sources(month: Month, duties: Sequence[Duty], activity: ActiveMinutes, silence_ns: int) -> list[Source]:
    """Returns the sources that are in use at ``month.until_ns``."""
    at, calendar = month.until_ns, month.setup.calendar
    running = [duty for duty in duties if duty.due.window.holds(at)]
    # A file that was heard on neither this day of work nor the one before is out of use.
    today_ns = calendar.span(calendar.trading_day(at))[0]
    earlier_days = [duty.due.window.start_ns for duty in duties if duty.due.window.end_ns <= today_ns]
    in_use_ns = clock.midnight(clock.date_of(max(earlier_days, default=today_ns - 1)))
    heard = {file: _heard_ns(file, month) for file in month.log.files if _last_ns(file) >= in_use_ns}
    heard = {file: moment for file, moment in heard.items() if moment >= in_use_ns}
    # A writer's files are one source, however they are rotated.
    heard_by_name: dict[str, int] = defaultdict(int)
    for file, moment in heard.items():
        heard_by_name[file.source] = max(heard_by_name[file.source], moment)
    beating = {file.source: file for file in heard if _sends_signs_of_life(file, at, silence_ns)}
    found = []
    for name, file in beating.items():
        if any(_takes_over(other, file, heard_by_name[name]) for other in beating.values()):
            continue
        is_silent = bool(running) and at - heard_by_name[name] >= silence_ns
        found.append(Source(name, "orders", True, heard_by_name[name], is_silent))
    for name, quoters in _quoters_by_source(activity, heard).items():
        if name not in beating:
            is_silent = _has_stopped(month, duties, activity, quoters, heard_by_name[name])
            found.append(Source(name, "orders", False, heard_by_name[name], is_silent))
    return sorted([*found, *_price_sources(month, running)])


def _last_ns(file: LogFile) -> int:
    return max([file.last_heard(), *(run.last_ns for run in file.runs)])


def _heard_ns(file: LogFile, month: Month) -> int:
    """Returns the time of a file's last event or sign of life, or 0 if it has had none yet."""
    at = month.until_ns
    return max(last_event_ns(file.runs, at, month.runner.cache) or 0, file.last_heard(at))


def _until(times: Ints, moment: int) -> Ints:
    return times[: times.searchsorted(moment, side="right")]


def _sends_signs_of_life(file: LogFile, at: int, silence_ns: int) -> bool:
    """Whether its signs have ever come often enough to be missed. A log with only a Logon has no pulse."""
    return bool((np.diff(_until(file.heard_ns, at)) <= silence_ns).any())


def _takes_over(later: LogFile, file: LogFile, heard_ns: int) -> bool:
    """Whether a file of another name but the same format goes on just where a source has ended."""
    is_alike = later.source != file.source and later.table.layout.name == file.table.layout.name
    return is_alike and 0 <= later.heard_ns[0] - heard_ns < LEAST_MINUTES * clock.MINUTE


def _quoters_by_source(activity: ActiveMinutes, heard: dict[LogFile, int]) -> dict[str, list[Quoter]]:
    """Gives each quoter to the one of its sources that was heard last."""
    quoters = defaultdict(list)
    for quoter, files in activity.files.items():
        if own := files & heard.keys():
            _moment, name = max((heard[file], file.source) for file in own)
            quoters[name].append(quoter)
    return quoters


def _has_stopped(
    month: Month, duties: Sequence[Duty], activity: ActiveMinutes, quoters: Iterable[Quoter], heard_ns: int
) -> bool:
    """Whether a source has had nothing all through an unusual silence of one of its quoters."""
    at = month.until_ns
    if at - heard_ns < LEAST_MINUTES * clock.MINUTE:
        return False
    running = {(duty.group, duty.due.window.k) for duty in duties if duty.due.window.holds(at)}
    due = [quoter for quoter in quoters if (quoter.group, quoter.k) in running]
    return any(
        heard_ns < silence.start_ns and at - silence.end_ns < clock.MINUTE
        for silence in unusual_silences(month, duties, activity, due)
        if silence.is_regular or not silence.is_whole_window
    )


def _price_sources(month: Month, running: Sequence[Duty]) -> Iterator[Source]:
    """Yields the files that have brought today's marks. Their habit is that of today."""
    at = month.until_ns
    midnight = clock.midnight(clock.date_of(at))
    pieces = defaultdict(list)
    for stretch in month.setup.market.history.stretches:
        if midnight <= stretch.first_ns <= at:
            for name, times in _seconds_of_marks(stretch).items():
                pieces[name].append(_until(times, at))
    times_of = {name: times for name, own in pieces.items() if len(times := np.concatenate(own))}
    windows = [duty.due.window for duty in running]
    starts = [window.start_ns for window in windows if at < marks_count_until(limit_of(window).source)]
    needed_from_ns = min(starts, default=at)
    for name, times in times_of.items():
        heard_ns = int(times[-1])
        is_rotated = any(other != name and later[0] >= heard_ns for other, later in times_of.items())
        if not is_rotated:
            pause = (at - max(heard_ns, needed_from_ns)) // clock.MINUTE
            is_silent = is_unusual_pause(pause, np.unique(times // clock.MINUTE))
            yield Source(name, "prices", False, heard_ns, is_silent)


def _seconds_of_marks(stretch: Stretch) -> dict[str, Ints]:
    """Returns, by file, the start of each second in which a stretch has a mark."""
    if stretch not in _SECONDS_OF_MARKS:
        marks, first_second = stretch.load(), stretch.first_ns // clock.SECOND
        files, seconds = marks.records["file"], marks.time_ns // clock.SECOND - first_second
        _SECONDS_OF_MARKS[stretch] = {
            marks.files[n]: (np.flatnonzero(np.bincount(seconds[files == n])) + first_second) * clock.SECOND
            for n in np.flatnonzero(np.bincount(files[files != NO_FILE])).tolist()
        }
    return _SECONDS_OF_MARKS[stretch]
