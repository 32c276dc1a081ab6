"""What in a folder's logs is not the desk's own history: the market's orders, stray dates, and snapshots."""

from bisect import bisect_left
from collections.abc import Iterator

from attrs import evolve

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.engine.market.calendar import period_of
from kvant.feeds.join.future import DatedRows, far_future, future_row
from kvant.feeds.log.activity import ActivityTable
from kvant.feeds.log.files import LogFile, Run

Sifted = tuple[list[LogFile], list[Finding]]


def own_logs(files: list[LogFile]) -> Sifted:
    """Drops the logs that name no account, if there is one beside them that is surely the desk's own."""
    anonymous = [file for file in files if file.is_anonymous]
    if not anonymous or all(file.is_anonymous or file.is_trades_only for file in files):
        return files, []
    notes = [
        Finding("foreign_orders", one.table.layout.name, file=one.table.name) for one in anonymous if one.runs
    ]
    return [file for file in files if not file.is_anonymous], notes


def with_deletions(file: LogFile) -> LogFile:
    """Returns the file with each run told which of its records the file takes back."""
    if not file.deletions:
        return file
    deleted = sorted(
        deletion
        for one in file.deletions
        for deletion in zip(one.identity.tolist(), one.revision.tolist(), one.line.tolist(), strict=True)
    )
    runs = []
    for run in file.runs:
        low, high = run.numbers.get("identity", (0, -1))
        own = deleted[bisect_left(deleted, (low,)) : bisect_left(deleted, (high + 1,))]
        runs.append(evolve(run, deleted=tuple(own)))
    return evolve(file, runs=tuple(runs))


def without_future_rows(files: list[LogFile]) -> Sifted:
    from_ns = far_future(stretch for file in files for stretch in _stretches(file))
    if from_ns == clock.NEVER:
        return files, []
    edge_ns, kept, findings = period_of(from_ns)[0], [], []
    for file in files:
        for period in sorted(start for start in file.activity | file.heartbeats if start >= edge_ns):
            strays = list(file.activity[period].values()) if period in file.activity else []
            line = min((one.first_line for one in strays), default=None)
            findings.append(future_row(period, sum(one.events for one in strays) or 1, file.table.name, line))
        kept.append(_before(file, edge_ns))
    return kept, findings


def _stretches(file: LogFile) -> Iterator[DatedRows]:
    yield from (DatedRows(run.first_ns, run.last_ns, run.events) for run in file.runs)
    yield from (
        DatedRows(*period_of(start), minutes.bit_count()) for start, minutes in file.heartbeats.items()
    )


def _before(file: LogFile, edge_ns: int) -> LogFile:
    return evolve(
        file,
        runs=tuple(run for run in file.runs if run.first_ns < edge_ns),
        activity={start: pairs for start, pairs in file.activity.items() if start < edge_ns},
        heard_ns=file.heard_ns[file.heard_ns < edge_ns],
    )


def carried_snapshots(files: list[LogFile]) -> Sifted:
    """Moves each snapshot to the start of its session's log, since its orders may be older.

    With no such log, nothing says how long they went on resting.
    """
    logged = [run for file in files if not file.is_snapshot for run in file.runs]
    kept, findings = [], []
    for file in files:
        if not file.is_snapshot:
            kept.append(file)
            continue
        openings: dict[int, int] = {}
        for run in file.runs:
            start_ns, end_ns = period_of(run.first_ns)
            later = [other.first_ns for other in logged if _goes_on(run, other)]
            if not later:
                example = _("a snapshot of orders has no log of its trading day")
                findings.append(Finding("log_gap", example, file=file.table.name, span=(start_ns, end_ns)))
            elif "session" in run.numbers and min(later) >= end_ns:
                openings[start_ns] = period_of(min(later))[0]
        kept.append(_carried(file, openings))
    return kept, findings


def _goes_on(snapshot: Run, log: Run) -> bool:
    if "session" in snapshot.numbers and "session" in log.numbers:
        return log.numbers["session"][0] <= snapshot.numbers["session"][1] <= log.numbers["session"][1]
    return period_of(snapshot.first_ns)[0] == period_of(log.first_ns)[0]


def _carried(file: LogFile, openings: dict[int, int]) -> LogFile:
    """Returns a snapshot with the orders of each period in ``openings`` moved to the start of another."""
    runs = []
    for run in file.runs:
        to_ns = openings.get(period_of(run.first_ns)[0])
        # A record's older version, in an older snapshot, was true in its time and is no repeat.
        run = evolve(run, numbers={name: span for name, span in run.numbers.items() if name != "identity"})
        runs.append(run if to_ns is None else evolve(run, first_ns=to_ns, last_ns=to_ns, is_carried=True))
    activity: dict[int, ActivityTable] = {}
    for start_ns, pairs in sorted(file.activity.items()):
        to_ns = openings.get(start_ns, start_ns)
        # Its times do not show when any writer was alive.
        moved = pairs.as_snapshot(None if to_ns == start_ns else to_ns)
        activity[to_ns] = activity[to_ns].joined(moved) if to_ns in activity else moved
    return evolve(file, runs=tuple(runs), activity=activity)
