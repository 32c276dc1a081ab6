"""The option spread limit: max(a * IV * vega * 100 / sqrt(t), floor), half-up to the tick."""

import numpy as np
from numpy.typing import ArrayLike

from kvant.common.errors import InputError
from kvant.common.units import LARGEST, SCALE, Flags, Floats, Ints
from kvant.common.words import _

#: A float that falls short of half a tick by no more than the error of its own arithmetic is a tie.
_TIE = 1 + 8 * float(np.finfo(np.float64).eps)


def spread_limit(
    *, a: ArrayLike, iv: ArrayLike, vega: ArrayLike, years: ArrayLike, floor: ArrayLike, tick: ArrayLike
) -> Floats:
    """The limit of each option, at least one tick. The floor, the tick and the result are in price units.

    The floor and the tick are read as decimals of nine places, so 0.145 is halfway between 0.14 and 0.15.
    Where IV or vega is NaN, the floor applies.
    """
    a, iv, vega, years, floor, tick = (np.asarray(x, np.float64) for x in (a, iv, vega, years, floor, tick))
    _require("years", years > 0, _("years must be above zero; on the expiry date, count one day"))
    _require("tick", (tick >= 1 / SCALE) & (tick < LARGEST), _("tick must be a price above zero"))
    _require("floor", (floor >= 0) & (floor < LARGEST), _("floor must be a price, 0 or more"))
    term = a * np.nan_to_num(iv) * np.nan_to_num(vega) * 100 / np.sqrt(years)
    _require("a", (term >= 0) & (term < LARGEST), _("a, iv and vega must give a price, 0 or more"))
    floor_units, tick_units = (np.rint(price * SCALE).astype(np.int64) for price in (floor, tick))
    return to_tick(np.maximum(half_units(term), 2 * floor_units), tick_units) / SCALE


def half_units(prices: Floats) -> Ints:
    """Returns prices of 0 or more in halves of a unit, rounded down: enough to show a tie of ticks."""
    return np.asarray(prices * (2 * SCALE * _TIE)).astype(np.int64)


def to_tick(halves: Ints, tick_units: Ints) -> Ints:
    """Returns ``half_units`` in units: half-up to the tick, and at least one tick."""
    ticks = (halves // tick_units + 1) // 2
    limit: Ints = np.maximum(ticks, 1) * tick_units
    return limit


def _require(name: str, holds: Flags, cause: str) -> None:
    if not holds.all():
        raise InputError(cause, subject=name)
