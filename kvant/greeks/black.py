"""An option's implied volatility, price and greeks."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from kvant.common.units import Floats
from kvant.greeks import solver
from kvant.greeks.reference import vollib_iv

DAYS_A_YEAR = 365
#: From this many options on, loading the compiled loop pays for itself over a month of windows.
_COMPILE_FROM = 2000
#: A difference this small, relative to the prices that made it, is the floats' own error.
_NOISE = 4 * np.finfo(np.float64).eps


def implied_volatility(
    *, price: ArrayLike, forward: ArrayLike, strike: ArrayLike, years: ArrayLike, is_call: ArrayLike
) -> Floats:
    """The IV of each option, or 0 where its price gives none.

    That is so at or under the intrinsic value, at or over the most that an option can be worth, and
    with no time left. The result is never NaN.
    """
    value, future, level, time, call = _floats(price, forward, strike, years, is_call)
    intrinsic = np.maximum(np.where(call != 0, future - level, level - future), 0)
    time_value = value - intrinsic
    noise = np.where(intrinsic > 0, _NOISE * np.maximum(future, level), 0)
    return volatility_of_time_value(
        time_value=np.where(time_value > noise, time_value, 0), forward=future, strike=level, years=time
    )


def volatility_of_time_value(
    *, time_value: ArrayLike, forward: ArrayLike, strike: ArrayLike, years: ArrayLike
) -> Floats:
    """The IV of each option from its time value, which a call and a put share and may be known exactly."""
    value, future, level, time = _floats(time_value, forward, strike, years)
    solvable = (value > 0) & (value < np.minimum(future, level)) & (time > 0) & np.isfinite(future + level)
    value, future, level = value[solvable], future[solvable], level[solvable]
    total = np.empty(len(value))
    solve = _compiled_solver() if len(total) >= _COMPILE_FROM else solver.solve
    solve(value, future, level, total)
    for n in np.flatnonzero(total == solver.DECLINED):
        # py_vollib keeps full precision at the extremes. It gets the out-of-the-money option and t = 1.
        premium, f, k = float(value[n]), float(future[n]), float(level[n])
        total[n] = vollib_iv(price=premium, forward=f, strike=k, years=1.0, is_call=k >= f) or 0.0
    result = np.zeros(solvable.shape)
    result[solvable] = total / np.sqrt(time[solvable])
    return result


def price(
    *, forward: ArrayLike, strike: ArrayLike, years: ArrayLike, iv: ArrayLike, is_call: ArrayLike
) -> Floats:
    """The price of each option; its intrinsic value where IV or the time left is 0."""
    option, sign = _Option(forward, strike, years, iv), np.where(is_call, 1, -1)
    received = option.forward * _cdf(sign * option.d1)
    paid = option.strike * _cdf(sign * (option.d1 - option.total))
    intrinsic = np.maximum(sign * (option.forward - option.strike), 0)
    return np.where(option.is_live, sign * (received - paid), intrinsic)


def delta(
    *, forward: ArrayLike, strike: ArrayLike, years: ArrayLike, iv: ArrayLike, is_call: ArrayLike
) -> Floats:
    """The change of price for one unit of the future's price, which is negative for a put.

    Where IV or the time left is 0, its size is 1 in the money, a half at the money, and 0 out of it.
    """
    option, sign = _Option(forward, strike, years, iv), np.where(is_call, 1, -1)
    is_in_the_money = np.heaviside(sign * (option.forward - option.strike), 0.5)
    size = np.where(option.is_live, _cdf(sign * option.d1), is_in_the_money)
    return np.where(size == 0, 0.0, sign * size)


def gamma(*, forward: ArrayLike, strike: ArrayLike, years: ArrayLike, iv: ArrayLike) -> Floats:
    """The change of delta for one unit of the future's price; 0 where IV or the time left is 0."""
    option = _Option(forward, strike, years, iv)
    with np.errstate(all="ignore"):
        return option.or_zero(option.density() / (option.forward * option.total))


def vega(*, forward: ArrayLike, strike: ArrayLike, years: ArrayLike, iv: ArrayLike) -> Floats:
    """The change of price for one volatility point; 0 where IV or the time left is 0."""
    option = _Option(forward, strike, years, iv)
    with np.errstate(all="ignore"):
        return option.or_zero(option.forward * option.density() * np.sqrt(option.years) / 100)


def theta(*, forward: ArrayLike, strike: ArrayLike, years: ArrayLike, iv: ArrayLike) -> Floats:
    """The change of price in one calendar day, which is negative; 0 where IV or the time left is 0."""
    option = _Option(forward, strike, years, iv)
    with np.errstate(all="ignore"):
        a_year = -option.forward * option.density() * option.total / (2 * option.years)
        return option.or_zero(a_year / DAYS_A_YEAR)


class _Option:
    """What the formulas share. They hold where ``is_live``: with IV, time left, and prices above zero."""

    def __init__(self, *terms: ArrayLike) -> None:
        self.forward, self.strike, self.years, iv = (np.asarray(x, dtype=np.float64) for x in terms)
        with np.errstate(all="ignore"):
            self.total = iv * np.sqrt(self.years)
            self.d1 = np.log(self.forward / self.strike) / self.total + self.total / 2
        self.is_live = (self.total > 0) & (self.forward > 0) & (self.strike > 0)

    def density(self) -> Floats:
        density: Floats = np.exp(-self.d1 * self.d1 / 2) / np.sqrt(2 * np.pi)
        return density

    def or_zero(self, greek: Floats) -> Floats:
        return np.where(self.is_live & np.isfinite(greek), greek, 0.0)


def _cdf(x: Floats) -> Floats:
    from scipy.special import ndtr  # It is slow to load, and most questions do without it.

    share: Floats = ndtr(x)
    return share


def _floats(*values: ArrayLike) -> tuple[Floats, ...]:
    return tuple(np.broadcast_arrays(*(np.asarray(value, dtype=np.float64) for value in values)))


@cache
def _compiled_solver() -> Callable[[Floats, Floats, Floats, Floats], None]:
    from kvant.common.jit import compiled

    return compiled(solver.solve)
