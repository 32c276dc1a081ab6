"""Marks that are added to a watched folder: checked first, on disk before the answer, and never twice."""

import csv
import io
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from kvant.common import clock, files
from kvant.common.errors import InputError, argument, os_words, shown
from kvant.common.findings import summed
from kvant.common.units import BLANK, units_text
from kvant.common.words import _
from kvant.desk.asking.marks import Mark, checked
from kvant.desk.documents import WithWarnings
from kvant.desk.live.watch import Watch
from kvant.engine.market import prices
from kvant.engine.market.published import Market
from kvant.feeds.containers import cells
from kvant.feeds.formats import posted
from kvant.feeds.formats.posted import FOLDER

#: How far a sender's clock may be ahead of ours.
_SKEW_NS = 5 * clock.SECOND
_NO_FIGURES = prices.Mark(BLANK, 0.0)


class Posted(WithWarnings):
    stored: int
    repeated: int
    file: str | None


class _Point(NamedTuple):
    time_ns: int
    key: str


def post(watch: Watch, marks: Sequence[Mark]) -> Posted:
    """Stores all the marks or none. Each may have a ``time``. Only one thread may call this at a time."""
    with files.locked(watch.root / FOLDER):
        market, name = watch.newest_market(), None
        if new := _new(marks, market):
            name = f"{FOLDER}/marks-{clock.date_of(max(new).time_ns)}.csv"
            with _appended(watch.root / name, _lines(new, market)):
                _confirm(new, watch.newest_market(), name)
    warnings = summed(watch.current().findings)
    return {"stored": len(new), "repeated": len(marks) - len(new), "file": name, "warnings": warnings}


def mend(root: Path) -> dict[str, str]:
    """Removes the requests that a kill left unfinished, and returns the first line of each by file."""
    if not os.access(root, os.W_OK):
        return {}
    with files.locked(root / FOLDER):
        torn = {path.name: _mend(path) for path in sorted((root / FOLDER).glob(posted.NAMES))}
    return {name: lines.splitlines()[0].decode(errors="replace") for name, lines in torn.items() if lines}


def _new(marks: Sequence[Mark], market: Market) -> dict[_Point, prices.Mark]:
    """Returns the marks that add something to those stored, and refuses one that contradicts them."""
    # The clock of Windows moves in steps, and two requests must not be given one time.
    time.sleep(time.get_clock_info("time").resolution)
    now = clock.now()
    new: dict[_Point, prices.Mark] = {}
    # In time order, so that each stored date is loaded once.
    for point, mark in sorted(_read(one, market, now) for one in marks):
        known = new.get(point) or _stored(point, market)
        for ours, theirs, blank in zip(mark, known, _NO_FIGURES, strict=True):
            if blank not in (ours, theirs) and ours != theirs:
                cause = _(
                    "mark {symbol}: {new} contradicts {old}, which it already has at {time}",
                    symbol=shown(point.key),
                    new=_figure(ours),
                    old=_figure(theirs),
                    time=clock.moment_words(point.time_ns),
                )
                raise InputError(cause, code="contradiction", subject="marks")
        if (both := prices.Mark(max(mark.price, known.price), mark.iv or known.iv)) != known:
            new[point] = both
    return new


def _read(mark: Mark, market: Market, now: int) -> tuple[_Point, prices.Mark]:
    key, (price, iv) = checked({name: mark[name] for name in mark if name != "time"}, market)
    stated, contract = mark.get("time"), market.listing.contracts.get(key)
    time_ns = now if stated is None else argument("time", clock.parse_moment, str(stated))
    if time_ns > now + _SKEW_NS:
        cause = _("mark {symbol}: its time, {time}, is in the future", symbol=shown(key), time=shown(stated))
        raise InputError(cause, subject="marks")
    # It is what a feed says when it has no price, and it would leave the month without limits.
    if price <= 0 and (contract is None or contract.kind == "future"):
        raise InputError(_("mark {symbol}: the price must be above zero", symbol=shown(key)), subject="marks")
    return _Point(time_ns, key), prices.Mark(price, iv)


def _stored(point: _Point, market: Market) -> prices.Mark:
    """Returns the desk's own mark at a point. A fetched one does not count, since ours goes before it."""
    for stretch in market.history.stretches:
        if stretch.first_ns <= point.time_ns <= stretch.last_ns:
            marks = stretch.load()
            record = marks.records[marks.at(marks.ids([point.key]), point.time_ns)[0]]
            if record["time_ns"] == point.time_ns and not record["is_snapshot"]:
                return prices.Mark(int(record["price"]), float(record["iv"]))
    return _NO_FIGURES


def _figure(value: float) -> Decimal:
    return Decimal(units_text(value) if isinstance(value, int) else repr(value))


def _lines(marks: Mapping[_Point, prices.Mark], market: Market) -> bytes:
    def cell(value: float, blank: float) -> str:
        text = "" if value == blank else f"{_figure(value):f}"
        return f"{text}0" if cells.reads_two_ways(text) else text  # 3.125 could be read as thousands.

    writer = csv.writer(out := io.StringIO(), lineterminator="\n")
    for (time_ns, key), mark in marks.items():
        symbol = contract.symbol if (contract := market.listing.contracts.get(key)) else key
        writer.writerow([symbol, *map(cell, mark, _NO_FIGURES), clock.moment_text(time_ns)])
    return posted.request_bytes(out.getvalue().encode())


def _confirm(marks: Mapping[_Point, prices.Mark], market: Market, name: str) -> None:
    if _stored(last := max(marks), market) != marks[last]:
        cause = _("is not read as marks; see 'ignore' and 'layouts' in kvant.toml")
        raise InputError(cause, name, code="bad_setting")


@contextmanager
def _appended(path: Path, lines: bytes) -> Iterator[None]:
    """Appends the lines, and takes them back if anything fails, within the block too."""
    size = None
    try:
        if path.exists():
            _mend(path)
        with _writing(path):
            size = path.stat().st_size if path.exists() else 0
            if size:
                with path.open("ab") as file:
                    file.write(lines)
                    file.flush()
                    os.fsync(file.fileno())
            else:
                files.write(path, posted.HEADER + lines)
        yield
    except BaseException:
        with suppress(OSError):
            if size is not None:
                os.truncate(path, size)  # Windows deletes no file that a reader has open.
            if size == 0:
                path.unlink()
        raise


def _mend(path: Path) -> bytes:
    """Moves an unfinished request to a hidden file, and returns it. A whole one gets its last line break."""
    with _writing(path), path.open("r+b") as file:
        end = posted.whole_size(file, file.seek(0, os.SEEK_END))
        file.seek(max(0, end - 1))
        last_byte, unfinished = file.read(1), file.read()
        if unfinished:
            files.write(path.with_name(f".{path.name}.unfinished"), unfinished)
            file.truncate(end)
        elif last_byte not in (b"", b"\n"):
            file.write(b"\n")
        return unfinished


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = _("cannot be written: {reason}", reason=os_words(error))
        raise InputError(cause, f"{FOLDER}/{path.name}", code="input_output") from None
