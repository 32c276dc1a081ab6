"""A table of a reply, held whole but small: in batches, by column, each distinct cell once."""

from collections.abc import Container, Iterator, Mapping, Sequence
from operator import itemgetter, methodcaller
from typing import Any

import numpy as np
from attrs import define, field

from kvant.common.errors import InputError
from kvant.common.units import Ints
from kvant.common.words import _
from kvant.feeds import capacity
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Coded, Frame, cleaned, distinct_cells
from kvant.feeds.containers.unheaded import unheaded_columns

BATCH_ROWS = 50_000


@define
class Block:
    """One table of a reply. Only columns whose gist is ``wanted`` are kept; with None, all are."""

    name: str
    file: str
    wanted: Container[str] | None = None
    header: list[str] = field(factory=list)
    #: Why it is refused, should it turn out to be a table of ours.
    fault: InputError | None = None
    _keys: dict[str, int] = field(factory=dict, init=False)
    _batches: list[tuple[Ints, dict[int, Coded[object]]]] = field(factory=list, init=False)

    def __len__(self) -> int:
        return sum(len(lines) for lines, _columns in self._batches)

    def add_rows(self, rows: Sequence[Sequence[object]], lines: Sequence[int] | None = None) -> None:
        """Adds rows of one width. Without ``lines`` they are numbered from 1."""
        if rows:
            width = len(self.header or rows[0])
            self._check_width(width)
            self._add(rows, dict(enumerate(map(itemgetter, range(width)))), lines)

    def add_records(
        self, records: Sequence[Mapping[str, object]], lines: Sequence[int] | None = None
    ) -> None:
        keys = dict.fromkeys(key for record in records for key in record)
        self._check_width(len(keys.keys() | self._keys.keys()))
        for key in keys:
            if self._keys.setdefault(key, len(self.header)) == len(self.header):
                self.header.append(cells.heading(key))
        if records:
            self._add(records, {self._keys[key]: methodcaller("get", key) for key in keys}, lines)

    def column(self, name: str) -> list[str]:
        """Returns the distinct values of a column, if there is one."""
        position = self.header.index(name) if name in self.header else -1
        columns = (columns[position] for _lines, columns in self._batches if position in columns)
        return list(dict.fromkeys(text for column in columns for text in cleaned(column).values if text))

    def frames(self, positions: Mapping[str, int], file: str) -> Iterator[Frame]:
        positions = {**positions, **unheaded_columns(self.header)}
        for lines, columns in self._batches:
            empty: Coded[object] = Coded(np.zeros(len(lines), dtype=np.int8), [""])
            named = {name: cleaned(columns.get(position, empty)) for name, position in positions.items()}
            yield Frame(file=file, lines=lines, columns=named)

    def rows(self) -> list[tuple[object, ...]]:
        """Returns the rows of a block that kept all its columns."""
        rows: list[tuple[object, ...]] = []
        for lines, columns in self._batches:
            absent = [None] * len(lines)
            values = (columns[at].rows() if at in columns else absent for at in range(len(self.header)))
            rows += zip(*values, strict=True)
        return rows

    def _add(self, rows: Sequence[Any], getters: Mapping[int, Any], lines: Sequence[int] | None) -> None:
        columns = {
            position: distinct_cells(list(map(getter, rows)))
            for position, getter in getters.items()
            if self.wanted is None or not self.header or cells.gist(self.header[position]) in self.wanted
        }
        numbers = np.arange(len(rows)) + len(self) + 1 if lines is None else np.array(lines, dtype=np.int64)
        self._batches.append((numbers, columns))

    def _check_width(self, width: int) -> None:
        if width > capacity.COLUMNS:
            cause = _("has more columns than the limit of {limit:,}", limit=capacity.COLUMNS)
            raise InputError(cause, self.file, code="too_large")
