"""A month of a desk's log against a programme: who owes which windows, and the replay of its days."""

import copy
import datetime
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from kvant.common import clock
from kvant.common.clock import NEVER
from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.memory import Memory
from kvant.common.units import Ints
from kvant.common.words import _
from kvant.desk.asking.setup import Setup
from kvant.desk.jobs.days import DayJob, run_jobs
from kvant.desk.jobs.runner import Runner
from kvant.desk.month.first_day import declared_misses
from kvant.desk.month.obligations import KeptObligations
from kvant.desk.month.replay import DayToReplay, ReplayedDay, Route, replay_days, symbol_of
from kvant.desk.month.roster import Group, Roster
from kvant.engine.obligations.spans import Obligations, SlotProblem
from kvant.engine.obligations.windows import Window, contracts_of, month_schedule
from kvant.engine.replay.events import OBLIGATION_WIDTH, TALLY_WIDTH
from kvant.engine.replay.plan import Duty, QuoteChange, obligation
from kvant.engine.rewards.earnings import NOTHING_BEFORE, Before
from kvant.engine.rewards.kinds import REWARDS
from kvant.engine.rewards.scores import Score
from kvant.engine.rewards.trades import Trades
from kvant.feeds.join.sides import with_inferred_sides
from kvant.feeds.log.index import Log, Pair

#: For each trading day's span, the positions of the duties that lie in it.
Spans = dict[tuple[int, int], list[int]]


class MonthWindows(NamedTuple):
    """A group's windows: begun, ahead, begun with no contract, and before ``since``.

    The series of those ahead may not be listed yet, and that of those before may be listed no more.
    """

    begun: list[Window]
    ahead: list[Window]
    unlisted: list[Window]
    before: list[Window]


class Probe(NamedTuple):
    """A question to the replay: in what state were the books of these symbols and accounts for a span?"""

    pairs: Iterable[Pair]
    start_ns: int
    end_ns: int


