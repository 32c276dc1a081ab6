"""Reading logs on all cores. A file that has not changed is not read again."""

import time
from collections.abc import Sequence
from functools import partial
from typing import Any

from attrs import asdict, evolve, filters

from kvant.common.clock import SECOND
from kvant.common.errors import InputError
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.runner import Runner
from kvant.feeds.containers.sources import Source, Stamp
from kvant.feeds.log.index import Activity, Log, LogFile, Run
from kvant.feeds.log.ingest import Hashed, Piece, Summary, kept_records, pieces, signature
from kvant.feeds.tables import Table

_CONTEXT_BYTES = 8192
_STORED = filters.exclude("piece", "data")


def read_log(tables: Sequence[Table], runner: Runner, *, patient: bool = False) -> Log:
    """If ``patient``, a last line that does not read is taken to be still in the writing."""
    held_back = []
    if patient:
        tables = list(tables)
        for n, table in enumerate(tables):
            if (shorter := table.whole_lines()).source != table.source and last_line(
                table, runner.cache
            ) is None:
                tables[n] = shorter
                held_back.append(table.name)
    return Log(read_files(tables, runner), held_back)


def last_line(table: Table, cache: Cache) -> tuple[Piece, list[Summary]] | None:
    """A last line that has no line break, if it reads."""
    piece = Piece(table, table.whole_lines().source.stamp.size, table.source.stamp.size)
    # A cut in the last cell shows only beside the lines before it.
    earlier = table.whole_lines(piece.end - _CONTEXT_BYTES).source.stamp.size
    try:
        Piece(table, earlier, piece.end).read(cache, in_memory=True)
        return piece, piece.read(cache, in_memory=True)
    except InputError:
        return None


def read_files(tables: Sequence[Table], runner: Runner) -> list[LogFile]:
    cache, started_ns = runner.cache, time.time_ns()
    keys = [cache.key("file", repr(table.source), repr(table.header), signature(table)) for table in tables]
    known = [_remembered(table, key, cache) for table, key in zip(tables, keys, strict=True)]
    work = [(n, piece) for n, table in enumerate(tables) if known[n] is None for piece in pieces(table)]
    files = [file or LogFile.empty(table) for file, table in zip(known, tables, strict=True)]
    results = runner.map("Reading the log", [partial(piece.read, cache) for _, piece in work])
    for position, summaries in enumerate(results):
        n, piece = work[position]
        files[n] = files[n].extended(piece, summaries)
        is_last = position + 1 == len(work) or work[position + 1][0] != n
        if is_last and is_at_rest(tables[n].source, started_ns):
            cache.put(keys[n], _to_json(files[n]))
    if work:
        cache.prune()
    return files


def is_at_rest(source: Source, read_from_ns: int) -> bool:
    """Whether any later change to the file must show in its stamp, given how coarse file clocks are."""
    changed_ns = max(source.stamp.changed_ns, source.stamp.modified_ns)
    unchanged = Stamp.at(source.path) == source.stamp
    return unchanged and read_from_ns - changed_ns > (SECOND // 20 if changed_ns % SECOND else 2 * SECOND)


def _to_json(file: LogFile) -> dict[str, Any]:
    return {
        "lines": file.lines,
        "may_be_cut": file.may_be_cut,
        "runs": [[asdict(run, filter=_STORED), run.piece.start, run.piece.end] for run in file.runs],
        "blocks": file.blocks,
        "records": file.record_names,
        "activity": [
            [period, [[*pair, *one] for pair, one in pairs.items()]]
            for period, pairs in file.activity.items()
        ],
    }


def _remembered(table: Table, key: str, cache: Cache) -> LogFile | None:
    if (stored := cache.get(key)) is None:
        return None
    records = []
    for name, lines_before in stored["records"]:
        if (packed := kept_records(name, cache)) is None:
            return None
        records.append((name, lines_before, packed))
    return evolve(
        LogFile.empty(table),
        lines=stored["lines"],
        may_be_cut=stored["may_be_cut"],
        blocks=tuple(Hashed(*block) for block in stored["blocks"]),
        runs=tuple(Run(**run, piece=Piece(table, start, end)) for run, start, end in stored["runs"]),
        activity={
            period: {(row[0], row[1]): Activity(*row[2:]) for row in rows}
            for period, rows in stored["activity"]
        },
    ).with_records(records)
