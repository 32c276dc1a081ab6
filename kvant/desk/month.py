"""A month of a desk's log against a programme: who owes which windows, and their scores."""

import datetime
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from kvant.common import clock
from kvant.common.clock import NEVER
from kvant.common.errors import InputError, listed
from kvant.common.findings import Notes
from kvant.common.units import Ints
from kvant.desk.checksums import inputs
from kvant.desk.documents import Basis
from kvant.desk.jobs.days import DayJob
from kvant.desk.jobs.runner import Runner
from kvant.desk.roster import EVERYONE, Group, Roster
from kvant.desk.setup import Desk, edition_name, setting_values
from kvant.engine.obligations.spans import Obligations, Problem, obligations
from kvant.engine.obligations.windows import Window, contracts_of, listed_only, month_schedule
from kvant.engine.replay.events import TALLY_WIDTH, Cause
from kvant.engine.replay.plan import BookNumbers, Duty, Plan, WhatIf
from kvant.engine.rewards.scores import Score
from kvant.engine.rewards.trades import Trades
from kvant.feeds.layout import TRADES
from kvant.feeds.log.index import Log

_NEARLY_ALL_DAY = Fraction(1, 2)


class Month:
    """What happens from ``until_ns`` on is not looked at."""

    def __init__(
        self,
        desk: Desk,
        first: datetime.date,
        log: Log,
        runner: Runner,
        until_ns: int = NEVER,
        *,
        everything_if_idle: bool = False,
    ) -> None:
        """``everything_if_idle``: a group that has placed no order yet owes all the listed instruments."""
        log.require_orders(desk.folder.lacks("order log"))
        desk.require_contracts()
        self.desk, self.first, self.log, self.runner, self.until_ns = desk, first, log, runner, until_ns
        self.notes = Notes(desk.notes, log.findings)
        self.start_ns, self.end_ns = desk.calendar.month_span(first)
        self.is_rated = desk.programme.is_rated
        #: Obligations that were worked out already. A caller may pass them on while the market stands.
        self.dues: dict[object, Obligations] = {}
        self.notes.merge(desk.calendar.assumed(clock.date_of(self.start_ns), first))
        roster = self._roster = Roster(desk, first, log, until_ns, runner.cache, self.notes)
        self.groups = (
            roster.makers(self.trades)
            if self.is_rated
            else roster.groups(everything_if_idle=everything_if_idle)
        )
        self._by_name = {group.name: group for group in self.groups}
        self._key, self._routes = roster.key, roster.routes(self.groups)

    @cached_property
    def trades(self) -> Trades:
        trades = self.desk.folder.trades(self.log.fills, expect_contracts=not self.is_rated)
        self.notes.merge(trades.findings)
        return trades

    def is_asked(self, name: str) -> bool:
        """In repo, places come from all the logs, whichever makers are shown."""
        asked = self.desk.choice.accounts
        return not self.is_rated or not asked or name.upper() in map(str.upper, asked)

    @property
    def asked_groups(self) -> list[Group]:
        return [group for group in self.groups if self.is_asked(group.name)]

    def windows(self, group: Group) -> tuple[list[Window], list[Window]]:
        """Those that have begun, and those still to come, whose series may not be listed yet."""
        desk = self.desk
        found = month_schedule(desk.programme, desk.market, self.first, group.instruments, group.symbols)
        begun = listed_only((w for w in found if w.start_ns <= self.until_ns), desk.market, self.notes)
        ahead = [
            w
            for w in found
            if w.start_ns > self.until_ns and (w.expiry or contracts_of(w.instrument, desk.market))
        ]
        return begun, ahead

    def duties(self, group: Group, windows: Iterable[Window], what_if: WhatIf | None = None) -> list[Duty]:
        found = []
        for window in windows:
            name = (
                window.k,
                window.q,
                window.rank,
                window.date,
                window.expiry and window.expiry.contracts[0].key,
            )
            if name not in self.dues:
                self.dues[name] = obligations(window, self.desk.market).compact()
            self.notes.merge(self.dues[name].findings)
            if len(self.dues[name].rows):
                found.append(Duty(group.name, self.dues[name], what_if or WhatIf()))
        return found

    def job(
        self, duties: Sequence[Duty], start_ns: int, end_ns: int, books: BookNumbers, parts: int = 1
    ) -> tuple[Plan, DayJob]:
        """The replay of a span that begins with a trading day, and lies within it."""
        plan = Plan(duties, start_ns, end_ns, books, parts)
        routes = {}
        for _, pair, _ in self.log.activity(start_ns, end_ns):
            if route := self._routes.get(pair):
                routes[pair] = books[route[0], self._key(pair[0])], route[1]
        contracts = self.desk.market.listing.contracts
        return plan, DayJob(
            runs=self.log.runs(start_ns, end_ns),
            routes=routes,
            books=[contracts[key].symbol if key in contracts else key for _, key in books],
            obligations=plan.obligations,
            tally_count=plan.tally_count,
            start_ns=start_ns,
            end_ns=end_ns,
            weigh=self.is_rated,
            swapped=any(duty.due.window.edition.quoting.sides == "swapped" for duty in duties),
            cache=self.runner.cache,
        )

    def spans(self, duties: Sequence[Duty], until_ns: int) -> dict[tuple[int, int], list[int]]:
        """For each trading day's span, the duties that lie in it. A window may cross into the next."""
        by_day: dict[datetime.date, list[int]] = {}
        for n, duty in enumerate(duties):
            window = duty.due.window
            for day in self.desk.calendar.trading_days(window.start_ns, min(window.end_ns, until_ns)):
                by_day.setdefault(day, []).append(n)
        found = {}
        for day, mine in sorted(by_day.items()):
            start, end = self.desk.calendar.span(day)
            if end > min(self.end_ns, until_ns):  # Stop at the last window, wherever after it the cut lies.
                end = min(until_ns, max(duties[n].due.window.end_ns for n in mine))
            found[start, end] = mine
        return found

    def tallies(self, duties: Sequence[Duty], until_ns: int, notes: Notes, parts: int = 1) -> list[Ints]:
        """For each duty, by slot and part. Days that the cache remembers are not replayed."""
        spans = self.spans(duties, until_ns)
        planned = [
            self.job([duties[n] for n in mine], *span, BookNumbers(), parts) for span, mine in spans.items()
        ]
        results = [job.remembered() for _, job in planned]
        fresh = self.runner.map(
            "Replaying trading days",
            [job for (_, job), known in zip(planned, results, strict=True) if known is None],
        )
        found = [
            np.zeros((len(duty.due.window.slots), parts, TALLY_WIDTH), dtype=np.int64) for duty in duties
        ]
        for mine, (plan, _), known in zip(spans.values(), planned, results, strict=True):
            result = known or next(fresh)
            result.note(notes)
            for n, tallies in zip(mine, plan.split(result.tallies), strict=True):
                found[n] += tallies
        list(fresh)
        return found

    def score(self, duty: Duty, tallies: Ints, until_ns: int) -> Score:
        accounts = self._by_name[duty.group].accounts
        fee = Fraction(0) if self.is_rated else self.trades.active_fee(duty.due, accounts, until_ns)
        return Score(duty.due, tallies.sum(axis=1), fee, until_ns)

    def scores(
        self, duties: Sequence[Duty], notes: Notes | None = None, until_ns: int | None = None
    ) -> list[Score]:
        notes, until_ns = notes or self.notes, until_ns or self.until_ns
        tallies = self.tallies(duties, until_ns, notes)
        scores = [self.score(duty, one, until_ns) for duty, one in zip(duties, tallies, strict=True)]
        self.note_gaps_in_data(duties, notes)
        for score in scores if self.is_rated else ():
            if score.tallies[0, Cause.CROSSED] > _NEARLY_ALL_DAY * score.window.length_ns:
                notes.add("crossed_all_day", f"{score.due.expiry.contracts[0].symbol} on {score.window.date}")
        return scores

    def require_limits(self, duties: Iterable[Duty]) -> None:
        """An unknown limit is refused where it matters: where the group had orders that day."""
        for duty in duties:
            due, window = duty.due, duty.due.window
            unknown = due.rows[due.rows["problem"] > Problem.UNLISTED]
            if not len(unknown):
                continue
            group, start = self._by_name[duty.group], self.desk.calendar.span(window.trading_day)[0]
            active = {
                self._key(s)
                for _, (s, account), _ in self.log.activity(start, window.end_ns)
                if group.has(account)
            }
            for row in unknown:
                contract = due.contract(row)
                if any(c.key in active for c in ([contract] if contract else due.expiry.contracts)):
                    raise InputError(
                        f"{window} cannot be scored: {due.problem(row)}. kvant inspect lists what is missing"
                    )

    def note_gaps_in_data(self, duties: Iterable[Duty], notes: Notes) -> None:
        days = {(duty.group, duty.due.window.trading_day, duty.due.window.date) for duty in duties}
        silent = set()
        for name, trading_day, day in sorted(days):
            start, end = self.desk.calendar.span(trading_day)
            group = self._by_name[name]
            found = [
                one
                for _, (_, a), one in self.log.activity(start, min(end, clock.midnight(day) + clock.DAY))
                if group.has(a)
            ]
            if not found and (name, trading_day) not in silent:
                silent.add((name, trading_day))
                notes.add("no_log", str(day) + ("" if name == EVERYONE else f" for {name}"))
            elif (
                day == trading_day
                and any(one.trades for one in found)
                and not self.trades.any_between(start, end)
            ):
                notes.add("missing_fees", f"the log has trades on {day}, and no table of trades does")

    def basis(self, *, checksums: bool) -> Basis:
        """Call this last: it sums up the warnings."""
        programme = self.desk.programme
        if not self.desk.folder.tables(TRADES) and not self.log.fills:
            self.notes.add("missing_fees", "the folder has no table of trades")
        self._roster.check_traders(self.trades, self.groups)
        self.notes.merge(
            programme.assumptions([k for group in self.groups for k in group.instruments], pay=True)
        )
        days = self.desk.calendar.regular_dates(self.first, clock.month_end(self.first))
        editions = list(dict.fromkeys(filter(None, map(programme.edition_on, days))))
        if len(editions) > 1:
            self.notes.add("edition_change", listed(map(edition_name, editions)))
        if days and programme.edition_on(days[0]) is None:
            self.notes.add("nothing_due", f"{programme.id} takes effect on {programme.editions[0].effective}")
        found: Basis = {
            "programme": programme.id,
            "editions": list(map(edition_name, editions)),
            "month": f"{self.first:%Y-%m}",
            "until": None if self.until_ns == NEVER else clock.moment_text(self.until_ns),
            "settings": setting_values(programme),
            "warnings": self.notes.summed(),
        }
        if checksums:
            found["inputs"] = inputs(self.desk, self.log, self.runner)
        return found


def present_of(log: Log) -> int:
    """Now; or never, for a log that itself goes on past the present."""
    now = clock.now()
    return NEVER if log.last_ns > now + clock.HOUR else now


def open_month(desk: Desk, first: datetime.date, log: Log, runner: Runner, until_ns: int | None) -> Month:
    """A month that is still running is cut at its last finished window, unless the log goes further."""
    now = present_of(log)
    start, end = desk.calendar.month_span(first)
    if until_ns is not None or now >= end:
        return Month(desk, first, log, runner, until_ns or NEVER)
    windows = month_schedule(desk.programme, desk.market, first, desk.instruments, [""])
    month = Month(
        desk, first, log, runner, max((w.end_ns for w in windows if w.end_ns <= now), default=start)
    )
    month.notes.add("month_not_over", f"settled until {clock.moment_text(month.until_ns)}")
    return month
