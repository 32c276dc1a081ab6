"""Keeping the futures' running prices: one table a date, to which each fetch adds."""

from collections.abc import Container, Iterator, Sequence
from datetime import date
from itertools import groupby
from pathlib import Path

from attrs import evolve

from kvant.common import clock, files
from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.units import units_text
from kvant.common.words import _, ngettext
from kvant.feeds.config import Config
from kvant.feeds.containers.sources import Source
from kvant.feeds.formats.iss_marks import KEPT, is_old
from kvant.feeds.layout import Layout
from kvant.feeds.parts.market import PriceRows
from kvant.feeds.parts.part import Part
from kvant.feeds.tables import Unrecognised, recognise

SET_ASIDE = ".old-marks"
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
    """Adds marks to a file, and returns how many it then has. Of two for one second, the later stands."""
    with files.locked(path.parent):
        before, old = _read_both(path) if path.exists() else ({}, {})
        after = before | marks
        still_old = old.keys() - marks.keys()
        if after != before or still_old != old.keys():
            _write(path, after, still_old)
    return len(after)


def drop_old(folder: Path) -> Iterator[tuple[Path, int]]:
    """Moves the marks that an earlier release may have dated too early into a hidden folder.

    Yields each file of those, with their count. Only the tables that ``fetch`` wrote are touched.
    """
    if not folder.is_dir():
        return
    with files.locked(folder):
        for path in sorted(folder.glob("marks-*.csv")):
            tables = recognise(Source.of(path), Config(), [KEPT])
            if not tables or isinstance(tables[0], Unrecognised) or tables[0].fault:
                continue
            marks, old = _read_both(path)
            if not old:
                continue
            aside = folder / SET_ASIDE / path.name
            earlier = _read(aside, KEPT) if aside.exists() else {}
            _write(aside, earlier | old, earlier | old)  # First, so that a kill loses nothing.
            _write(path, {key: price for key, price in marks.items() if key not in old}, ())
            yield aside, len(old)


def _write(path: Path, marks: Marks, old: Container[tuple[int, str]]) -> None:
    lines = ["marked,secid,running_price,dated_by\n"]
    for (time_ns, symbol), price in sorted(marks.items()):
        dated_by = "" if (time_ns, symbol) in old else "systime"
        lines.append(f"{clock.moment_text(time_ns)},{symbol},{units_text(price)},{dated_by}\n")
    files.write(path, "".join(lines).encode())


def _read_both(path: Path) -> tuple[Marks, Marks]:
    """Returns all of a file's marks, and those of them that an earlier release stored."""
    return _read(path, KEPT), _read(path, evolve(KEPT, keeps=is_old))


def _read(path: Path, layout: Layout) -> Marks:
    """Reads kept marks. A file that does not read is refused, and so is never written over."""
    parts: list[Part] = []
    for table in recognise(Source.of(path), Config(), [layout]):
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
