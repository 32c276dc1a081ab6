"""Cancels of orders that expired the day before, which a robot logs as it starts. They prove no loss."""

from collections.abc import Iterator, Sequence

import numpy as np
from attrs import evolve

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.units import Flags
from kvant.desk.jobs.days import DayJob, DayResult, run_jobs
from kvant.desk.jobs.runner import Runner
from kvant.engine.market.calendar import Calendar
from kvant.engine.replay.events import CANCEL, MOST_CASES
from kvant.feeds.log.index import Log

#: A robot has logged those cancels within this time of a book's first order, or of the day's first window.
_START_UP_NS = 10 * clock.MINUTE


def without_expired(
    log: Log, calendar: Calendar, jobs: Sequence[DayJob], results: Sequence[DayResult], runner: Runner
) -> Iterator[DayResult]:
    """Yields each day's result less those cancels. A day before that is not among the jobs is replayed."""
    by_span = {(job.start_ns, job.end_ns): result for job, result in zip(jobs, results, strict=True)}
    for job, result in zip(jobs, results, strict=True):
        expired = _cancels_at_start(log, job, result)
        if expired.any():
            start_ns, end_ns = calendar.span(calendar.trading_day(job.start_ns - 1))
            if not (before := by_span.get((start_ns, end_ns))):
                runs, nothing = log.runs(start_ns, end_ns), job.obligations[:0]
                earlier = evolve(job, runs=runs, obligations=nothing, start_ns=start_ns, end_ns=end_ns)
                (before,) = run_jobs([earlier], runner)
            expired &= np.isin(result.unknown["order_id"], before.left["order_id"])
        if expired.any():
            yield evolve(result, unknown=result.unknown[~expired], faults=list(_rest(job, result, expired)))
        else:
            yield result


def _cancels_at_start(log: Log, job: DayJob, result: DayResult) -> Flags:
    unknown = result.unknown
    first_order_ns = np.full(len(job.books), job.end_ns)
    for _file, pair, active in log.activity(job.start_ns, job.end_ns) if len(unknown) else ():
        if pair in job.routes:
            book, _tick = job.routes[pair]
            first_order_ns[book] = min(first_order_ns[book], active.first_add_ns)
    is_early = unknown["time_ns"] <= first_order_ns[unknown["book"]].clip(min=result.due_ns) + _START_UP_NS
    flags: Flags = is_early & (unknown["action"] == CANCEL)
    return flags


def _rest(job: DayJob, result: DayResult, expired: Flags) -> Iterator[tuple[int, Finding]]:
    """Yields the faults that remain. One with more cases than were kept stays as it is."""
    for book, finding in result.faults:
        if finding.code != "unknown_order" or finding.count > MOST_CASES:
            yield book, finding
        elif len(cases := result.unknown[~expired & (result.unknown["book"] == book)]):
            file, line = job.place(int(cases["origin"][0]))
            first_ns, last_ns = cases["time_ns"][[0, -1]].tolist()
            span = first_ns, max(last_ns, first_ns + 1)
            yield book, evolve(finding, count=len(cases), file=file, line=line, span=span)
