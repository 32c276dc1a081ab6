"""Exact numbers. In arrays a price or fee is an integer count of *units*, each 10**-9."""

from decimal import ROUND_HALF_EVEN, Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kvant.common.words import _

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Codes = NDArray[np.integer[Any]]

PLACES = 9
SCALE: int = 10**PLACES
#: Prices and fees lie below this, so that the difference of two still fits 64 bits.
LARGEST = 4 * 10**9
#: Marks an empty cell in an array of integers.
BLANK = -(2**63)
NO_MONEY = Decimal("0.00")


def to_units(value: Decimal) -> int:
    """Returns a number in units. Digits past the ninth place are a float's noise, and are rounded away."""
    if value.copy_abs() >= LARGEST:
        raise ValueError(_("{value} is too large; the limit is {limit:,}", value=value, limit=LARGEST))
    return int(value.scaleb(PLACES).to_integral_value(ROUND_HALF_EVEN))


def from_units(units: int) -> Decimal:
    return Decimal(int(units)).scaleb(-PLACES)


def plain(value: Decimal) -> str:
    """Writes a number without an exponent or trailing zeros."""
    text = f"{value:f}"
    return (text.rstrip("0").rstrip(".") if "." in text else text) if value else "0"


def units_text(units: int) -> str:
    return plain(from_units(units))


class _Tiny(Decimal):
    """A number under a millionth, which ``Decimal`` itself would write with an exponent."""

    def __str__(self) -> str:
        return f"{self:f}"


@lru_cache(maxsize=4096)
def trimmed(value: Decimal) -> Decimal:
    """Returns an equal number whose ``str`` has no exponent and no trailing zeros."""
    text = plain(value)
    return Decimal(text) if str(Decimal(text)) == text else _Tiny(text)


@lru_cache(maxsize=4096)
def to_price(units: int) -> Decimal:
    """Returns a price as it is shown: 0.5, not 0.500000000."""
    return trimmed(from_units(units))


def half_up(value: Fraction) -> int:
    """The nearest integer; halves go away from zero."""
    whole = (2 * abs(value.numerator) + value.denominator) // (2 * value.denominator)
    return whole if value >= 0 else -whole


def kopecks(roubles: Fraction) -> Decimal:
    """Returns roubles rounded half up to two places."""
    return Decimal(half_up(roubles * 100)).scaleb(-2)


@lru_cache(maxsize=256)
def percent(value: Decimal) -> Fraction:
    """Returns a percentage as an exact share: 75 as 3/4."""
    return Fraction(value) / 100


def distinct(values: Ints) -> Ints:
    """Returns the different values, ascending. ``np.unique`` is many times slower on a long array."""
    ordered = np.sort(values)
    is_first = np.ones(len(ordered), dtype=bool)
    is_first[1:] = ordered[1:] != ordered[:-1]
    return ordered.compress(is_first)
