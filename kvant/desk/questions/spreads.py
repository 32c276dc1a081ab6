"""What must be quoted."""

from datetime import date
from typing import Any

from kvant.common import clock
from kvant.common.findings import Finding, summed
from kvant.common.units import BLANK, plain, units_text
from kvant.common.words import _
from kvant.desk.documents.quoting import SpreadRow, Spreads
from kvant.desk.due import LOOK_AHEAD_DAYS, due_at, windows_on, work_out
from kvant.desk.setup import Setup, names_of
from kvant.engine.market.published import Market
from kvant.engine.obligations.spans import Obligations, Problem, prices_for
from kvant.engine.obligations.windows import Window, contracts_of


def spreads(setup: Setup, *, at: int | None = None, day: date | None = None) -> Spreads:
    """At a moment, or else on a date: today by default, and the next one with something due if need be."""
    if at is None:
        day, windows, of_day = _next_due(setup, day or clock.date_of(clock.now()))
        dues, findings = work_out(setup, windows)
    else:
        day, of_day, (dues, findings) = clock.date_of(at), [], due_at(setup, at)
    rows = [
        spread_row(due, row, setup.market) for due in dues for row in (due.rows if at is None else due.at(at))
    ]
    return {
        "programme": setup.programme.id,
        "date": str(day),
        "at": None if at is None else clock.moment_text(at),
        "rows": rows,
        "names": names_of(setup.programme),
        "warnings": summed([*setup.findings, *of_day, *findings]),
    }


def _next_due(setup: Setup, asked: date) -> tuple[date, list[Window], list[Finding]]:
    for day in clock.dates(asked, asked + LOOK_AHEAD_DAYS * clock.ONE_DAY):
        windows = windows_on(setup, day)
        if any(window.expiry or contracts_of(window.instrument, setup.market) for window in windows):
            why = _("on {asked}; showing the next day that has something, {date}", asked=asked, date=day)
            return (
                day,
                windows,
                [*setup.calendar.assumed(asked, day), *[Finding("nothing_due", why)] * (day != asked)],
            )
    windows = windows_on(setup, asked)
    why = _("on {asked}, and the data shows nothing for three weeks after", asked=asked)
    return (
        asked,
        windows,
        [*setup.calendar.assumed(asked, asked), *[Finding("nothing_due", why)] * (not windows)],
    )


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
