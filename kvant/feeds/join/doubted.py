"""Doubts about rows of order states and trades, gathered as arrays until the whole folder's are known."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from attrs import frozen

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.units import Ints
from kvant.feeds.formats.states import Rows

_MOST_SINGLE_DOUBTS = 1000


class TableId(NamedTuple):
    """Tells a table from the others, which may be blocks of the same file."""

    file: str
    block: int


@frozen
class DoubtedRows:
    """Some lines of one table that raise the same doubt, each for its own span."""

    code: str
    example: str
    table: TableId
    line: Ints
    start_ns: Ints
    end_ns: Ints


class DoubtList:
    """Gathers doubts about rows, whose ``table`` is a position among the ``tables``."""

    def __init__(self, tables: Sequence[TableId]) -> None:
        self.tables = tables
        self.doubted: list[DoubtedRows] = []

    def add(self, code: str, example: str, rows: Rows, start_ns: Ints, end_ns: Ints) -> None:
        for table in np.unique(rows["table"]).tolist():
            own = rows["table"] == table
            line = rows["line"][own]
            self.doubted.append(
                DoubtedRows(code, example, self.tables[table], line, start_ns[own], end_ns[own])
            )


def findings_of(doubted: Iterable[DoubtedRows]) -> Iterator[Finding]:
    """Yields a finding for each row; or, where one file has many of a kind, one for each date."""
    alike: dict[tuple[str, str, str], list[DoubtedRows]] = {}
    for rows in doubted:
        alike.setdefault((rows.code, rows.example, rows.table.file), []).append(rows)
    for (code, example, file), parts in alike.items():
        line = np.concatenate([part.line for part in parts])
        start_ns = np.concatenate([part.start_ns for part in parts])
        end_ns = np.maximum(np.concatenate([part.end_ns for part in parts]), start_ns + 1)
        group = np.arange(len(line)) if len(line) <= _MOST_SINGLE_DOUBTS else clock.day_number(start_ns)
        order = np.argsort(group, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
            span = int(start_ns[own].min()), int(end_ns[own].max())
            yield Finding(code, example, len(own), file=file, line=int(line[own[0]]), span=span)
