"""An option's limit: the larger of a term in IV and vega, and a floor."""

from decimal import Decimal
from typing import Any

import numpy as np

from kvant.common.units import Floats, Ints, percent, to_units
from kvant.common.words import _
from kvant.engine.formulas import READING, ZERO, Term
from kvant.engine.obligations.limits.limit import Limit, LimitInputs, share_of
from kvant.greeks.black import DAYS_A_YEAR
from kvant.greeks.limit import limit_units, vega_term

_VEGA = _("F · pdf(d1) · sqrt(t) / 100")
_FORMULA = _("a · IV · vega · 100 / sqrt(t)")
_ROUNDED = _("the larger of the two, half-up to the tick, at least one tick")


class ByVega(Limit):
    needs = frozenset({"price", "iv", "tick"})

    def terms(self, basis: LimitInputs) -> list[Term[Any]]:
        instrument, clause = self.window.instrument, self.quoting.clause
        a = Term("a", instrument.a or ZERO, clause=instrument.clause)
        years = time_to_expiry(basis.days, clause)
        term = formula(a.value, basis, years.value, clause)
        least = floor(instrument.b or ZERO, basis.price, self.quoting.floor, instrument.clause)
        vega, tick = Term(_("vega"), basis.vega, _VEGA, READING), Term(_("tick"), basis.tick)
        return [years, vega, a, term, least, tick, rounded(term.value, least.value, basis.tick, clause)]

    def words(self) -> str:
        return _("The spread limit follows each strike's IV and vega.")

    def safest(self, basis: LimitInputs, limit: Ints) -> Ints:
        instrument = self.window.instrument
        other = {"absolute", "underlying"} - {self.quoting.floor}
        term = formula(instrument.a or ZERO, basis, time_to_expiry(basis.days).value)
        least = floor(instrument.b or ZERO, basis.price, other.pop())
        return np.minimum(limit, rounded(term.value, least.value, basis.tick).value)


def time_to_expiry(days: int, clause: str = "") -> Term[float]:
    how = _("{days}/365: calendar days to the expiry, at least 1", days=days)
    return Term("t", days / DAYS_A_YEAR, how, clause)


def formula(a: Decimal, basis: LimitInputs, years: float, clause: str = "") -> Term[Floats]:
    return Term(
        _("formula"), vega_term(a=float(a), iv=basis.iv, vega=basis.vega, years=years), _FORMULA, clause
    )


def floor(b: Decimal, forward: Ints, reading: str, clause: str = "") -> Term[Ints]:
    """The text says "b%" and not of what, so there are two readings."""
    if reading == "absolute":
        return Term(_("floor"), np.array(to_units(b)), _("b (floor=absolute)"), clause)
    return Term(_("floor"), share_of(forward, percent(b)), _("{b}% of F (floor=underlying)", b=b), clause)


def rounded(term: Floats, floor_units: Ints, tick_units: Ints, clause: str = "") -> Term[Ints]:
    limit = limit_units(term=term, floor_units=floor_units, tick_units=tick_units)
    return Term(_("limit"), limit, _ROUNDED, clause)


KIND = ByVega
