"""Rows in which a decimal comma without quotes has split a number into two cells."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache

from kvant.feeds.layout import Layout

#: A cell's shape is one letter: blank; no kopecks, which is never a whole cell; digits; a whole number with
#: a sign or gaps; another number; or text.
_SHAPE = re.compile(r"(?P<b>)|(?P<k>00)|(?P<d>\d+)|(?P<w>[-+]?\d[\d\s'’]*)|(?P<n>[-+]?[\d\s'’.,]+)")
_HALVES = ("dd", "wd", "dk", "wk")
_FRACTIONS = {"price", "fee", "exchange_fee", "clearing_fee", "technical_fee", "iv", "strike", "tick"}
_FRACTIONS |= {"central_strike", "max_spread"}
#: The shapes that a cell of each column can have. Any other column takes all.
_FITTING = (
    dict.fromkeys(_FRACTIONS | {"left", "filled", "visible", "order_id", "time_us", "withdrawn_us"}, "bdwn")
    | dict.fromkeys(("symbol", "side", "action"), "t")
    | {"quantity": "dwn", "state": "bt"}
)
#: For each column: the shapes that fit it, whether it can have a fraction, and whether it is read.
_Columns = tuple[tuple[str, bool, bool], ...]
#: The columns whose cell is two of the row's.
_Joins = tuple[int, ...]


class BareCommas:
    """Finds the ways in which a table's rows can be put together again."""

    def __init__(self, names: Sequence[str], layout: Layout) -> None:
        ours = {at: layout.our_names.get(name, name) for name, at in layout.bind(names).items()}
        self.named = max(at for at, name in enumerate(names) if name) + 1
        self.width = len(names)
        self._columns = tuple(
            (_FITTING.get(ours[at], "bdwnt"), ours[at] in _FRACTIONS, True)
            if at in ours
            else ("bdwnt", layout.has_bare_commas, False)
            for at in range(self.named)
        )

    def readings(self, row: Sequence[str]) -> list[list[str]]:
        """Returns what a row may stand for: no row, one, or two that differ in a cell that is read."""
        shapes = "".join(map(_shape, row))
        readings = []
        for joins in _ways(shapes, self._columns, self.width):
            cells = list(row)
            for at in joins:
                cells[at : at + 2] = [f"{cells[at]},{cells[at + 1]}"]
            readings.append(cells[: self.named] + [""] * (self.width - self.named))
        return readings

    def may_be_split(self, row: Sequence[str]) -> bool:
        """Whether the row fits its columns once some number in it is put together."""
        return any(_ways("".join(map(_shape, row)), self._columns, self.width))


@lru_cache(maxsize=1 << 14)
def _shape(cell: str) -> str:
    match = _SHAPE.fullmatch(cell.strip())
    return str(match.lastgroup) if match else "t"


@lru_cache(maxsize=4096)
def _ways(shapes: str, columns: _Columns, width: int) -> list[_Joins]:
    """Returns at most two ways to fit cells of these shapes to the columns."""
    # By the count of joins so far: the ways, each under the cells that it gives to the columns that are read.
    ways: dict[int, dict[tuple[object, ...], _Joins]] = {0: {(): ()}}
    for at, (fitting, has_fractions, is_read) in enumerate(columns):
        longer: dict[int, dict[tuple[object, ...], _Joins]] = {}
        for count, earlier in ways.items():
            start = at + count
            for size in _sizes(shapes[start : start + 2], fitting, has_fractions):
                kept = longer.setdefault(count + size - 1, {})
                for cells, joins in list(earlier.items())[:2]:
                    kept[(*cells, start, size) if is_read else cells] = (*joins, at) if size == 2 else joins
        ways = longer
    whole: dict[tuple[object, ...], _Joins] = {}
    for count, fitted in ways.items():
        rest = shapes[len(columns) + count :]
        # Where the header ends with a comma and the row does too, they end with equally many.
        ends_alike = width == len(columns) or len(rest) in (0, width - len(columns))
        if ends_alike and not rest.strip("b"):
            whole |= fitted
    return list(whole.values())[:2]


def _sizes(shapes: str, fitting: str, has_fractions: bool) -> Iterator[int]:
    """Yields how many of the next cells a column can take."""
    if shapes and shapes[0] in fitting:
        yield 1
    if has_fractions and shapes in _HALVES:
        yield 2
