"""A month of a desk's log against a programme: who owes which windows, and the replay of its days."""

import copy
import datetime
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from attrs import evolve

from kvant.common import clock
from kvant.common.clock import NEVER
from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.units import Ints
from kvant.common.words import _
from kvant.desk.asking.setup import Setup
from kvant.desk.jobs.days import DayJob, DayResult
from kvant.desk.jobs.runner import Runner
from kvant.desk.month.obligations import KeptObligations
from kvant.desk.month.roster import Group, Roster
from kvant.engine.obligations.spans import Obligations, SlotProblem
from kvant.engine.obligations.windows import Window, contracts_of, month_schedule
from kvant.engine.replay.events import OBLIGATION_WIDTH, TALLY_WIDTH
from kvant.engine.replay.plan import BookNumbers, Duty, QuoteChange, ReplayPlan, obligation
from kvant.engine.rewards.kinds import REWARDS
from kvant.engine.rewards.scores import Score
from kvant.engine.rewards.trades import Trades
from kvant.feeds.join.sides import with_inferred_sides
from kvant.feeds.log.index import Log, Pair

#: For each trading day's span, the positions of the duties that lie in it.
Spans = dict[tuple[int, int], list[int]]
_BATCH_ROWS = 500_000


class ReplayedDay(NamedTuple):
    """``books`` are the (group, contract key) of the job's books. The job no longer has its obligations."""

    job: DayJob
    books: list[tuple[str, str]]
    result: DayResult
    tallies: Sequence[tuple[Duty, Ints]] = ()


class Probe(NamedTuple):
    """A question to the replay: in what state were the books of these symbols and accounts for a span?"""

    pairs: Iterable[Pair]
    start_ns: int
    end_ns: int


