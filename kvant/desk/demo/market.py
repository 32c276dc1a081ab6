"""A synthetic market for any programme: made-up contracts and prices, the same for the same month."""

import math
import random
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from decimal import Decimal
from statistics import NormalDist
from typing import NamedTuple

from kvant.common import clock
from kvant.common.units import plain
from kvant.engine.market.calendar import Calendar
from kvant.engine.programme.file import Programme
from kvant.engine.programme.terms import Instrument
from kvant.strikes import codes


class Product(NamedTuple):
    price: float
    tick: Decimal
    volatility: float = 0.2
    strike_step: Decimal = Decimal(1)


_PRODUCTS = {
    "BR": Product(68, Decimal("0.01"), 0.36),
    "NG": Product(3.2, Decimal("0.001"), 0.6, Decimal("0.05")),
    "GOLD": Product(4000, Decimal("0.1"), 0.2, Decimal(20)),
    "SILV": Product(54, Decimal("0.01"), 0.38),
    "Si": Product(80000, Decimal(1), 0.18, Decimal(500)),
    "SUGR": Product(30, Decimal("0.01")),
    "SUGAR": Product(60000, Decimal(10)),
}
_OTHER = Product(500, Decimal("0.01"))
_STRIKES_EACH_WAY = 16
_THURSDAY, _FRIDAY = 3, 4
Tables = dict[str, list[str]]


def market_tables(programme: Programme, first: date, last: date) -> Tables:
    """The lines of contracts, settlements and marks that cover the dates."""
    tables = {
        "contracts": ["symbol,asset,kind,expiry,tick,strike,underlying,series"],
        "settlements": ["date,symbol,price"],
        "marks": ["time,symbol,price"],
    }
    instruments = [one for edition in programme.editions for one in edition.instruments.values()]
    days = Calendar().regular_dates(first - timedelta(days=12), last)
    for asset in sorted({one.asset for one in instruments if one.asset}):
        _add_asset(tables, asset, [one for one in instruments if one.asset == asset], days)
    return tables


def _add_asset(tables: Tables, asset: str, instruments: Sequence[Instrument], days: Sequence[date]) -> None:
    product = _PRODUCTS.get(asset, _OTHER)
    chance = random.Random(f"{asset} {days[0]}")
    path = [product.price]
    for _ in range(2 * len(days)):  # A mark at midday and a settlement; drawn back to the start.
        path.append(
            path[-1] * math.exp(chance.gauss(0, product.volatility / 50)) * (product.price / path[-1]) ** 0.1
        )
    fridays = [day for day in _weekdays(days[0], 330, _FRIDAY) if 15 <= day.day <= 21]
    has_options = any(one.is_option for one in instruments)
    symbol = ""
    for expiry in fridays[-1:] if has_options else fridays:
        symbol = codes.short_future(asset, expiry.month, expiry.year) or f"{asset}-{expiry.month}.{expiry:%y}"
        tables["contracts"].append(f"{symbol},{asset},future,{expiry},{product.tick},,,")
        for n, day in enumerate(day for day in days if day <= expiry):
            tables["settlements"].append(f"{day},{symbol},{_on_tick(path[2 * n + 1], product.tick)}")
            if n % 3 == 0:
                tables["marks"].append(f"{day} 14:05:00,{symbol},{_on_tick(path[2 * n], product.tick)}")
    for series in sorted({one.series or "M" for one in instruments if one.is_option}):
        expiries = [day for day in _weekdays(days[0], 200, _THURSDAY) if _series_of(day) == series]
        for position, expiry in enumerate(expiries):
            listed = [
                (n, day)
                for n, day in enumerate(days)
                if day < expiry and (position < 3 or day >= expiries[position - 3])
            ]
            if listed and position <= sum(day <= days[-1] for day in expiries) + 1:
                _add_series(
                    tables, asset, symbol, series, expiry, [(day, path[2 * n + 1]) for n, day in listed]
                )


def _add_series(
    tables: Tables, asset: str, future: str, series: str, expiry: date, forwards: list[tuple[date, float]]
) -> None:
    product = _PRODUCTS.get(asset, _OTHER)
    normal = NormalDist().cdf
    centre = round(product.price / float(product.strike_step))
    week = codes.week_letter(series, expiry)
    for step in range(centre - _STRIKES_EACH_WAY, centre + _STRIKES_EACH_WAY + 1):
        strike = step * product.strike_step
        for kind, sign, letters in (("call", 1, "ABCDEFGHIJKL"), ("put", -1, "MNOPQRSTUVWX")):
            symbol = f"{future[:2]}{plain(strike)}B{letters[expiry.month - 1]}{expiry.year % 10}{week}"
            tables["contracts"].append(
                f"{symbol},{asset},{kind},{expiry},{product.tick},{plain(strike)},{future},{series}"
            )
            for day, exact in forwards:
                forward = float(_on_tick(exact, product.tick))
                distance = math.log(forward / float(strike))
                total = (
                    product.volatility
                    * (1 + 4 * distance**2 + 0.2 * distance)
                    * math.sqrt((expiry - day).days / 365)
                )
                d1 = distance / total + total / 2
                price = sign * (forward * normal(sign * d1) - float(strike) * normal(sign * (d1 - total)))
                tables["settlements"].append(f"{day},{symbol},{_on_tick(price, product.tick)}")


def _series_of(thursday: date) -> str:
    if not 15 <= thursday.day <= 21:
        return "W"
    return "M" if thursday.month % 3 else "Q"


def _weekdays(start: date, days: int, weekday: int) -> Iterator[date]:
    return (day for day in clock.dates(start, start + timedelta(days=days)) if day.weekday() == weekday)


def _on_tick(price: float, tick: Decimal) -> str:
    return plain(round(price / float(tick)) * tick)
