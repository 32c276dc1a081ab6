"""What must be quoted."""

from collections.abc import Iterator, Mapping
from datetime import date
from functools import lru_cache
from typing import TypeVar, cast

import numpy as np

from kvant.common import clock
from kvant.common.findings import Finding, summed
from kvant.common.units import BLANK, units_text
from kvant.common.words import _
from kvant.desk.asking.setup import Setup, names_of
from kvant.desk.documents.quoting import SpreadRow, Spreads
from kvant.desk.questions.due import LOOK_AHEAD_DAYS, due_at, windows_on, without_running_price, work_out
from kvant.engine.market.published import Market
from kvant.engine.market.smile import central_range
from kvant.engine.obligations.spans import Obligations, Rows
from kvant.engine.obligations.windows import Window, contracts_of

R = TypeVar("R", bound=Mapping[str, object])
_LATER_FIELDS = ("safe_spread", "central_from", "central_to")
_names_of = lru_cache(maxsize=64)(names_of)
_moment_text = lru_cache(maxsize=4096)(clock.moment_text)


def spreads(setup: Setup, *, at: int | None = None, day: date | None = None) -> Spreads:
    """At a moment, or else on a date: today by default, and the next one with something due if need be."""
    if at is None:
        day, windows, of_day = _next_due(setup, day or clock.date_of(clock.now()))
        dues, findings = work_out(setup, windows)
        findings += without_running_price(dues, clock.now())
    else:
        day, of_day, (dues, findings) = clock.date_of(at), [], due_at(setup, at)
    return {
        "programme": setup.programme.id,
        "date": str(day),
        "at": None if at is None else clock.moment_text(at),
        "rows": [row for due in dues for row in spread_rows(due, due.rows)],
        "names": dict(_names_of(setup.programme)),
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


@lru_cache(maxsize=4096)
def price_text(units: int) -> str | None:
    return None if units == BLANK else units_text(units)


def spread_rows(due: Obligations, rows: Rows) -> Iterator[SpreadRow]:
    window, series = due.window, due.expiry
    expiry = str(series.date) if window.instrument.asset else None
    columns = {name: rows[name].tolist() for name in rows.dtype.names or ()}
    prices = due.priced.prices.price[rows["price_record"]].tolist()
    # A central strike that was supplied does not move with the future.
    nearest = set(rows["central_strike"][rows["central_record"] < 0].tolist()) - {BLANK}
    ranges = {strike: central_range(series, strike) for strike in nearest}
    for n, number in enumerate(columns["slot"]):
        slot, contract, centre = window.slots[number], columns["contract"][n], columns["central_strike"][n]
        is_known, vega = not columns["problem"][n], columns["vega"][n]
        low, high = ranges[centre] if centre != BLANK and columns["central_record"][n] < 0 else (BLANK, BLANK)
        yield {
            "instrument": window.k,
            "quantum": window.q,
            "rank": window.rank,
            "kind": slot.kind,
            "offset": slot.offset_text,
            "symbol": (contract >= 0 and series.contracts[contract].symbol) or None,
            "strike": price_text(columns["strike"][n]),
            "start": _moment_text(columns["start_ns"][n]),
            "end": _moment_text(columns["end_ns"][n]),
            "min_size": columns["size"][n],
            "max_spread": price_text(columns["limit"][n]) if is_known else None,
            "iv": columns["iv"][n] or None,
            "vega": None if vega < 0 else vega,
            "expiry": expiry,
            "central_strike": price_text(centre),
            "price": price_text(prices[n]),
            "problem": None if is_known else due.problem(rows[n]),
            "safe_spread": price_text(columns["safe_limit"][n]) if is_known else None,
            "central_from": price_text(low),
            "central_to": price_text(high),
        }


def spread_row(due: Obligations, row: np.void, market: Market | None = None) -> SpreadRow:
    """The obligations carry their prices, so ``market`` is not needed."""
    return next(spread_rows(due, np.asarray(row)[None]))


def in_csv_order(row: R) -> R:
    """For a row that adds its own fields to those of a spread. Scripts read CSV columns by position, so the
    fields that spreads gained later go last."""
    return cast(R, dict(sorted(row.items(), key=lambda field: field[0] in _LATER_FIELDS)))
