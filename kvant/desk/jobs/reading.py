"""Reading logs on all cores, or on a cluster."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from attrs import evolve

from kvant.desk.jobs.runner import Runner
from kvant.feeds.join.orders import JoinedTable
from kvant.feeds.log.index import Log, LogFile
from kvant.feeds.reading.reader import FileReading, read_tables
from kvant.feeds.tables import Table

T = TypeVar("T")


def read_log(tables: Sequence[Table], runner: Runner, *, hold_back: bool = False) -> Log:
    """Returns the tables as one log. With ``hold_back``, a last line that does not read is left for later."""
    return Log(read_files(tables, runner, hold_back=hold_back))


def read_files(tables: Sequence[Table], runner: Runner, *, hold_back: bool = False) -> list[LogFile]:
    readings = read_again([(table, None) for table in tables], runner)
    return [reading.accepted(hold_back=hold_back) for reading in readings]


def read_again(
    tables: Sequence[tuple[Table, FileReading[LogFile] | None]], runner: Runner
) -> list[FileReading[LogFile]]:
    """Reads each table of a log, with the help of its earlier reading. If the cache grew, it is pruned."""
    has_parsed = any(isinstance(table, JoinedTable) and not earlier for table, earlier in tables)

    def run_all(tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
        nonlocal has_parsed
        has_parsed = True
        return runner.map("Reading the log", tasks)

    def run_here(tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
        return evolve(runner, client=None).map("Reading the log", tasks)

    plain = [pair for pair in tables if not isinstance(pair[0], JoinedTable)]
    of_plain = iter(read_tables(plain, LogFile, runner.cache, run_all))
    readings = [
        table.log(earlier, run_here) if isinstance(table, JoinedTable) else next(of_plain)
        for table, earlier in tables
    ]
    if has_parsed:
        runner.cache.prune()
    return readings