class Month:
    """A month's groups, their windows and the means to replay them.

    Nothing counts after ``until_ns``, or before ``start_ns``, which ``since`` may put within the month.
    """

    def __init__(
        self,
        setup: Setup,
        first: datetime.date,
        log: Log,
        runner: Runner,
        until_ns: int = NEVER,
        *,
        everything_if_idle: bool = False,
        kept: KeptObligations | None = None,
    ) -> None:
        """With ``everything_if_idle``, a group that has placed no order owes all the listed instruments."""
        log.require_orders(setup.folder.lacks(_("order log, which kvant quik or kvant record can write")))
        setup.require_contracts()
        self.setup, self.first, self.log, self.runner, self.until_ns = setup, first, log, runner, until_ns
        self.start_ns, self.end_ns = setup.known_span(first)
        #: The first trading day that the log covers, if that leaves some of this month out.
        self.since = setup.since if self.start_ns > setup.calendar.month_span(first)[0] else None
        self.reward = REWARDS[setup.programme.reward]
        self.kept = kept or KeptObligations(runner.cache)
        self.roster = Roster(setup, first, log, until_ns, runner.cache)
        if self.reward.makers_compete:
            self.groups = self.roster.makers(self.trades)
        else:
            self.groups = self.roster.groups(everything_if_idle=everything_if_idle)
        self.declared = declared_misses(setup, first)

    @property
    def made_from(self) -> object:
        """All its attributes but its tools and what follows from the rest. The log ends at ``until_ns``."""
        left_out = ("runner", "kept", "reward", "roster", "routes")
        inputs = vars(self) | {"log": self.log.runs(0, self.until_ns), "trades": self.trades}
        return {name: value for name, value in inputs.items() if name not in left_out}

    @cached_property
    def trades(self) -> Trades:
        setup = self.setup
        trades = setup.folder.trades(
            self.log.fills,
            expect_contracts=setup.programme.has_contracts,
            board=setup.board,
            ownership=setup.ownership,
        )
        return with_inferred_sides(trades, self.log, self.runner.cache, self.start_ns, self.end_ns)

    @cached_property
    def routes(self) -> dict[Pair, str]:
        return self.roster.routes(self.groups)

    def with_groups(self, groups: list[Group]) -> "Month":
        """Returns the same month for other groups."""
        other = copy.copy(self)
        other.groups, other.routes = groups, self.roster.routes(groups)
        return other

    def at(self, moment: int) -> "Month":
        """Returns the same month and groups as they stood at an earlier moment."""
        other = copy.copy(self)
        other.until_ns = moment
        return other

    def until(self, moment: int) -> "Month":
        """Returns the month cut at the start of a trading day, without later marks and trades."""
        trades = self.trades
        # The next trade stays, so that trades which begin later are not taken for no trades at all.
        rows = trades.rows[: len(trades.every(0, moment, None)) + 1]
        other = copy.copy(self)
        other.until_ns = moment
        other.setup = self.setup.until(moment)
        other.trades = Trades(rows, trades.keys, trades.accounts, trades.files, ())
        return other

    def group(self, name: str) -> Group:
        return next(group for group in self.groups if group.name == name)

    def is_asked(self, name: str) -> bool:
        """Whether a group is to be shown. Where makers compete, places still come from all of them."""
        asked = self.setup.choice.accounts
        return not self.reward.makers_compete or not asked or name.upper() in map(str.upper, asked)

    def windows(self, group: Group) -> MonthWindows:
        """Returns a group's windows as they stand at ``until_ns``."""
        market = self.setup.market.for_schedules
        every = self.setup.market.memory.call(
            month_schedule, self.setup.programme, market, self.first, group.instruments, group.symbols
        )
        windows = MonthWindows([], [], [], [])
        for window in every:
            if self.start_ns <= window.start_ns <= self.until_ns:
                (windows.begun if window.expiry else windows.unlisted).append(window)
            elif window.expiry or contracts_of(window.instrument, market):
                (windows.before if window.start_ns < self.start_ns else windows.ahead).append(window)
        return windows

    def before(self, group: Group) -> Before:
        """Returns a group's windows before ``since``, and the misses that it declares in them."""
        if self.since is None:
            return NOTHING_BEFORE
        own = (one for one in self.declared if one.group is None or one.group.upper() == group.name.upper())
        misses: dict[tuple[int, int, int], int] = {
            (one.instrument, one.quantum, one.rank): one.count for one in own
        }
        return Before(self.windows(group).before, misses)

    def over_and_pending(self, group: Group) -> tuple[list[Window], list[Window]]:
        """Returns a group's windows that have ended, and those that run or are to come."""
        windows = self.windows(group)
        over = [window for window in windows.begun if window.end_ns <= self.until_ns]
        running = [window for window in windows.begun if window.end_ns > self.until_ns]
        return over, running + windows.ahead

    def duties(
        self, group: Group, windows: Iterable[Window], what_if: QuoteChange | None = None
    ) -> list[Duty]:
        """Returns what a group owes in the windows. A duty is empty if all its strikes are skipped."""
        market = self.setup.market
        return [
            Duty(group.name, self.kept.of(window, market), what_if or QuoteChange()) for window in windows
        ]

    def day(self, duties: Sequence[Duty], start_ns: int, end_ns: int, bins: int = 1) -> DayToReplay:
        """Gathers what a replay needs of a span that begins with a trading day, and lies within it."""
        return DayToReplay(
            duties=duties,
            runs=self.log.runs(start_ns, end_ns),
            routes=self.books_of(start_ns, end_ns),
            listing=self.setup.market.listing,
            start_ns=start_ns,
            end_ns=end_ns,
            bins=bins,
            weigh=self.reward.weighs_spread,
            cache=self.runner.cache,
        )

    def books_of(self, start_ns: int, end_ns: int) -> dict[Pair, Route]:
        """Returns the book of each symbol and account that is replayed in a span."""
        roster = self.roster
        return {
            pair: Route(self.routes[pair], roster.key(pair[0]), roster.tick(pair[0]) or 1)
            for _file, pair, _active in self.log.activity(start_ns, end_ns)
            if pair in self.routes
        }

    def symbol(self, key: str) -> str:
        return symbol_of(key, self.setup.market.listing)

    def spans(self, duties: Sequence[Duty], until_ns: int) -> Spans:
        """Sorts duties into their trading days. A window may cross into the next."""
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
        self, duties: Sequence[Duty], until_ns: int, bins: int = 1, memory: Memory | None = None
    ) -> tuple[list[Ints], list[ReplayedDay]]:
        """Returns each duty's tallies by slot and bin, and the days that gave them.

        A day that the cache has is not replayed, and one that ``memory`` has is not even planned.
        """
        spans = self.spans(duties, until_ns)
        wanted = [self.day([duties[n] for n in own], *span, bins) for span, own in spans.items()]
        replay = partial(replay_days, runner=self.runner)
        days = memory.map(replay, wanted) if memory else list(replay(wanted))
        tallies = [np.zeros((len(one.due.window.slots), bins, TALLY_WIDTH), np.int64) for one in duties]
        for own, day in zip(spans.values(), days, strict=True):
            for n, (_duty, of_day) in zip(own, day.tallies, strict=True):
                tallies[n] += of_day
        return tallies, days

    def probe(self, probes: Sequence[Probe], book_of: Callable[[Pair], Hashable]) -> list[Ints]:
        """Returns each probe's time by cause, summed over its books. It must lie in one trading day."""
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
            for mine, result in zip(by_day.values(), run_jobs(jobs, self.runner), strict=True)
            for n, tally in zip(mine, result.tallies, strict=True)
        }
        return [answers[n] for n in range(len(probes))]

    def _probing(self, probes: Sequence[Probe], start_ns: int, book_of: Callable[[Pair], Hashable]) -> DayJob:
        books: dict[Hashable, int] = {}
        routes, rows = {}, set()
        for tally, probe in enumerate(probes):
            for pair in sorted(probe.pairs):
                book = books.setdefault(book_of(pair), len(books))
                routes[pair] = book, 1
                rows.add(obligation(book, probe.start_ns, probe.end_ns, size=1, limit_ticks=0, tally=tally))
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

    def score(self, duty: Duty, tallies: Ints, until_ns: int) -> Score:
        """Joins a duty's tallies, by slot and bin, with its trades."""
        reward, accounts = REWARDS[duty.due.window.quantum.reward], self.group(duty.group).accounts
        trading = reward.trading(duty.due, accounts, self.trades, self.setup.market, until_ns)
        return Score(duty.due, tallies.sum(axis=1), trading, reward, until_ns)

    def unscorable(self, group: Group, dues: Iterable[Obligations]) -> Iterator[InputError]:
        """Yields an error for each unknown limit that matters: where the group had orders that day."""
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


def present_of(log: Log) -> int:
    """Returns now; or NEVER, for a log that itself goes on past the present."""
    now = clock.now()
    return NEVER if log.last_ns > now + clock.HOUR else now


def open_month(setup: Setup, first: datetime.date, log: Log, runner: Runner, until_ns: int | None) -> Month:
    """Opens a month. One that still runs is cut at its last finished window, unless the log goes further."""
    now, (start, end) = present_of(log), setup.calendar.month_span(first)
    if until_ns is None and now < end:
        windows = month_schedule(setup.programme, setup.market, first, setup.instruments, [""])
        until_ns = max((window.end_ns for window in windows if window.end_ns <= now), default=start)
        cut = Finding("month_not_over", _("settled until {moment}", moment=clock.moment_words(until_ns)))
        setup = setup.changed(findings=(*setup.findings, cut))
    return Month(setup, first, log, runner, until_ns or NEVER)
