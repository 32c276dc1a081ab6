"""What a contract's short or long code says. A future's code never gives its expiry."""

import re
import tomllib
from datetime import date, timedelta
from decimal import Decimal
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, NamedTuple

_FUTURE_MONTHS = "FGHJKMNQUVXZ"
_FLAGS = re.ASCII | re.IGNORECASE
_STRIKE = r"(-?\d{1,9}(?:\.\d{1,9})?)"
_LONG_FUTURE = re.compile(r"(\w+)-(0?[1-9]|1[0-2])\.(\d\d)", _FLAGS)
_SHORT_FUTURE = re.compile(rf"(\w\w)([{_FUTURE_MONTHS}])(\d)", _FLAGS)
_LONG_OPTION = re.compile(rf"((\w+)-\d\d?\.\d\d)M(\d\d)(\d\d)(\d\d)([CP])[AE] ?{_STRIKE}", _FLAGS)
_SHORT_OPTION = re.compile(rf"(\w\w){_STRIKE}([ABC])([A-X])(\d)([A-E]?)", _FLAGS)
_PREMIUM_OPTION = re.compile(rf"\w+P\d{{6}}[CP][AE] ?{_STRIKE}", _FLAGS)
_SPREAD = re.compile(rf"(\w\w[{_FUTURE_MONTHS}]\d){{2}}|\w+(-\d\d?\.\d\d){{2}}", _FLAGS)
_PERPETUAL = re.compile(r"[A-Z]{4,6}F", _FLAGS)


class LongOption(NamedTuple):
    future: str
    asset: str
    expiry: date
    kind: str
    strike: Decimal


class ShortOption(NamedTuple):
    prefix: str
    strike: Decimal
    kind: str
    month: int
    year_digit: int
    week: str
    margined: bool


class Meaning(NamedTuple):
    """What any code says of its contract. A short code's ``asset`` is None if its prefix is not known."""

    asset: str | None
    prefix: str
    is_future: bool
    year_digit: int
    month: int

    def months_after(self, day: date) -> int:
        """Returns how many months the code's month lies after a date's, taking the nearest such year."""
        months = 12 * (self.year_digit - day.year) + self.month - day.month
        return (months + 60) % 120 - 60


@cache
def _assets() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("assets.toml").read_text("utf-8"))


@lru_cache(maxsize=1024)
def asset_of_prefix(prefix: str) -> str | None:
    assets = (asset for asset, known in _assets()["prefixes"].items() if known.upper() == prefix.upper())
    return next(assets, None)


def long_option(code: str) -> LongOption | None:
    """Parses an option's long code, such as ``NG-11.23M271123PA2.35``."""
    match = _LONG_OPTION.fullmatch(code)
    if match is None:
        return None
    try:
        expiry = date(2000 + int(match[5]), int(match[4]), int(match[3]))
    except ValueError:
        return None
    return LongOption(match[1], match[2], expiry, "call" if match[6] in "Cc" else "put", Decimal(match[7]))


def short_option(code: str) -> ShortOption | None:
    """Parses an option's short code, such as ``BR50BE1``. A weekly's has a week letter after it."""
    match = _SHORT_OPTION.fullmatch(code)
    if match is None:
        return None
    is_put, month = divmod(ord(match[4].upper()) - ord("A"), 12)
    kind = "put" if is_put else "call"
    return ShortOption(
        match[1], Decimal(match[2]), kind, month + 1, int(match[5]), match[6].upper(), match[3] in "Bb"
    )


def is_premium_option(code: str) -> bool:
    """Whether it is an option on a share or a currency. Those share the listing, but are in no programme."""
    return _PREMIUM_OPTION.fullmatch(code) is not None


def is_of_no_series(code: str) -> bool:
    """Whether it is a calendar spread, a perpetual future or a premium option, none of which has a rank."""
    return any(pattern.fullmatch(code) for pattern in (_SPREAD, _PERPETUAL, _PREMIUM_OPTION))


def asset_of_future(code: str) -> str | None:
    if match := _LONG_FUTURE.fullmatch(code):
        return match[1]
    match = _SHORT_FUTURE.fullmatch(code)
    return asset_of_prefix(match[1]) if match else None


def meaning(code: str) -> Meaning | None:
    """Parses a future's or an option's code, long or short."""
    prefix = code[:2].upper()
    if match := _SHORT_FUTURE.fullmatch(code):
        month = _FUTURE_MONTHS.index(match[2].upper()) + 1
        return Meaning(asset_of_prefix(prefix), prefix, True, int(match[3]), month)
    if match := _LONG_FUTURE.fullmatch(code):
        return Meaning(match[1], prefix, True, int(match[3]) % 10, int(match[2]))
    if match := _LONG_OPTION.fullmatch(code):
        return Meaning(match[2], prefix, False, int(match[5]) % 10, int(match[4]))
    if short := short_option(code):
        return Meaning(asset_of_prefix(prefix), prefix, False, short.year_digit, short.month)
    return None


def code_ending(series: str, expiry: date) -> tuple[int, int, str]:
    """The month, year digit and week letter of a series' short codes.

    A weekly takes all three from the Thursday in the week of its expiry; the others have no letter.
    """
    if series != "W":
        return expiry.month, expiry.year % 10, ""
    thursday = expiry + timedelta(days=3 - expiry.weekday())
    return thursday.month, thursday.year % 10, "ABCDE"[(thursday.day - 1) // 7]


def week_letter(series: str, expiry: date) -> str:
    return code_ending(series, expiry)[2]


def is_future(code: str) -> bool:
    return bool(_SHORT_FUTURE.fullmatch(code) or _LONG_FUTURE.fullmatch(code))


def short_future(asset: str, month: int, year: int) -> str | None:
    prefixes = {name.upper(): prefix for name, prefix in _assets()["prefixes"].items()}
    prefix = prefixes.get(asset.upper())
    return None if prefix is None else f"{prefix}{_FUTURE_MONTHS[month - 1]}{year % 10}"


@lru_cache(maxsize=4096)
def shortened_future(code: str) -> str | None:
    """``BRM1`` for ``BR-6.21``, where the asset's prefix is known."""
    match = _LONG_FUTURE.fullmatch(code)
    return short_future(match[1], int(match[2]), int(match[3])) if match else None


def series_type(*, symbol: str, asset: str, expiry: date, future_expiry: date | None) -> str | None:
    """W, M or Q by the short code, or None where it and the future's expiry do not settle it."""
    match = _SHORT_OPTION.fullmatch(symbol)
    if match is None:
        return None
    if match[6]:
        return "W"
    if not _is_quarterly(asset):
        return "M"
    if future_expiry is None:
        return None
    return "Q" if (future_expiry.year, future_expiry.month) == (expiry.year, expiry.month) else "M"


@lru_cache(maxsize=1024)
def _is_quarterly(asset: str) -> bool:
    return asset.upper() in {name.upper() for name in _assets()["quarterly"]}
