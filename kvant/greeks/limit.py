"""The option spread limit: max(a * IV * vega * 100 / sqrt(t), floor), half-up to the tick."""

from fractions import Fraction

import numpy as np

from kvant.common.units import SCALE, Floats, Ints


def vega_term(*, a: float, iv: Floats, vega: Floats, years: float) -> Floats:
    """The formula's first term, in price units."""
    term: Floats = a * iv * vega * 100 / np.sqrt(years)
    return term


def limit_ticks(*, term: Floats, floor_share: Fraction, floor_base_units: Ints, tick_units: Ints) -> Ints:
    """The limit in ticks, at least one. The floor, a share of its base, is rounded in integers."""
    # Python's integers where 64 bits might not do, as with a price in the billions.
    largest = max(
        int(floor_base_units.max()) * floor_share.numerator, int(tick_units.max()) * floor_share.denominator
    )
    kind = np.int64 if max(largest, floor_share.numerator) < 2**61 else object
    above = floor_base_units.astype(kind) * floor_share.numerator
    below = tick_units.astype(kind) * floor_share.denominator
    floor = ((2 * above + below) // (2 * below)).astype(np.int64)
    formula = np.floor(term * SCALE / tick_units + 0.5).astype(np.int64)
    ticks: Ints = np.maximum(np.maximum(formula, floor), 1)
    return ticks
