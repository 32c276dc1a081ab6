"""What must be quoted."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from kvant.common import clock
from kvant.common.errors import InputError, argument
from kvant.common.findings import Notes
from kvant.common.units import BLANK, plain, units_text
from kvant.desk.documents import SpreadRow, Spreads
from kvant.desk.setup import Desk
from kvant.engine.market.published import Market
from kvant.engine.obligations.spans import Obligations, Problem, obligations, prices_for
from kvant.engine.obligations.windows import Window, contracts_of, listed_only, schedule

#: How far to look for a day on which something is due: past the New Year's holidays.
_LOOK_AHEAD_DAYS = 21


def spreads(desk: Desk, *, at: int | None = None, day: date | None = None) -> Spreads:
    """At a moment, or else on a date: today by default, and the next one with something due if need be."""
    notes = Notes(desk.notes)
    if at is None:
        day, windows = _next_due(desk, day or clock.date_of(clock.now()), notes)
        dues = work_out(desk, windows, notes)
    else:
        day, dues = clock.date_of(at), due_at(desk, at, (), notes)
    rows = [
        spread_row(due, row, desk.market) for due in dues for row in (due.rows if at is None else due.at(at))
    ]
    return {
        "programme": desk.programme.id,
        "date": str(day),
        "at": None if at is None else clock.moment_text(at),
        "rows": rows,
        "warnings": notes.summed(),
    }


def moment_or_date(at: str | None, day: str | None, prefix: str = "") -> tuple[int | None, date | None]:
    """``prefix`` goes before the names in an error, as the dashes of an option do."""
    if at is not None and day is not None:
        raise InputError(f"give {prefix}at or {prefix}date, not both")
    moment = None if at is None else argument(f"{prefix}at", clock.parse_when, at)
    return moment, None if day is None else argument(f"{prefix}date", clock.parse_date, day)


def windows_on(desk: Desk, day: date, repo_symbols: Sequence[str]) -> list[Window]:
    """In repo, a folder that names no symbol still has terms to show."""
    symbols = repo_symbols or sorted({volume.symbol for volume in desk.market.volumes.values()}) or [""]
    return schedule(desk.programme, desk.market, [day], desk.instruments, symbols)


def due_at(desk: Desk, at: int, repo_symbols: Sequence[str], notes: Notes) -> list[Obligations]:
    day = clock.date_of(at)
    windows = [w for w in windows_on(desk, day, repo_symbols) if w.start_ns <= at < w.end_ns]
    if not windows:
        later = (
            w
            for d in clock.dates(day, day + _LOOK_AHEAD_DAYS * clock.ONE_DAY)
            for w in sorted(windows_on(desk, d, repo_symbols), key=lambda w: w.start_ns)
        )
        coming = next(
            (
                f"; the next quantum starts at {clock.moment_text(w.start_ns)}"
                for w in later
                if w.start_ns > at and w.expiry
            ),
            "",
        )
        notes.add("nothing_due", f"at {clock.moment_text(at)}{coming}")
    notes.merge(desk.calendar.assumed(day, day))
    return work_out(desk, windows, notes)


def work_out(desk: Desk, windows: Sequence[Window], notes: Notes) -> list[Obligations]:
    desk.require_contracts()
    notes.merge(desk.programme.assumptions({window.k for window in windows if window.expiry}, pay=False))
    dues = [obligations(window, desk.market) for window in listed_only(windows, desk.market, notes)]
    for due in dues:
        notes.merge(due.findings)
    return dues


def _next_due(desk: Desk, asked: date, notes: Notes) -> tuple[date, list[Window]]:
    first = windows_on(desk, asked, ())
    for day in clock.dates(asked, asked + _LOOK_AHEAD_DAYS * clock.ONE_DAY):
        windows = first if day == asked else windows_on(desk, day, ())
        if any(window.expiry or contracts_of(window.instrument, desk.market) for window in windows):
            if day != asked:
                notes.add("nothing_due", f"on {asked}; showing the next day that has something, {day}")
            notes.merge(desk.calendar.assumed(asked, day))
            return day, windows
    if not first:
        notes.add("nothing_due", f"on {asked}, and the data shows nothing for {_LOOK_AHEAD_DAYS} days after")
    notes.merge(desk.calendar.assumed(asked, asked))
    return asked, first


def price_text(units: int) -> str | None:
    return None if units == BLANK else units_text(units)


def spread_row(due: Obligations, row: Any, market: Market) -> SpreadRow:
    window, contract = due.window, due.contract(row)
    slot = window.slots[row["slot"]]
    return {
        "instrument": window.k,
        "quantum": window.q,
        "rank": window.rank,
        "kind": slot.kind,
        "offset": None if slot.offset is None else plain(slot.offset),
        "symbol": (contract and contract.symbol) or None,
        "strike": price_text(row["strike"]),
        "start": clock.moment_text(int(row["start_ns"])),
        "end": clock.moment_text(int(row["end_ns"])),
        "min_size": int(row["size"]),
        "max_spread": units_text(row["limit"]) if row["problem"] == Problem.NONE else None,
        "iv": float(row["iv"]) or None,
        "vega": None if row["vega"] < 0 else float(row["vega"]),
        "expiry": str(due.expiry.date) if window.instrument.asset else None,
        "central_strike": price_text(row["central_strike"]),
        "price": price_text(prices_for(window, market).price[row["price_record"]]),
        "problem": due.problem(row),
    }
