"""A day's first and last alerts: what is missing for it, and what it earned and lost."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal

from attrs import evolve

from kvant.common import clock
from kvant.common.findings import summed
from kvant.common.units import NO_MONEY
from kvant.common.words import _, joined
from kvant.desk.alerts.states import Alert, State, States, subject_of
from kvant.desk.alerts.words import alert_of, rub, sentences
from kvant.desk.asking.setup import Setup
from kvant.desk.live.tracker import MonthSoFar
from kvant.desk.questions.due import windows_on, work_out
from kvant.desk.questions.verdicts import silence_words
from kvant.engine.obligations.windows import Window
from kvant.engine.replay.events import Cause
from kvant.engine.rewards.reward import Reward
from kvant.engine.rewards.scores import Score, Scorecard

_READY_NS = 15 * clock.MINUTE


def ready(
    setup: Setup,
    instruments: Container[int],
    states: States,
    start_ns: int,
    until_ns: int,
    find_missing: Callable[[Sequence[Window], int], Sequence[str]],
) -> Iterator[Alert]:
    """Yields ``ready`` if it falls due within a span. ``find_missing`` takes its windows and moment."""
    day = clock.date_of(until_ns + _READY_NS)
    windows = [window for window in windows_on(setup, day) if window.k in instruments]
    first_ns = min((window.start_ns for window in windows), default=0)
    moment = max(start_ns, first_ns - _READY_NS)
    subject = subject_of(day, setup.programme.id, "ready")
    if moment > until_ns or moment >= first_ns or subject in states:
        return
    time = clock.clock_text(clock.time_of_day(first_ns)).removesuffix(":00")
    message = _("Ready for the first quantum at {time}: nothing is missing", time=time)
    if missing := find_missing(windows, moment):
        message = _(
            "Not ready for the first quantum at {time}: {missing}", time=time, missing=joined(" ", missing)
        )
    states[subject] = State("ready", moment, first_ns)
    yield alert_of(setup, subject, moment, "ready", message)


def missing_for(windows: Sequence[Window], so_far: MonthSoFar, silence_ns: int) -> Iterator[str]:
    """Yields what each instrument lacks for its first quantum, and the sources that have not started."""
    at = so_far.month.until_ns
    setup = so_far.month.setup.until(at)
    findings = []
    for window in windows:
        if window.start_ns == min(other.start_ns for other in windows if other.k == window.k):
            findings += work_out(setup, [window], window.start_ns)[1]
    yield from (note["message"] for note in summed(findings) if note["level"] == "doubt")
    for source in so_far.sources:
        if source.sends_signs_of_life and at - source.heard_ns >= silence_ns:
            yield silence_words(source.name, source.kind, source.heard_ns)


def day_words(day: date, months: Iterable[MonthSoFar]) -> str:
    """Says what a date's windows earned and lost. In the evening, some may be the next month's."""
    earned: dict[str, Decimal] = defaultdict(lambda: NO_MONEY)
    lost: dict[str, Decimal] = defaultdict(lambda: NO_MONEY)
    met: dict[str, list[bool]] = defaultdict(list)
    for so_far in months:
        reward = so_far.month.reward
        for card in (card for card in so_far.cards if so_far.month.is_asked(card.group)):
            earlier = [score for score in card.scores if score.window.date < day]
            own = [score.finished(score.failing) for score in card.scores if score.window.date == day]
            pending = [*card.pending, *(score.window for score in own)]
            pay_before, _best = _pay(reward, evolve(card, scores=earlier, pending=pending))
            pay, best = _pay(reward, evolve(card, scores=earlier + own))
            _pay_if_flawless, flawless = _pay(reward, evolve(card, scores=[*earlier, *map(_flawless, own)]))
            earned[card.group] += max(pay - pay_before, NO_MONEY)
            lost[card.group] += flawless - best
            met[card.group] += (score.grade.met for score in own)
    lines = []
    for group, windows in met.items():
        figures = _(
            "earned {earned}, lost {lost}; windows met: {met} of {windows}",
            earned=rub(earned[group]),
            lost=rub(lost[group]),
            met=sum(windows),
            windows=len(windows),
        )
        lines.append(joined(": ", [group, figures]) if len(met) > 1 else figures)
    return _("The day is over: {figures}", figures=sentences(lines))


def _pay(reward: Reward, card: Scorecard) -> tuple[Decimal, Decimal]:
    """Returns the pay so far, and the best within reach, as the status has them."""
    outlooks = reward.outlooks(card)
    return sum((one.pay_so_far for one in outlooks), NO_MONEY), sum((one.best for one in outlooks), NO_MONEY)


def _flawless(score: Score) -> Score:
    tallies = score.tallies.copy()
    tallies[:, : len(Cause)] = 0
    tallies[:, Cause.QUOTED] = score.due_ns
    return evolve(score, tallies=tallies)
