"""What must be quoted."""

from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import TypeVar, cast

import numpy as np

from kvant.common import clock
from kvant.common.findings import Finding, summed
from kvant.common.units import BLANK, Ints, to_price, trimmed
from kvant.common.words import _
from kvant.desk.asking.setup import Setup, names_of
from kvant.desk.documents import Moment
from kvant.desk.documents.quoting import SpreadRow, SpreadsDocument
from kvant.desk.questions.due import LOOK_AHEAD_DAYS, due_at, windows_on, without_running_price, work_out
from kvant.engine.market.prices import Prices
from kvant.engine.market.smile import central_range
from kvant.engine.obligations.spans import Obligations, Rows
from kvant.engine.obligations.windows import Window, contracts_of

R = TypeVar("R", bound=Mapping[str, object])
_LATER_FIELDS = (
    "safe_spread",
    "central_from",
    "central_to",
    "price_time",
    "price_source",
    "iv_time",
    "iv_source",
)
_names_of = lru_cache(maxsize=64)(names_of)
#: Rows share their moments and prices, which are costly to make.
_moment = lru_cache(maxsize=4096)(Moment)


def spreads(setup: Setup, *, at: int | None = None, day: date | None = None) -> SpreadsDocument:
    """Returns what is due at a moment, or else on a date: today, or the next date with something due."""
    if at is None:
        day, windows, of_day = _next_due(setup, day or clock.date_of(clock.now()))
        dues, findings = work_out(setup, windows)
        findings += without_running_price(dues, clock.now())
    else:
        day = clock.date_of(at)
        of_day = []
        dues, findings = due_at(setup, at)
    return {
        "programme": setup.programme.id,
        "date": day,
        "at": None if at is None else Moment(at),
        "rows": [row for due in dues for row in spread_rows(due, due.rows)],
        "names": dict(_names_of(setup.programme)),
        "warnings": summed([*setup.findings, *of_day, *findings]),
    }


def _next_due(setup: Setup, asked: date) -> tuple[date, list[Window], list[Finding]]:
    for day in clock.dates(asked, asked + LOOK_AHEAD_DAYS * clock.ONE_DAY):
        windows = windows_on(setup, day)
        if any(window.expiry or contracts_of(window.instrument, setup.market) for window in windows):
            findings = list(setup.calendar.assumed(asked, day))
            if day != asked:
                why = _("on {asked}; showing the next day that has something, {date}", asked=asked, date=day)
                findings.append(Finding("nothing_due", why))
            return day, windows, findings
    windows = windows_on(setup, asked)
    findings = list(setup.calendar.assumed(asked, asked))
    if not windows:
        why = _("on {asked}, and the data shows nothing for three weeks after", asked=asked)
        findings.append(Finding("nothing_due", why))
    return asked, windows, findings


@lru_cache(maxsize=4096)
def known_price(units: int) -> Decimal | None:
    """Returns a price in units as a decimal, or None for BLANK."""
    return None if units == BLANK else to_price(units)


def origins(prices: Prices, records: Ints) -> list[tuple[Moment | None, str | None]]:
    """Returns when each record took effect, and whether it is a mark or a settlement. -1 has neither."""
    return [
        (_moment(time_ns), "mark" if is_mark else "settlement") if time_ns else (None, None)
        for time_ns, is_mark in zip(
            prices.time_ns[records].tolist(), prices.is_mark[records].tolist(), strict=True
        )
    ]


def spread_rows(due: Obligations, rows: Rows) -> Iterator[SpreadRow]:
    """Yields some of a window's obligations as rows of a document."""
    window, series = due.window, due.expiry
    expiry = series.date if window.instrument.asset else None
    offsets = [None if slot.offset is None else trimmed(slot.offset) for slot in window.slots]
    columns = {name: rows[name].tolist() for name in rows.dtype.names or ()}
    prices = due.priced.prices.price[rows["price_record"]].tolist()
    of_price, of_iv = (origins(due.priced.prices, rows[name]) for name in ("price_record", "iv_record"))
    ranges = {centre: central_range(series, centre) for centre in set(columns["central_strike"]) - {BLANK}}
    for n, slot in enumerate(columns["slot"]):
        contract = columns["contract"][n]
        centre = columns["central_strike"][n]
        vega = columns["vega"][n]
        is_known = not columns["problem"][n]
        # A central strike that was supplied does not move with the future.
        low, high = ranges[centre] if centre != BLANK and columns["central_record"][n] < 0 else (BLANK, BLANK)
        yield {
            "instrument": window.k,
            "quantum": window.q,
            "rank": window.rank,
            "kind": window.slots[slot].kind,
            "offset": offsets[slot],
            "symbol": (series.contracts[contract].symbol or None) if contract >= 0 else None,
            "strike": known_price(columns["strike"][n]),
            "start": _moment(columns["start_ns"][n]),
            "end": _moment(columns["end_ns"][n]),
            "min_size": columns["size"][n],
            "max_spread": known_price(columns["limit"][n]) if is_known else None,
            "iv": columns["iv"][n] or None,
            "vega": None if vega < 0 else vega,
            "expiry": expiry,
            "central_strike": known_price(centre),
            "price": known_price(prices[n]),
            "problem": None if is_known else due.problem(rows[n]),
            "safe_spread": known_price(columns["safe_limit"][n]) if is_known else None,
            "central_from": known_price(low),
            "central_to": known_price(high),
            "price_time": of_price[n][0],
            "price_source": of_price[n][1],
            "iv_time": of_iv[n][0],
            "iv_source": of_iv[n][1],
        }


def spread_row(due: Obligations, row: np.void) -> SpreadRow:
    return next(spread_rows(due, np.asarray(row)[None]))


def in_csv_order(row: R) -> R:
    """Moves the fields that spreads gained later to the end of a row that has added its own to a spread's.

    Scripts read CSV columns by position.
    """
    return cast(R, dict(sorted(row.items(), key=lambda field: field[0] in _LATER_FIELDS)))
