"""From a month's duties to the jobs that replay its trading days, and from their results back."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from attrs import evolve, field, frozen

from kvant.common.keys import NOT_AN_INPUT
from kvant.common.units import Ints
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.days import DayJob, DayResult, run_jobs
from kvant.desk.jobs.runner import Runner
from kvant.engine.replay.plan import BookNumbers, Duty, ReplayPlan
from kvant.feeds.log.index import Pair, Run
from kvant.strikes.contracts import Listing

_BATCH_ROWS = 500_000


class Route(NamedTuple):
    """The book that a symbol and account's events go to, and its tick in units."""

    group: str
    key: str
    tick: int


class ReplayedDay(NamedTuple):
    """A day's job, without its obligations, and its result. ``books`` are (group, contract key)."""

    job: DayJob
    books: list[tuple[str, str]]
    result: DayResult
    tallies: Sequence[tuple[Duty, Ints]] = ()


@frozen(kw_only=True, eq=False)
class DayToReplay:
    """The duties and the events of a span that begins with a trading day and lies within it."""

    duties: Sequence[Duty]
    runs: Sequence[Run]
    routes: dict[Pair, Route]
    listing: Listing
    start_ns: int
    end_ns: int
    bins: int
    weigh: bool
    cache: Cache = field(metadata=NOT_AN_INPUT)

    def job(self, books: BookNumbers) -> tuple[ReplayPlan, DayJob]:
        """Returns the job, and the plan by which its tallies are read. New books are added to ``books``."""
        plan = ReplayPlan(self.duties, self.start_ns, self.end_ns, books, self.bins)
        routes = {pair: (books[route.group, route.key], route.tick) for pair, route in self.routes.items()}
        return plan, DayJob(
            runs=self.runs,
            routes=routes,
            books=[symbol_of(key, self.listing) for _group, key in books],
            obligations=plan.obligations,
            tally_count=plan.tally_count,
            start_ns=self.start_ns,
            end_ns=self.end_ns,
            weigh=self.weigh,
            swapped=any(duty.due.window.edition.quoting.sides == "swapped" for duty in self.duties),
            cache=self.cache,
        )


def symbol_of(key: str, listing: Listing) -> str:
    """Returns a contract's symbol as the listing spells it."""
    contract = listing.contracts.get(key)
    return contract.symbol if contract else key


def replay_days(days: Sequence[DayToReplay], runner: Runner) -> Iterator[ReplayedDay]:
    """Replays the days on all cores, and yields them in order."""
    for batch in _batches(days):
        numbers = [BookNumbers() for _day in batch]
        planned = [day.job(books) for day, books in zip(batch, numbers, strict=True)]
        results = run_jobs([job for _plan, job in planned], runner)
        for day, books, (plan, job), result in zip(batch, numbers, planned, results, strict=True):
            tallies = list(zip(day.duties, plan.split(result.tallies), strict=True))
            done = evolve(job, obligations=job.obligations[:0].copy())
            yield ReplayedDay(done, list(books), result, tallies)


def _batches(days: Sequence[DayToReplay]) -> Iterator[list[DayToReplay]]:
    """Yields all the days at once, unless marks have cut their obligations into very many rows."""
    batch: list[DayToReplay] = []
    for day in days:
        batch.append(day)
        if sum(len(duty.due.rows) for one in batch for duty in one.duties) > _BATCH_ROWS:
            yield batch
            batch = []
    yield batch
