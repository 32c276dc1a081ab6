"""One agreement's alerts: those of its windows, its doubts and its days."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

from kvant.common import clock
from kvant.common.findings import Note, summed
from kvant.common.words import _
from kvant.desk.alerts.days import day_words, missing_for, ready
from kvant.desk.alerts.gaps import Tracer
from kvant.desk.alerts.states import NEWS_NS, Alert, State, States, subject_of
from kvant.desk.alerts.windows import Change, Course, look_back_ns
from kvant.desk.alerts.words import alert_of, whose_of, window_words
from kvant.desk.asking.setup import Setup
from kvant.desk.documents.status import RunningWindow, StatusDocument
from kvant.desk.jobs.runner import Runner
from kvant.desk.live.tracker import MonthSoFar, Tracker, WindowToday
from kvant.desk.questions.due import windows_on
from kvant.desk.questions.status import status
from kvant.engine.obligations.windows import Window
from kvant.engine.replay.plan import Duty
from kvant.feeds.config import Alerts
from kvant.feeds.log.index import Log

#: Alerts take their words from the status at the next multiple of this, so a burst of them costs few.
TICK_NS = clock.SECOND // 2
#: A tracker goes back this far without replaying the day from its start.
_RECENT_NS = 5 * clock.SECOND
#: These come and go with a sound log's writing, or have alerts of their own.
_UNTOLD_DOUBTS = ("log_silent", "unfinished_line", "stale_data")
#: These are what a silent source leaves behind, and wait until it is back or the quanta are over.
_OF_A_SILENCE = ("log_gap", "marks_gap", "no_log")


class Replays:
    """What is kept of an agreement between steps. Each is quick only while it goes forward."""

    def __init__(self, runner: Runner, silence_seconds: int) -> None:
        #: For the end of each step, and for the moments within it.
        self.ahead, self.behind = Tracker(runner, silence_seconds), Tracker(runner, silence_seconds)
        self.tracer = Tracer()


class Lookout:
    """An agreement over one step: from ``start_ns`` up to ``until_ns``, within one date and trading day.

    Each method that yields alerts notes them in ``states``, and yields none that is already there.
    """

    def __init__(self, setup: Setup, log: Log, replays: Replays, start_ns: int, until_ns: int) -> None:
        self.setup, self._log, self._replays = setup, log, replays
        self._start_ns, self._until_ns = start_ns, until_ns
        self._limits: Alerts = setup.folder.config.alerts
        self._so_far: dict[int, MonthSoFar] = {}
        self._statuses: dict[int, StatusDocument] = {}
        self.so_far = self._so_far_at(until_ns)

    def of_windows(self, states: States) -> Iterator[Alert]:
        month, today = self.so_far.month, self.so_far.today
        if not any(self._start_ns < one.score.window.end_ns for one in today):
            return
        duties = [Duty(one.group, one.score.due) for one in today]
        span = self._start_ns - look_back_ns(self._limits), self._until_ns + 1
        changes: list[tuple[Change, WindowToday]] = []
        for one, gaps in zip(today, self._replays.tracer.gaps(month, duties, *span), strict=True):
            window = one.score.window
            if self._start_ns < window.end_ns and month.is_asked(one.group):
                name = subject_of(window.date, self.setup.programme.id, *_key(one))
                course = Course(one.score, gaps, self._limits)
                changes += ((change, one) for change in course.changes(name, states, self._start_ns))
        for change, one in sorted(changes, key=lambda pair: pair[0].time_ns):
            yield from self._of_window(change, one, states)

    def _of_window(self, change: Change, one: WindowToday, states: States) -> Iterator[Alert]:
        time_ns, kind = change.time_ns, change.kind
        # At the very moment of a miss the slack is 0, and the status has yet to call it one.
        exact_ns = time_ns + (kind == "missed")
        for moment in (max(exact_ns, min(time_ns + -time_ns % TICK_NS, self._until_ns)), exact_ns):
            standing = _standing(self._status_at(moment), one)
            if standing and (standing["failing"] or kind in ("recovered", "missed")):
                break
        else:  # The instrument was not yet taken for one of the agreement's.
            states.pop(change.subject, None)
            return
        if kind in ("slack", "missed") and self._is_met_by_trades(one, moment):
            return
        groups = {group["group"] for group in self._status_at(moment)["groups"]}
        whose = [*whose_of(self.setup), *([one.group] if len(groups) > 1 else [])]
        window, programme = one.score.window, self.setup.programme.id
        words = window_words(kind, window, standing, self._status_at(moment), whose)
        yield Alert(
            change.subject, time_ns, kind, *words, programme=programme, group=one.group, window=window
        )

    def _is_met_by_trades(self, one: WindowToday, moment: int) -> bool:
        """Whether a window would be met with no more quoting, as a day of repo is by enough lots."""
        score = next(other.score for other in self._so_far_at(moment).today if _key(other) == _key(one))
        return score.finished(range(len(score.due_ns))).grade.met

    def of_doubts(self, states: States) -> Iterator[Alert]:
        """Yields each new kind of doubt, at the first whole second at which the status has it."""
        prefix = subject_of(self.so_far.month.first, self.setup.programme.id, "doubt", "")
        doubts = _doubts(self.so_far)
        for subject, state in list(states.items()):
            if subject.startswith(prefix) and subject.removeprefix(prefix) not in doubts:
                states[subject] = state._replace(kind="over")
        for code, latest in doubts.items():
            if prefix + code not in states:
                time_ns, note = self._first_with(latest)
                states[prefix + code] = State("doubt", time_ns, self.so_far.month.end_ns + clock.DAY)
                message = _("The data is in doubt: {doubt}", doubt=note["message"])
                yield alert_of(self.setup, prefix + code, time_ns, "doubt", message)

    def _first_with(self, note: Note) -> tuple[int, Note]:
        code, start_ns = note["code"], self._start_ns
        seconds = range(start_ns + -start_ns % clock.SECOND, self._until_ns + 1, clock.SECOND)
        n = bisect_left(seconds, True, key=lambda moment: code in _doubts(self._so_far_at(moment)))
        moment = seconds.start + n * clock.SECOND
        return moment, _doubts(self._so_far_at(moment))[code] if n < len(seconds) else note

    def of_day(self, states: States) -> Iterator[Alert]:
        """Yields ``ready`` and ``day``."""
        owed = {k for group in self.so_far.month.groups for k in group.instruments}
        yield from ready(self.setup, owed, states, self._start_ns, self._until_ns, self._missing)
        day = clock.date_of(self._start_ns - 1)
        windows = [window for window in windows_on(self.setup, day) if window.k in owed and window.expiry]
        end_ns = max((window.end_ns for window in windows), default=0)
        subject = subject_of(day, self.setup.programme.id, "day")
        if self._start_ns <= end_ns <= self._until_ns and subject not in states:
            ends = {w.trading_day.month: w.end_ns for w in sorted(windows, key=lambda w: w.end_ns)}
            months = [self._so_far_at(last_ns - 1) for last_ns in ends.values()]
            states[subject] = State("day", end_ns, end_ns + NEWS_NS)
            yield alert_of(self.setup, subject, end_ns, "day", day_words(day, months))

    def _missing(self, windows: Sequence[Window], moment: int) -> list[str]:
        return list(missing_for(windows, self._so_far_at(moment), self._replays.ahead.silence_ns))

    def _so_far_at(self, moment: int) -> MonthSoFar:
        if moment not in self._so_far:
            is_recent = self._until_ns - moment < _RECENT_NS
            tracker = self._replays.ahead if is_recent else self._replays.behind
            self._so_far[moment] = tracker.so_far(self.setup, self._log, moment)
        return self._so_far[moment]

    def _status_at(self, moment: int) -> StatusDocument:
        if moment not in self._statuses:
            self._statuses[moment] = status(self._so_far_at(moment), self._replays.ahead.silence_ns)
        return self._statuses[moment]


def _doubts(so_far: MonthSoFar) -> dict[str, Note]:
    """Returns the status's doubts without the rest of it, which costs more."""
    doubts = (note for note in summed(so_far.findings) if note["level"] == "doubt")
    held = _OF_A_SILENCE if any(source.is_silent for source in so_far.sources) else ()
    return {note["code"]: note for note in doubts if note["code"] not in (*_UNTOLD_DOUBTS, *held)}


def _key(one: WindowToday) -> tuple[object, ...]:
    window = one.score.window
    symbol = None if window.instrument.is_option else one.score.due.expiry.contracts[0].symbol
    return one.group, window.k, window.q, window.rank, symbol


def _standing(document: StatusDocument, one: WindowToday) -> RunningWindow | None:
    for window in document["windows"]:
        if (
            window["group"],
            window["instrument"],
            window["quantum"],
            window["rank"],
            window["symbol"],
        ) == _key(one):
            return window
    return None
