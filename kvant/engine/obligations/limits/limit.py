"""A window's limit: which prices it follows, and its formula's result as a price."""

from functools import cached_property
from operator import ge, lt
from typing import NamedTuple

import numpy as np

from kvant.common.units import LARGEST, SCALE, Flags, Ints
from kvant.engine.expressions.numbers import Exact, choose, holds
from kvant.engine.market.history import Source
from kvant.engine.obligations.limits.formulas import Formula, Values, formula_of
from kvant.engine.obligations.windows import Window
from kvant.engine.programme.limit_names import FROM_IV
from kvant.greeks.limit import half_units, to_tick


class Limits(NamedTuple):
    """The limits of some slots, in units, and the least of each under any open reading."""

    units: Ints
    safest: Ints
    #: Where the formula's result is negative, not finite or too large.
    failed: Flags


class Limit:
    """The limit of one window."""

    def __init__(self, window: Window) -> None:
        self.window = window
        self.quoting = window.edition.quoting

    @property
    def source(self) -> Source:
        """Which prices it follows."""
        if self.window.instrument.is_option:
            return "settlements" if self.quoting.sampling == "daily" else "latest"
        return self.quoting.spread_price

    @cached_property
    def formula(self) -> Formula:
        return formula_of(self.window, self.window.edition)

    @cached_property
    def _other_readings(self) -> list[Formula]:
        editions = self.window.edition.other_readings.get(self.window.k, ())
        return [formula_of(self.window, edition) for edition in editions]

    @cached_property
    def needs(self) -> set[str]:
        """The names that it takes from a slot. Where one is unknown, so is the limit."""
        names = self.formula.needs.union(*(formula.needs for formula in self._other_readings))
        if names & FROM_IV:
            names.add("iv")
        if self.window.instrument.is_option:
            names.add("tick")
        return names

    @property
    def follows_prices(self) -> bool:
        """Whether a new price can change what is due."""
        return self.window.instrument.is_option or "price" in self.needs

    def of_slots(self, values: Values, tick_units: Ints) -> Limits:
        """Works out the limits of the slots that have these values."""
        units, failed = self._units(self.formula, values, tick_units)
        safest = units
        for formula in self._other_readings:
            other, has_none = self._units(formula, values, tick_units)
            safest = np.minimum(safest, np.where(has_none, safest, other))
        return Limits(units, safest, failed)

    def _units(self, formula: Formula, values: Values, tick_units: Ints) -> tuple[Ints, Flags]:
        evaluation = formula.evaluation(values)
        result = evaluation.value(formula.expression.tree)
        failed = evaluation.failed | holds(lt, result, Exact(0)) | holds(ge, result, Exact(LARGEST))
        if failed.any():
            result = choose(failed, Exact(0), result)
        if isinstance(result, Exact):
            halves = np.asarray(2 * SCALE * result.numerator // result.denominator, dtype=np.int64)
        else:
            halves = half_units(result)
        if self.window.instrument.is_option:
            return to_tick(halves, tick_units), failed
        return halves // 2, failed  # What is under a unit changes no comparison with a price.


def limit_of(window: Window) -> Limit:
    return Limit(window)
