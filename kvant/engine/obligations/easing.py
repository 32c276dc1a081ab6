"""In a period of high volatility the limit is wider and the size smaller, whatever the kind of limit."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from attrs import evolve, frozen

from kvant.common.units import LARGEST, SCALE, Ints
from kvant.common.words import _
from kvant.engine.formulas import ZERO, Term
from kvant.engine.market.published import Market
from kvant.engine.market.volatility import Period, periods
from kvant.engine.obligations.windows import Window
from kvant.engine.programme.terms import Volatility

#: Wider than any two prices can lie apart.
_WIDEST_UNITS = 2 * LARGEST * SCALE


@frozen
class Easing:
    """The wider limit and the smaller size that hold in one period of high volatility."""

    figures: Volatility
    period: Period

    def size(self, usual: int) -> int:
        return math.ceil(usual * Fraction(self.figures.size_factor))

    def limit(self, usual_units: Ints) -> Ints:
        """Returns the wider limits, rounded down to a unit, which changes no comparison with a price."""
        numerator, denominator = (self.figures.spread_factor or ZERO).as_integer_ratio()
        wider = np.asarray(usual_units, dtype=object) * numerator // denominator
        return np.asarray(np.minimum(np.asarray(wider, dtype=object), _WIDEST_UNITS), dtype=np.int64)

    def terms(self, limit: Term[Any]) -> list[Term[Any]]:
        """Returns the last steps to a limit that has been widened."""
        figures = self.figures
        period = self.period
        factor = self.figures.spread_factor or ZERO
        why = _(
            "on {trigger}, at least {threshold}: the period runs to {last}",
            trigger=period.trigger,
            threshold=figures.threshold,
            last=period.last or _("a day not yet known"),
        )
        effect = _("on the limit; the size takes {factor}, rounded up", factor=figures.size_factor)
        how = _("{usual}, times the factor", usual=limit.how)
        return [
            Term(_("sigma"), period.sigma, why, figures.clause),
            Term(_("factor"), factor, effect, figures.clause),
            evolve(limit, how=how),
        ]


def easing_of(window: Window, market: Market) -> Easing | None:
    """Returns the easing of a window, if its trading day lies in a period of high volatility."""
    figures = window.instrument.volatility
    if figures is None or window.q not in figures.quanta or window.expiry is None:
        return None
    history = tuple(market.history.settled.prices.settlements(window.expiry.contracts[0].key))
    holding = (period for period in periods(history, figures) if period.holds(window.trading_day))
    return next((Easing(figures, period) for period in holding), None)
