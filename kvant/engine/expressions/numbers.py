"""Arrays of numbers that stay exact until they meet a float."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np

from kvant.common.units import SCALE, Flags, Floats, Ints

#: An integer of Python's, or an array of them. Unlike numpy's own, they never overflow.
Whole: TypeAlias = Any
#: A power that would be longer than this is left to floats.
_MOST_BITS = 4096
_LARGEST_FLOAT = 10**308


class Exact:
    """Fractions, which are never reduced. A denominator is above zero, or else is 0 after a division by 0."""

    def __init__(self, numerator: Whole, denominator: Whole = 1) -> None:
        self.numerator = numerator
        self.denominator = denominator

    @classmethod
    def of(cls, number: Decimal | int) -> "Exact":
        return cls(*number.as_integer_ratio())

    @classmethod
    def of_units(cls, units: Ints) -> "Exact":
        return cls(_whole(units), SCALE)

    @classmethod
    def of_flags(cls, flags: Flags) -> "Exact":
        """Returns 1 where a condition holds and 0 elsewhere."""
        return cls(_whole(flags))

    def __neg__(self) -> "Exact":
        return Exact(-self.numerator, self.denominator)

    def __abs__(self) -> "Exact":
        return Exact(abs(self.numerator), self.denominator)

    def __add__(self, other: "Exact") -> "Exact":
        numerator = self.numerator * other.denominator + other.numerator * self.denominator
        return Exact(numerator, self.denominator * other.denominator)

    def __sub__(self, other: "Exact") -> "Exact":
        return self + -other

    def __mul__(self, other: "Exact") -> "Exact":
        return Exact(self.numerator * other.numerator, self.denominator * other.denominator)

    def __truediv__(self, other: "Exact") -> "Exact":
        signed = _pick(other.numerator < 0, -other.denominator, other.denominator)
        return self * Exact(signed, abs(other.numerator))

    def __pow__(self, other: "Exact") -> "Number":
        exponent = other.numerator // other.denominator
        is_whole = np.all(exponent * other.denominator == other.numerator)
        if not is_whole or _largest(exponent) * self._bits() > _MOST_BITS:
            return as_floats(self) ** as_floats(other)
        power = Exact(self.numerator ** abs(exponent), self.denominator ** abs(exponent))
        return choose(exponent < 0, Exact(1) / power, power)

    def _bits(self) -> int:
        return max(_largest(self.numerator), _largest(self.denominator)).bit_length()


Number: TypeAlias = Exact | Floats


def as_floats(number: Number) -> Floats:
    """Returns the floats nearest to some numbers; NaN for one that is too large."""
    if not isinstance(number, Exact):
        return number
    try:
        return np.asarray(number.numerator / number.denominator, dtype=np.float64)
    except OverflowError:
        fits = abs(number.numerator) < _LARGEST_FLOAT * number.denominator
        return np.where(fits, as_floats(Exact(_pick(fits, number.numerator, 0), number.denominator)), np.nan)


def alike(one: Number, other: Number) -> tuple[Any, Any]:
    """Returns two numbers as they are if both are exact, and else as floats."""
    if isinstance(one, Exact) and isinstance(other, Exact):
        return one, other
    return as_floats(one), as_floats(other)


def holds(order: Callable[[Any, Any], Any], one: Number, other: Number) -> Flags:
    """Returns where a comparison, such as ``operator.lt``, holds between two numbers."""
    if isinstance(one, Exact) and isinstance(other, Exact):
        return np.asarray(order(one.numerator * other.denominator, other.numerator * one.denominator))
    return np.asarray(order(as_floats(one), as_floats(other)))


def is_true(number: Number) -> Flags:
    """Returns where a number is not 0."""
    return np.asarray((number.numerator if isinstance(number, Exact) else number) != 0)


def choose(condition: Flags, one: Number, other: Number) -> Number:
    """Returns the first number where a condition holds, and the second elsewhere."""
    if isinstance(one, Exact) and isinstance(other, Exact):
        numerator = _pick(condition, one.numerator, other.numerator)
        return Exact(numerator, _pick(condition, one.denominator, other.denominator))
    return np.where(condition, as_floats(one), as_floats(other))


def has_no_value(number: Number) -> Flags:
    """Returns where a number is not finite."""
    return np.asarray(number.denominator == 0 if isinstance(number, Exact) else ~np.isfinite(number))


def _whole(values: Any) -> Whole:
    """Returns numbers as an array of Python's own, even where one of numpy's stands alone."""
    if isinstance(values, np.generic):
        values = values.item()
    return np.asarray(values, dtype=object)


def _pick(condition: Flags, one: Whole, other: Whole) -> Whole:
    return np.where(condition, _whole(one), _whole(other))


def _largest(values: Whole) -> int:
    return int(np.max(_whole(abs(values)), initial=0))
