"""Today's limits against the premiums, and what the desk would hold if one side of a ladder were filled."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import chain
from typing import NamedTuple

import numpy as np

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.desk.asking.setup import Setup
from kvant.desk.documents import Moment
from kvant.desk.documents.month import Exposure, PlannedLimit
from kvant.desk.documents.quoting import SpreadRow
from kvant.desk.questions.due import LOOK_AHEAD_DAYS, windows_on
from kvant.desk.questions.spreads import known_price, spread_rows
from kvant.engine.obligations.moment import obligations_at
from kvant.engine.obligations.spans import Obligations
from kvant.engine.obligations.windows import Window
from kvant.greeks import black


class Ladders(NamedTuple):
    limits: list[PlannedLimit]
    exposures: list[Exposure]
    findings: list[Finding]


def ladders_of(setup: Setup, month: date) -> Ladders:
    """Works out each instrument's and rank's ladder, at the moment of its day that is nearest to now."""
    ladders, now = Ladders([], [], []), clock.now()
    if not setup.programme.has_contracts or not setup.market.listing.contracts:
        return ladders
    for window in _nearest_windows(setup, month, now):
        moment = min(max(now, window.start_ns), window.end_ns - 1)
        due = obligations_at(window, setup.market, moment)
        limits = list(_limits(due, moment))
        ladders.limits.extend(limits)
        ladders.exposures.append(_exposure(window, moment, limits))
        ladders.findings.extend(due.findings)
    return ladders


def _nearest_windows(setup: Setup, month: date, now: int) -> list[Window]:
    """Returns a window for each instrument and rank: of today, of the next day due, or else of the month."""
    today = clock.date_of(now)
    coming = clock.dates(today, today + LOOK_AHEAD_DAYS * clock.ONE_DAY)
    for day in chain(coming, clock.dates(month, clock.month_end(month))):
        nearest: dict[tuple[int, int], Window] = {}
        for window in sorted(windows_on(setup, day), key=lambda w: max(w.start_ns - now, now + 1 - w.end_ns)):
            if window.expiry:
                nearest.setdefault((window.k, window.rank), window)
        if nearest:
            return [nearest[key] for key in sorted(nearest)]
    return []


def _limits(due: Obligations, moment: int) -> Iterator[PlannedLimit]:
    """Yields each slot's limit beside its contract's own price and delta."""
    prices = due.priced.prices
    own_prices = prices.price[prices.at(due.rows["contract"], moment)].tolist()
    for row, units in zip(spread_rows(due, due.rows), own_prices, strict=True):
        limit, price = row["max_spread"], known_price(units) if row["symbol"] else None
        yield {
            **row,
            "own_price": price,
            "share_of_price": float(limit / abs(price)) if limit is not None and price else None,
            "delta": _delta(due.window, row),
        }


def _delta(window: Window, row: SpreadRow) -> float | None:
    if not window.instrument.is_option:
        return 1.0
    if row["vega"] is None or row["price"] is None or row["strike"] is None:
        return None
    delta = black.delta(
        forward=float(row["price"]),
        strike=float(row["strike"]),
        years=window.days_left / black.DAYS_A_YEAR,
        iv=row["iv"] or 0,
        is_call=row["kind"] == "call",
    )
    return float(delta)


def _exposure(window: Window, moment: int, limits: Sequence[PlannedLimit]) -> Exposure:
    """Adds up a ladder whose every bid is filled. A sum is unknown if any of its slots is."""
    is_option = window.instrument.is_option
    sizes = np.array([row["min_size"] for row in limits])
    deltas = sizes * np.array([row["delta"] for row in limits], dtype=float)
    vegas = sizes * np.array([row["vega"] if is_option else 0 for row in limits], dtype=float)
    is_call = np.array([row["kind"] == "call" for row in limits], dtype=bool)
    assert window.expiry
    return {
        "instrument": window.k,
        "quantum": window.q,
        "rank": window.rank,
        "at": Moment(moment),
        "expiry": window.expiry.date,
        "lots": int(sizes.sum()),
        "delta": _known(deltas.sum()),
        "call_delta": _known(deltas[is_call].sum()) if is_option else None,
        "put_delta": _known(deltas[~is_call].sum()) if is_option else None,
        "vega": _known(vegas.sum()) if is_option else None,
    }


def _known(value: float) -> float | None:
    return None if np.isnan(value) else float(value)