class Month:
    """What happens from ``until_ns`` on is not looked at."""

    def __init__(
        self,
        setup: Setup,
        first: datetime.date,
        log: Log,
        runner: Runner,
        until_ns: int = NEVER,
        *,
        everything_if_idle: bool = False,
    ) -> None:
        """``everything_if_idle``: a group that has placed no order yet owes all the listed instruments."""
        log.require_orders(setup.folder.lacks(_("order log")))
        setup.require_contracts()
        self.setup, self.first, self.log, self.runner, self.until_ns = setup, first, log, runner, until_ns
        self.start_ns, self.end_ns = setup.calendar.month_span(first)
        self.reward = REWARDS[setup.programme.reward]
        self._kept = KeptObligations(runner.cache)
        self.roster = Roster(setup, first, log, until_ns, runner.cache)
        if self.reward.makers_compete:
            self.groups = self.roster.makers(self.trades)
        else:
            self.groups = self.roster.groups(everything_if_idle=everything_if_idle)

    @cached_property
    def trades(self) -> Trades:
        trades = self.setup.folder.trades(self.log.fills, expect_contracts=self.setup.programme.has_contracts)
        return with_inferred_sides(trades, self.log, self.runner.cache, self.start_ns, self.end_ns)

    @cached_property
    def routes(self) -> dict[Pair, str]:
        return self.roster.routes(self.groups)

    def with_groups(self, groups: list[Group]) -> "Month":
        other = copy.copy(self)
        other.groups, other.routes = groups, self.roster.routes(groups)
        return other

    def group(self, name: str) -> Group:
        return next(group for group in self.groups if group.name == name)

    def is_asked(self, name: str) -> bool:
        """Where makers compete, places come from all the logs, whichever makers are shown."""
        asked = self.setup.choice.accounts
        return not self.reward.makers_compete or not asked or name.upper() in map(str.upper, asked)

    def windows(self, group: Group) -> tuple[list[Window], list[Window], list[Window]]:
        """Those that have begun; those to come, whose series may not be listed yet; those with none."""
        market = self.setup.market
        every = month_schedule(self.setup.programme, market, self.first, group.instruments, group.symbols)
        begun = [window for window in every if window.start_ns <= self.until_ns]
        ahead = [
            w
            for w in every
            if w.start_ns > self.until_ns and (w.expiry or contracts_of(w.instrument, market))
        ]
        return [w for w in begun if w.expiry], ahead, [w for w in begun if not w.expiry]

    def duties(
        self, group: Group, windows: Iterable[Window], what_if: QuoteChange | None = None
    ) -> list[Duty]:
        """A duty may have no span at all, where its strikes are unlisted and skipped."""
        market = self.setup.market
        return [
            Duty(group.name, self._kept.of(window, market), what_if or QuoteChange()) for window in windows
        ]

    def job(
        self, duties: Sequence[Duty], start_ns: int, end_ns: int, books: BookNumbers, bins: int = 1
    ) -> tuple[ReplayPlan, DayJob]:
        """The replay of a span that begins with a trading day, and lies within it."""
        plan, roster = ReplayPlan(duties, start_ns, end_ns, books, bins), self.roster
        routes = {
            pair: (books[self.routes[pair], roster.key(pair[0])], roster.tick(pair[0]) or 1)
            for _file, pair, _active in self.log.activity(start_ns, end_ns)
            if pair in self.routes
        }
        return plan, DayJob(
            runs=self.log.runs(start_ns, end_ns),
            routes=routes,
            books=[self.symbol(key) for _group, key in books],
            obligations=plan.obligations,
            tally_count=plan.tally_count,
            start_ns=start_ns,
            end_ns=end_ns,
            weigh=self.reward.weighs_spread,
            swapped=any(duty.due.window.edition.quoting.sides == "swapped" for duty in duties),
            cache=self.runner.cache,
        )

    def symbol(self, key: str) -> str:
        contract = self.setup.market.listing.contracts.get(key)
        return contract.symbol if contract else key

    def spans(self, duties: Sequence[Duty], until_ns: int) -> Spans:
        """A window may cross into the next trading day."""
        by_day: dict[datetime.date, list[int]] = {}
        for n, duty in enumerate(duties):
            window = duty.due.window
            for day in self.setup.calendar.trading_days(window.start_ns, min(window.end_ns, until_ns)):
                by_day.setdefault(day, []).append(n)
        spans = {}
        for day, mine in sorted(by_day.items()):
            start, end = self.setup.calendar.span(day)
            if end > min(self.end_ns, until_ns):  # Stop at the last window, wherever after it the cut lies.
                end = min(until_ns, max(duties[n].due.window.end_ns for n in mine))
            spans[start, end] = mine
        return spans

    def replay(
        self, duties: Sequence[Duty], until_ns: int, bins: int = 1
    ) -> tuple[list[Ints], list[ReplayedDay]]:
        """Each duty's tallies by slot and bin, and the days that gave them."""
        tallies = [
            np.zeros((len(duty.due.window.slots), bins, TALLY_WIDTH), dtype=np.int64) for duty in duties
        ]
        days = []
        for batch in _batches(self.spans(duties, until_ns), [len(duty.due.rows) for duty in duties]):
            books = [BookNumbers() for _span in batch]
            planned = [
                self.job([duties[n] for n in mine], *span, numbers, bins)
                for (span, mine), numbers in zip(batch.items(), books, strict=True)
            ]
            results = self._run([job for _plan, job in planned])
            for mine, (plan, job), numbers, result in zip(
                batch.values(), planned, books, results, strict=True
            ):
                split = list(zip(mine, plan.split(result.tallies), strict=True))
                done = evolve(job, obligations=job.obligations[:0].copy())
                days.append(ReplayedDay(done, list(numbers), result, [(duties[n], own) for n, own in split]))
                for n, own in split:
                    tallies[n] += own
        return tallies, days

    def probe(self, probes: Sequence[Probe], book_of: Callable[[Pair], Hashable]) -> list[Ints]:
        """For each, the time by cause summed over its books. A probe lies within one trading day."""
        calendar = self.setup.calendar
        by_day: dict[datetime.date, list[int]] = {}
        for n, probe in enumerate(probes):
            by_day.setdefault(calendar.trading_day(probe.start_ns), []).append(n)
        jobs = [
            self._probing([probes[n] for n in mine], calendar.span(day)[0], book_of)
            for day, mine in by_day.items()
        ]
        answers = {
            n: tally
            for mine, result in zip(by_day.values(), self._run(jobs), strict=True)
            for n, tally in zip(mine, result.tallies, strict=True)
        }
        return [answers[n] for n in range(len(probes))]

    def _probing(self, probes: Sequence[Probe], start_ns: int, book_of: Callable[[Pair], Hashable]) -> DayJob:
        books: dict[Hashable, int] = {}
        routes, rows = {}, set()
        for tally, probe in enumerate(probes):
            for pair in sorted(probe.pairs):
                routes[pair] = books.setdefault(book_of(pair), len(books)), 1
                rows.add(
                    obligation(
                        routes[pair][0], probe.start_ns, probe.end_ns, size=1, limit_ticks=0, tally=tally
                    )
                )
        end_ns = max(probe.end_ns for probe in probes)
        return DayJob(
            runs=self.log.runs(start_ns, end_ns),
            routes=routes,
            books=[""] * len(books),
            obligations=np.array(sorted(rows), dtype=np.int64).reshape(-1, OBLIGATION_WIDTH),
            tally_count=len(probes),
            start_ns=start_ns,
            end_ns=end_ns,
            cache=self.runner.cache,
        )

    def _run(self, jobs: Sequence[DayJob]) -> list[DayResult]:
        """Days that the cache remembers are not replayed."""
        remembered = [job.remembered() for job in jobs]
        new = [job for job, result in zip(jobs, remembered, strict=True) if result is None]
        fresh = iter(list(self.runner.map(_("Replaying trading days"), new)))
        return [result or next(fresh) for result in remembered]

    def score(self, duty: Duty, tallies: Ints, until_ns: int) -> Score:
        reward, accounts = REWARDS[duty.due.window.quantum.reward], self.group(duty.group).accounts
        trading = reward.trading(duty.due, accounts, self.trades, self.setup.market, until_ns)
        return Score(duty.due, tallies.sum(axis=1), trading, reward, until_ns)

    def unscorable(self, group: Group, dues: Iterable[Obligations]) -> Iterator[InputError]:
        """An unknown limit is refused where it matters: where the group had orders that day."""
        for due in dues:
            unknown, window = due.rows[due.rows["problem"] > SlotProblem.UNLISTED], due.window
            if not len(unknown):
                continue
            logged = self.log.activity(self.setup.calendar.span(window.trading_day)[0], window.end_ns)
            active = {
                self.roster.key(symbol) for _file, (symbol, account), _one in logged if group.has(account)
            }
            for row in unknown:
                contract = due.contract(row)
                if any(one.key in active for one in ([contract] if contract else due.expiry.contracts)):
                    cause = _(
                        "{window} cannot be scored: {problem}. kvant inspect lists what is missing",
                        window=window,
                        problem=due.problem(row),
                    )
                    yield InputError(cause, code="missing_data")


def _batches(spans: Spans, rows: Sequence[int]) -> Iterator[Spans]:
    """All the days at once, unless marks have cut their obligations into very many rows."""
    batch: Spans = {}
    for span, mine in spans.items():
        batch[span] = mine
        if sum(rows[n] for own in batch.values() for n in own) > _BATCH_ROWS:
            yield batch
            batch = {}
    yield batch


def present_of(log: Log) -> int:
    """Now; or never, for a log that itself goes on past the present."""
    now = clock.now()
    return NEVER if log.last_ns > now + clock.HOUR else now


def open_month(setup: Setup, first: datetime.date, log: Log, runner: Runner, until_ns: int | None) -> Month:
    """A month that is still running is cut at its last finished window, unless the log goes further."""
    now, (start, end) = present_of(log), setup.calendar.month_span(first)
    if until_ns is None and now < end:
        windows = month_schedule(setup.programme, setup.market, first, setup.instruments, [""])
        until_ns = max((window.end_ns for window in windows if window.end_ns <= now), default=start)
        cut = Finding("month_not_over", _("settled until {moment}", moment=clock.moment_words(until_ns)))
        setup = setup.changed(findings=(*setup.findings, cut))
    return Month(setup, first, log, runner, until_ns or NEVER)
