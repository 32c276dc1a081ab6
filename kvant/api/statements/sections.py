"""A section of a view or statement: a line of prose or a titled table, in no language or format yet."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any, Literal

from attrs import evolve, frozen

from kvant.common.language import Language, translated
from kvant.common.words import Text, _, joined

_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
Row = Mapping[Any, Any]
Tone = Literal["", "bad", "good", "doubt", "quiet", "strong"]


class Roubles(Decimal):
    """A cell of money. A plain ``Decimal`` is a price, and is shown with all its digits."""


class Share(float):
    """A cell that is shown in per cent."""


@frozen
class Caption:
    """A line across a table: a heading of the rows below it, or a remark on the row above."""

    text: str
    is_heading: bool = True


@frozen
class Section:
    """A line of prose, or a table under that line.

    A row's keys are its headings. ``is_list`` leaves them out, and ``summed`` columns get a total.
    """

    title: str
    rows: Iterable[Row | Caption] = ()
    columns: tuple[str, ...] = ()
    summed: tuple[str, ...] = ()
    tone: Tone = ""
    is_list: bool = False
    subtitle: str = ""
    #: Whether doubts may change its total, which then says so.
    is_in_doubt: bool = False

    def without(self, *headings: str) -> "Section":
        return evolve(self, columns=tuple(name for name in self.columns if name not in headings))

    def only(self, *headings: str) -> "Section":
        return self.without(*(name for name in self.columns if name not in headings))

    def figures(self, rows: Sequence[Row]) -> list[bool]:
        """Which columns hold figures, and so are aligned to the right."""
        return [not self.is_list and any(is_figure(row.get(name)) for row in rows) for name in self.columns]

    def lines(self) -> Iterable[Row | Caption]:
        """The rows, and then their total if there is one."""
        sums: dict[str, Any] = {}
        for row in self.rows:
            yield row
            for name in self.summed:
                if not isinstance(row, Caption) and is_figure(value := row[name]):
                    sums[name] = type(value)(sums.get(name, 0) + value)
        if sums:
            yield Total(
                dict.fromkeys(self.columns, "") | {self.columns[0]: total_words(self.is_in_doubt)} | sums
            )


def total_words(is_in_doubt: bool) -> str:
    return _("Total, in doubt") if is_in_doubt else _("Total")


class Total(dict[str, Any]):
    """The last row of a table."""


def table(title: str, rows: Iterable[Row | Caption], *always: str, **more: Any) -> list[Section]:
    """Returns a table, or nothing if it has no rows.

    A column that is always empty is left out, unless named.
    """
    every = list(rows)
    cells = [row for row in every if not isinstance(row, Caption)]
    names = dict.fromkeys(name for row in cells for name in row)
    used = (n for n in names if n in always or any(row.get(n) not in (None, "") for row in cells))
    return [Section(title, every, tuple(used), **more)] if cells else []


def facts(title: str, pairs: Iterable[tuple[str, object]], tone: Tone = "") -> list[Section]:
    """Returns a list of names and values, less the values that are None."""
    rows = ({"name": name, "value": value} for name, value in pairs if value is not None)
    return table(title, rows, is_list=True, tone=tone)


def printable(text: str) -> str:
    """Escapes control characters, so that those of a user's file never reach a terminal or a sheet."""
    return _UNSAFE.sub(lambda unsafe: unsafe[0].encode("unicode_escape").decode(), text)


def is_figure(value: object) -> bool:
    return isinstance(value, int | float | Decimal | timedelta) and not isinstance(value, bool)


def cell_text(value: object, lang: Language) -> str:
    """Writes a cell in a language, safe to print."""
    return "-" if value is None else printable(translated(worded(value), lang))


def worded(value: object) -> str:
    """A cell as a text, which a language can write in its own way."""
    match value:
        case bool():
            return _("yes") if value else _("no")
        case Roubles():
            return Text("{value:,f}", {"value": value})
        case Share():
            return Text("{value:.2%}", {"value": value})
        case float():
            places = 3 if abs(value) >= 100 else 6
            return worded(Decimal(f"{value:.{places}f}".rstrip("0")))
        case Decimal():
            return Text("{value:f}", {"value": value})
        case datetime():
            return joined(" ", [value.date(), f"{value:%H:%M:%S}"])
        case date():
            return joined("", [value])
        case timedelta():
            whole = int(abs(value.total_seconds()))
            sign = "-" if value < timedelta() else ""
            return f"{sign}{whole // 3600}:{whole // 60 % 60:02d}:{whole % 60:02d}"
    return str(value)
