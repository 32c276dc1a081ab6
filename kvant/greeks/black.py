"""Implied volatility and vega."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from kvant.common.units import Floats
from kvant.greeks import solver
from kvant.greeks.reference import vollib_iv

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
        price, f, k = float(value[n]), float(future[n]), float(level[n])
        total[n] = vollib_iv(price=price, forward=f, strike=k, years=1.0, is_call=k >= f) or 0.0
    result = np.zeros(solvable.shape)
    result[solvable] = total / np.sqrt(time[solvable])
    return result


def vega(*, forward: ArrayLike, strike: ArrayLike, years: ArrayLike, iv: ArrayLike) -> Floats:
    """The change of price for one volatility point; 0 where IV or the time left is 0."""
    future, level, time, volatility = (np.asarray(x, dtype=np.float64) for x in (forward, strike, years, iv))
    with np.errstate(all="ignore"):
        root = np.sqrt(time)
        total = volatility * root
        d1 = np.log(future / level) / total + total / 2
        result = future * np.exp(-d1 * d1 / 2) * root / (100 * np.sqrt(2 * np.pi))
    return np.where((total > 0) & (future > 0) & (level > 0) & np.isfinite(result), result, 0.0)


def _floats(*values: ArrayLike) -> tuple[Floats, ...]:
    return tuple(np.broadcast_arrays(*(np.asarray(value, dtype=np.float64) for value in values)))


@cache
def _compiled_solver() -> Callable[[Floats, Floats, Floats, Floats], None]:
    from kvant.common.jit import compiled

    return compiled(solver.solve)
