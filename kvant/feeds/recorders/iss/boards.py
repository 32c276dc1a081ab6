"""Keeping the option boards' IVs as marks: one table a date, to which each fetch adds."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path

from kvant.common import clock, files
from kvant.common.units import plain
from kvant.engine.market.calendar import Calendar
from kvant.engine.programme.terms import Instrument
from kvant.feeds.containers import cells
from kvant.feeds.containers.blocks import Block
from kvant.feeds.recorders.iss.client import Rows
from kvant.strikes.contracts import Listing

#: How late ISS gives a board, which does not say its own time.
DELAY_NS = 15 * clock.MINUTE
_HEADER = b"marked,secid,volat,theor_price"


def moment_of(now_ns: int, last_update_ns: int | None, calendar: Calendar) -> int | None:
    """Returns the moment that a board fetched now is of, or None if nothing tells.

    It is no later than the last update of any future, so that Friday's board is not dated Sunday.
    """
    moment = (now_ns - DELAY_NS) // clock.SECOND * clock.SECOND
    if last_update_ns is not None:
        return min(moment, last_update_ns)
    return None if calendar.session(clock.date_of(moment)) == "closed" else moment


def due(instruments: Sequence[Instrument], listing: Listing, day: date) -> list[tuple[str, date]]:
    """Returns the asset and the expiry of each series that may be due on a date."""
    boards = set[tuple[str, date]]()
    for one in instruments:
        every = listing.expiries(one.asset, options=True) if one.asset and one.is_option else []
        alive = sorted(
            {series.date for series in every if series.date >= day and one.covers(series.contracts[0])}
        )
        count = one.ranks + (day in alive)  # The next one takes over from a series that expires today.
        boards.update((str(one.asset), expiry) for expiry in alive[:count])
    return sorted(boards)


def lines_of(blocks: Iterable[Block], listing: Listing, moment: int) -> Iterator[bytes]:
    """Yields a line for each listed option that has an IV. Raises ValueError if a figure is no number."""
    for rows in (Rows.of(block) for block in blocks if block.name in ("call", "put")):
        for symbol, volat, price in zip(*map(rows.column, ("secid", "volat", "theorprice")), strict=True):
            figures = [_above_zero(volat), _above_zero(price)]
            if figures[0] and (contract := listing.find(symbol)):
                yield ",".join([clock.moment_text(moment), contract.symbol, *figures]).encode()


def _above_zero(text: str) -> str:
    number = round(cells.number(text), 9) if text else Decimal(0)
    return plain(number) if number > 0 else ""


def add(path: Path, lines: Iterable[bytes]) -> int:
    """Adds the lines that a file lacks, and returns how many marks it then has."""
    with files.locked(path.parent):
        before = dict.fromkeys(path.read_bytes().splitlines() if path.exists() else [])
        after = dict.fromkeys([_HEADER, *before, *lines])
        if len(after) > len(before):
            files.write(path, b"\n".join(after) + b"\n")
    return len(after) - 1
