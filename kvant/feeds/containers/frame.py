"""A batch of a table's rows, whatever file it came from, read by column with errors that name the line.

Cells are parsed once for each distinct value, which is what lets a log of millions of rows go
through the same Python parsers as a table of ten.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import count
from typing import Any, Generic, NoReturn, TypeVar

import numpy as np
from attrs import evolve, field, frozen
from numpy.typing import DTypeLike, NDArray

from kvant.common import clock
from kvant.common.errors import InputError, shown
from kvant.common.units import BLANK, Codes, Flags, Ints
from kvant.common.words import _, joined
from kvant.feeds import capacity
from kvant.feeds.containers import cells
from kvant.feeds.containers.clues import ClueBook

T = TypeVar("T")
REQUIRED: Any = object()
_ANY_COMMA, _EXACT = "any comma", "exact"
#: So many orders whose long numbers end in zeros are no accident.
_ROUNDED_ORDERS = 3


@frozen
class Coded(Generic[T]):
    """A column with each distinct value once: row n holds ``values[codes[n]]``."""

    codes: Codes
    values: Sequence[T]

    def array(self, dtype: DTypeLike = np.int64) -> NDArray[Any]:
        rows: NDArray[Any] = np.array(self.values, dtype=dtype).take(self.codes)
        return rows

    def rows(self) -> list[T]:
        return list(map(self.values.__getitem__, self.codes.tolist()))

    def __getitem__(self, rows: Any) -> "Coded[T]":
        return Coded(self.codes[rows], self.values)


@frozen
class Typed:
    """A column that arrived as integers or as moments, with BLANK for an empty cell."""

    values: Ints
    is_moment: bool = False
    #: The moments came with no zone, and were read as Moscow's.
    is_naive: bool = False

    def __getitem__(self, rows: Any) -> "Typed":
        return evolve(self, values=self.values[rows])


Column = Coded[str] | Typed


def distinct_cells(raw: Sequence[object]) -> Coded[object]:
    try:
        index = dict(zip(dict.fromkeys(raw), count()))
    except TypeError:
        return distinct_cells([str(cell) if isinstance(cell, list | dict) else cell for cell in raw])
    return Coded(np.fromiter(map(index.__getitem__, raw), np.int32, len(raw)), list(index))


def cleaned(column: Coded[object]) -> Coded[str]:
    return Coded(column.codes, cells.all_clean(column.values))


def coded(raw: Sequence[object]) -> Coded[str]:
    return cleaned(distinct_cells(raw))


@frozen(kw_only=True)
class Frame:
    file: str
    lines: Ints
    columns: Mapping[str, Column]
    #: The decimal mark where a column does not prove its own; with ``mark_stated``, even where it does.
    mark: str | None = None
    mark_stated: bool = False
    #: Values from any block of the same reply, and when its file was saved.
    beside: Mapping[str, Sequence[str]] = field(factory=dict)
    saved_ns: int = 0
    #: What the reader handed on from the frames before this one, as a ``NextState``. At first it is None.
    state: Any = None
    #: What the whole table shows of how its columns are written.
    clues: ClueBook = field(factory=ClueBook, eq=False, repr=False)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def where(self, keep: Flags) -> "Frame":
        if keep.all():
            return self
        return evolve(self, lines=self.lines[keep], columns={n: c[keep] for n, c in self.columns.items()})

    def refuse(self, row: int, cause: str) -> NoReturn:
        raise InputError(cause, self.file, int(self.lines[row]))

    def refuse_where(self, wrong: Flags, name: str, cause: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            cell = self.raw(name)[row : row + 1].rows()[0]
            self.refuse(row, joined(": ", [name, joined(" ", [cell, cause]) if cell else cause]))

    def raw(self, name: str) -> Coded[str]:
        """Returns a column's text. A column that the file lacks is empty in every row."""
        column = self.columns.get(name)
        if column is None:
            return Coded(np.zeros(len(self), dtype=np.int8), [""])
        if isinstance(column, Coded):
            return column
        values, codes = np.unique(column.values, return_inverse=True)
        spell = clock.moment_text if column.is_moment else str
        texts = ["" if value == BLANK else spell(value) for value in values.tolist()]
        if column.is_naive:
            texts = [text.removesuffix(clock.OFFSET_TEXT) for text in texts]
        return Coded(codes, texts)

    def parse(self, name: str, parser: Callable[[str], T], blank: T = REQUIRED) -> Coded[T]:
        """Parses each distinct cell. ``blank`` is the value of an empty one, which is otherwise refused."""
        column = self.raw(name)
        values: list[Any] = []
        faults: dict[int, str] = {}
        for code, text in enumerate(column.values):
            try:
                if not text and blank is REQUIRED:
                    raise ValueError(_("is empty"))
                if "#" in text and cells.is_error(text):
                    raise ValueError(_("{text} is a spreadsheet's error, not a value", text=shown(text)))
                values.append(parser(text) if text else blank)
            except ValueError as error:
                faults[code] = str(error)
                values.append(None)
        if faults and (wrong := np.isin(column.codes, list(faults))).any():
            row = int(wrong.argmax())
            self.refuse(row, joined(": ", [name, faults[int(column.codes[row])]]))
        if faults:  # They are of rows that were dropped, and only have to be of the right type.
            stand_in = next((value for code, value in enumerate(values) if code not in faults), 0)
            values = [stand_in if code in faults else value for code, value in enumerate(values)]
        return Coded(column.codes, values)

    def text(self, name: str, blank: str = REQUIRED) -> Coded[str]:
        column = self.raw(name)
        if "#" in "".join(column.values):
            self.parse(name, str, blank)
        elif blank is REQUIRED and "" in column.values:
            self.parse(name, str)
        return column

    def matches(self, name: str, pattern: str) -> Flags:
        """Tells the rows whose whole cell fits a pattern, in any case."""
        column, fits = self.raw(name), re.compile(pattern, re.IGNORECASE).fullmatch
        return Coded(column.codes, [fits(text) is not None for text in column.values]).array(bool)

    def words(self, name: str, meanings: Mapping[str, T], blank: T = REQUIRED) -> Coded[T]:
        return self.parse(name, lambda text: cells.word(text, meanings), blank)

    def mark_of(self, name: str) -> str | None:
        """Returns the decimal mark by which a cell such as 1,234 is read."""
        if self.mark_stated:
            return self.mark
        signs = self._signs_of_mark(name)
        return (cells.one_mark(signs - {_ANY_COMMA}) or self.mark) if _ANY_COMMA in signs else cells.POINT

    def proved_mark(self, name: str) -> str | None:
        """Returns the decimal mark that the table's own cells prove for a column."""
        return cells.one_mark(self._signs_of_mark(name) - {_ANY_COMMA})

    def _signs_of_mark(self, name: str) -> frozenset[str]:
        texts = [text for text in self.raw(name).values if cells.POINT in text or cells.COMMA in text]
        own = cells.proved_marks(texts)
        if any(cells.COMMA in text for text in texts):
            own.add(_ANY_COMMA)
        return self.clues.signs(f"mark of {name}", own, is_needed=any(map(cells.reads_two_ways, texts)))

    def decimals(self, name: str, blank: Decimal | None = REQUIRED) -> Coded[Decimal | None]:
        mark = self.mark_of(name)

        def in_range(text: str) -> Decimal | None:
            return Decimal(cells.units(text, mark)).scaleb(-9).normalize() + 0

        return self.parse(name, in_range, blank)

    def units(self, name: str, blank: int = REQUIRED) -> Coded[int]:
        mark = self.mark_of(name)
        return self.parse(name, lambda text: cells.units(text, mark), blank)

    def wholes(self, name: str, blank: int = REQUIRED, most: int = capacity.QUANTITY) -> Ints:
        """Reads counts and sizes. Whether 1,000 or 1.000 is a thousand is never left to the delimiter."""
        mark = self.mark if self.mark_stated else self.proved_mark(name)
        if mark is None and self.mark == cells.COMMA:
            mark = cells.MIXED

        def counted(text: str) -> int:
            if (value := cells.whole(text, mark)) < 0:
                raise ValueError(_("{text} is negative", text=text))
            if value > most:
                raise ValueError(_("{value} is too large; the limit is {limit:,}", value=text, limit=most))
            return value

        return self.parse(name, counted, blank).array()

    def identifiers(self, name: str, blank: int = REQUIRED) -> Ints:
        return self._typed(name, False, cells.identifier, blank)

    def order_numbers(self, name: str, blank: int = REQUIRED) -> Ints:
        """Reads order numbers, unless those of several orders in a row end in a spreadsheet's zeros."""
        numbers = self.identifiers(name, blank)
        if (row := self._first_rounded(name, numbers)) is not None:
            cause = _(
                "and the numbers after it end in zeros: a spreadsheet rounded them. Export the column as text"
            )
            self.refuse_where(numbers == numbers[row], name, cause)
        return numbers

    def _first_rounded(self, name: str, numbers: Ints) -> int | None:
        """Returns the row from which several orders' long numbers end in zeros, or all of the table's do."""
        long = np.flatnonzero(numbers >= 10**18)
        # A multiple of 10,000 is one of 16, which is far quicker to tell.
        in_zeros = np.flatnonzero(numbers[long] & 15 == 0)
        in_zeros = in_zeros[numbers[long[in_zeros]] % 10**4 == 0]
        runs = np.split(long[in_zeros], np.flatnonzero(np.diff(in_zeros) > 1) + 1)
        for rows in runs:
            if len(rows) >= _ROUNDED_ORDERS and len(self._orders(numbers, rows)) >= _ROUNDED_ORDERS:
                return int(rows[0])
        question = f"zeros of {name}"
        own = [_EXACT] if len(in_zeros) < len(long) else []
        if not len(long) or _EXACT in self.clues.signs(question, own, is_needed=False):
            return None
        signs = self.clues.signs(question, self._orders(numbers, long), is_needed=True)
        return int(long[0]) if len(signs) >= _ROUNDED_ORDERS else None

    def _orders(self, numbers: Ints, rows: Ints) -> set[str]:
        """Tells some rows' orders apart by contract and side too, since rounding makes numbers equal."""
        symbols, sides = self.raw("symbol")[rows].rows(), self.raw("side")[rows].rows()
        return set(map(repr, zip(numbers[rows].tolist(), symbols, sides, strict=True)))

    def moments(self, name: str, blank: int = REQUIRED, zone_ns: int | None = None) -> Ints:
        """Reads dates with times. A text that states no zone is Moscow's, or ``zone_ns`` ahead of UTC."""
        order = self._day_first(name) if isinstance(self.columns.get(name), Coded) else None
        return self._typed(name, True, lambda text: clock.parse_moment(text, order, zone_ns), blank)

    def epoch_moments(self, name: str, unit_ns: int = 1) -> Ints:
        units = self.identifiers(name)
        low, high = (
            clock.midnight(date(year, 1, 1)) // unit_ns for year in (clock.FIRST_YEAR, clock.LAST_YEAR)
        )
        cause = _("is not a time since 1970 in the expected unit")
        self.refuse_where((units < low) | (units > high), name, cause)
        return units * unit_ns

    def dates(self, name: str, blank: date | None = REQUIRED) -> Coded[Any]:
        order = self._day_first(name)
        return self.parse(
            name,
            lambda text: None if text == "0000-00-00" and blank is None else clock.parse_day(text, order),
            blank,
        )

    def midnights(self, name: str) -> Ints:
        order = self._day_first(name)
        return self.parse(name, lambda text: clock.midnight(clock.parse_day(text, order))).array()

    def _typed(self, name: str, is_moment: bool, parser: Callable[[str], int], blank: int) -> Ints:
        column = self.columns.get(name)
        if isinstance(column, Typed) and column.is_moment == is_moment:
            if not len(self) or column.values.min() >= 0:
                return column.values
            if blank is not REQUIRED and ((column.values >= 0) | (column.values == BLANK)).all():
                return np.where(column.values == BLANK, blank, column.values)
        return self.parse(name, parser, blank).array()

    def _day_first(self, name: str) -> bool | None:
        """Returns what the column's dates with slashes prove of the order, if they agree."""
        starts = {text[:10] for text in self.raw(name).values}
        orders = [clock.slash_order(start) for start in starts if cells.may_be_month_first(start)]
        own = {"day" if order else "month" for order in orders if order is not None}
        signs = self.clues.signs(f"first in {name}", own, is_needed=bool(orders))
        return signs == {"day"} if len(signs) == 1 else None
