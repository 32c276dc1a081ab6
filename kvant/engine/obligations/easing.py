"""In a period of high volatility the limit is wider and the size smaller, whatever the kind of limit."""

import math
from fractions import Fraction
from typing import Any

from attrs import frozen

from kvant.common.units import Ints
from kvant.common.words import _
from kvant.engine.formulas import ZERO, Term
from kvant.engine.market.published import Market
from kvant.engine.market.volatility import Period, periods
from kvant.engine.obligations.limits.limit import share_of
from kvant.engine.obligations.windows import Window
from kvant.engine.programme.terms import Volatility


@frozen
class Easing:
    """The wider limit and the smaller size that hold in one period of high volatility."""

    figures: Volatility
    period: Period

    def size(self, usual: int) -> int:
        return math.ceil(usual * Fraction(self.figures.size_factor))

    def terms(self, usual: Term[Ints]) -> list[Term[Any]]:
        """Returns the steps that take the place of the usual limit."""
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
        how = _("{usual}, times the factor", usual=usual.how)
        return [
            Term(_("sigma"), period.sigma, why, figures.clause),
            Term(_("factor"), factor, effect, figures.clause),
            Term(_("limit"), share_of(usual.value, Fraction(factor)), how, usual.clause),
        ]


def easing_of(window: Window, market: Market) -> Easing | None:
    """Returns the easing of a window, if its trading day lies in a period of high volatility."""
    figures = window.instrument.volatility
    if figures is None or window.q not in figures.quanta or window.expiry is None:
        return None
    history = tuple(market.history.settled.prices.settlements(window.expiry.contracts[0].key))
    holding = (period for period in periods(history, figures) if period.holds(window.trading_day))
    return next((Easing(figures, period) for period in holding), None)
