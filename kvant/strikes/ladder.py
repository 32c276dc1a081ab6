"""The central strike, and the ladder from CS±n to listed contracts. All in exact units."""

import numpy as np

from kvant.common.units import Ints
from kvant.strikes.contracts import Expiry


def central_strike(strikes: Ints, forward: Ints) -> Ints:
    """The listed strike nearest each price of the future; the higher on a tie."""
    above = np.minimum(np.searchsorted(strikes, forward), len(strikes) - 1)
    below = np.maximum(above - 1, 0)
    return np.where(forward - strikes[below] < strikes[above] - forward, strikes[below], strikes[above])


def locate(series: Expiry, *, strike: Ints, is_put: Ints) -> tuple[Ints, Ints]:
    """Each strike's position among the series' strikes, and its contract there (-1 if unlisted)."""
    position = np.minimum(np.searchsorted(series.strikes, strike), len(series.strikes) - 1)
    return position, np.where(series.strikes[position] == strike, series.grid[is_put, position], -1)
