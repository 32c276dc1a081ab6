"""The month up to a moment, kept between questions so that only what has changed is done again."""

from collections.abc import Iterator, Sequence

from attrs import evolve, frozen

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.units import BLANK, Ints
from kvant.desk.asking.setup import Setup
from kvant.desk.checks.activity import ActiveMinutes
from kvant.desk.checks.examine import examine
from kvant.desk.checks.habits import silent_writers
from kvant.desk.jobs.runner import Runner
from kvant.desk.live.past import Past
from kvant.desk.live.today import LiveDay, Standing
from kvant.desk.month.agreement import narrowed
from kvant.desk.month.month import Month, ReplayedDay
from kvant.desk.month.obligations import KeptObligations
from kvant.desk.month.roster import Group
from kvant.desk.questions.due import windows_on
from kvant.engine.obligations.windows import Window, month_schedule, unlisted
from kvant.engine.replay.events import BUY, SELL, Cause
from kvant.engine.replay.plan import BookNumbers, Duty
from kvant.engine.rewards.doubts import Doubts
from kvant.engine.rewards.scores import Score, Scorecard
from kvant.feeds.log.index import Log

SILENCE_SECONDS = 60
#: The timeline cuts each window into this many parts.
BINS = 60


@frozen
class Today:
    """A window of the current trading day: its score so far, and each slot's state if it is running."""

    group: str
    score: Score
    bins: Ints
    states: dict[int, tuple[Cause, int]]
    #: By slot, the desk's own bid and ask at the slot's size, in units.
    quotes: dict[int, tuple[int, ...]]


@frozen
class SoFar:
    """``month`` has the groups with the instruments of their agreements."""

    month: Month
    cards: list[Scorecard]
    today: list[Today]
    doubts: Doubts
    findings: list[Finding]


Windows = tuple[list[Window], list[Window], list[Window]]


class Tracker:
    """For one programme and choice."""

    def __init__(self, runner: Runner, silence_seconds: int = SILENCE_SECONDS) -> None:
        self._runner, self.silence_ns = runner, silence_seconds * clock.SECOND
        self._terms: object = None
        self._obligations = KeptObligations()
        self._basis: object = None
        self._windows: dict[str, tuple[int, int, Windows]] = {}
        self._past = Past()
        self._day: object = None
        self._live, self._books = LiveDay(), BookNumbers()

    def so_far(self, setup: Setup, log: Log, at: int, generation: int = 0) -> SoFar:
        """``generation`` changes whenever the log has changed other than by growing."""
        month = self._month(setup, log, at)
        day_start, day_end = setup.calendar.span(setup.calendar.trading_day(at))
        windows = {group.name: self._windows_of(month, group) for group in month.groups}
        duties = [
            Duty(name, self._obligations.of(window, setup.market))
            for name, (begun, _ahead, _without_contract) in windows.items()
            for window in begun
        ]
        scorable = [duty for duty in duties if len(duty.due.rows)]
        past = self._past
        past.update(month, [duty for duty in scorable if duty.due.window.end_ns <= day_start], day_start)
        running = [duty for duty in scorable if duty.due.window.end_ns > day_start]
        today, day = self._today(month, running, day_start, day_end, generation)
        scores = [*past.scores, *((one.group, one.score) for one in today)]
        cards, groups, absent = [], [], []
        for group in month.groups:
            _begun, ahead, without_contract = windows[group.name]
            card = Scorecard(group.name, [score for name, score in scores if name == group.name], ahead)
            groups.append(narrowed(month, group, card.scores, day_start))
            cards.append(card.only(groups[-1].instruments))
            absent += [window for window in without_contract if window.k in groups[-1].instruments]
        month = month.with_groups(groups)
        agreed = {(group.name, k) for group in groups for k in group.instruments}
        duties = [duty for duty in duties if (duty.group, duty.due.window.k) in agreed]
        activity = ActiveMinutes(month, duties)
        doubts = Doubts(examine(month, duties, [*past.days, day], past.of_fills(month), activity))
        today = [one for one in today if (one.group, one.score.window.k) in agreed]
        findings = [*unlisted(absent, setup.market), *doubts.findings]
        if any(not one.score.is_over for one in today):
            findings += silent_writers(month, activity, self.silence_ns)
        return SoFar(month, cards, today, doubts, findings)

    def _month(self, setup: Setup, log: Log, at: int) -> Month:
        running = [w for w in windows_on(setup, clock.date_of(at)) if w.start_ns <= at < w.end_ns]
        trading_day = min([setup.calendar.trading_day(at), *(window.trading_day for window in running)])
        month = Month(setup, trading_day.replace(day=1), log, self._runner, at, everything_if_idle=True)
        market, programme = setup.market, setup.programme
        if self._terms != (terms := (market.listing, market.calendar, programme.file.text, programme.chosen)):
            self._terms, self._obligations, self._basis = terms, KeptObligations(self._runner.cache), None
        if self._basis != (basis := (month.first, month.groups)):
            self._basis, self._windows, self._past = basis, {}, Past()
        return month

    def _windows_of(self, month: Month, group: Group) -> Windows:
        """The very same windows until another begins, so that all that is kept for them still fits."""
        at, kept = month.until_ns, self._windows.get(group.name)
        if kept is None or not kept[0] <= at < kept[1]:
            setup = month.setup
            every = month_schedule(
                setup.programme, setup.market, month.first, group.instruments, group.symbols
            )
            since = max((window.start_ns for window in every if window.start_ns <= at), default=0)
            until = min((window.start_ns for window in every if window.start_ns > at), default=clock.NEVER)
            kept = self._windows[group.name] = since, until, month.windows(group)
        return kept[2]

    def _today(
        self, month: Month, duties: Sequence[Duty], start_ns: int, end_ns: int, generation: int
    ) -> tuple[list[Today], ReplayedDay]:
        at = month.until_ns
        if self._day != (day := (start_ns, month.groups, month.setup.market.listing.fingerprint)):
            self._day, self._live, self._books = day, LiveDay(), BookNumbers()
        earlier, _days = month.replay(duties, start_ns, BINS)
        plan, job = month.job(duties, start_ns, end_ns, self._books, BINS)
        standing = self._live.at(job, at, generation)
        today = []
        for duty, first, before, tallies in zip(
            duties, plan.first_tally, earlier, plan.split(standing.result.tallies), strict=False
        ):
            bins = before + tallies
            mine = range(first, first + len(bins) * BINS)
            states = {
                (tally - first) // BINS: state for tally, state in standing.running.items() if tally in mine
            }
            failing = (
                slot
                for slot in duty.due.at(at)["slot"].tolist()
                if states.get(slot, (None,))[0] is not Cause.QUOTED
            )
            score = evolve(month.score(duty, bins, at), failing=frozenset(failing))
            today.append(Today(duty.group, score, bins, states, dict(self._quotes(duty, at, standing))))
        return today, ReplayedDay(job, list(self._books), standing.result)

    def _quotes(self, duty: Duty, at: int, standing: Standing) -> Iterator[tuple[int, tuple[int, ...]]]:
        expiry = duty.due.expiry
        for slot, n, size in duty.due.at(at)[["slot", "contract", "size"]].tolist():
            if n >= 0 and (book := self._books.get((duty.group, expiry.contracts[n].key))) is not None:
                prices = (standing.price_ticks(book, side, size) for side in (BUY, SELL))
                tick = int(expiry.ticks[n]) or 1
                yield slot, tuple(BLANK if ticks is None else ticks * tick for ticks in prices)
