"""Keeping the futures' running prices: one table a date, to which each fetch adds."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby
from pathlib import Path

from kvant.common import clock, files
from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.units import units_text
from kvant.common.words import _, ngettext
from kvant.feeds.config import Config
from kvant.feeds.containers.sources import Source
from kvant.feeds.formats.iss_marks import KEPT
from kvant.feeds.parts.market import PriceRows
from kvant.feeds.parts.part import Part
from kvant.feeds.tables import Unrecognised, recognise

#: The price in units, by moment and symbol.
Marks = dict[tuple[int, str], int]


def marks_in(parts: Sequence[Part]) -> Marks:
    return {
        (time_ns, symbol): price
        for part in parts
        if isinstance(part, PriceRows)
        for symbol, (time_ns, price) in zip(
            part.symbol.rows(), part.records[["time_ns", "price"]].tolist(), strict=True
        )
    }


def by_date(marks: Marks) -> Iterator[tuple[date, Marks]]:
    for day, keys in groupby(sorted(marks), lambda key: clock.date_of(key[0])):
        yield day, {key: marks[key] for key in keys}


def add(path: Path, marks: Marks) -> int:
    """How many marks the file then has. A price that came again for the same second is the later one."""
    with files.locked(path.parent):
        before = _read(path) if path.exists() else {}
        if (after := before | marks) != before:
            rows = [
                f"{clock.moment_text(time_ns)},{symbol},{units_text(price)}\n"
                for (time_ns, symbol), price in sorted(after.items())
            ]
            files.write(path, "".join([",".join(KEPT.required.split()), "\n", *rows]).encode())
    return len(after)


def _read(path: Path) -> Marks:
    """A file that does not read is never written over."""
    parts: list[Part] = []
    for table in recognise(Source.of(path), Config(), [KEPT]):
        if isinstance(table, Unrecognised):
            raise InputError(table.why, table.name)
        parts += table.parts()
    return marks_in(parts)


def lateness(marks: Marks, now_ns: int) -> Finding:
    latest = max(time_ns for time_ns, _symbol in marks)
    by = ngettext("{n:,} minute", "{n:,} minutes", max(0, round((now_ns - latest) / clock.MINUTE)))
    return Finding(
        "late_price", _("by {by}; the latest is of {moment}", by=by, moment=clock.moment_words(latest))
    )
