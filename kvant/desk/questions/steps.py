"""A formula's terms as the steps that ``explain`` shows. Nothing is worked out here."""

from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from kvant.common.units import SCALE, from_units, kopecks, plain, to_price
from kvant.common.words import _
from kvant.desk.documents.explanation import Step
from kvant.engine.formulas import Term
from kvant.engine.obligations.reasons import terms_of
from kvant.engine.obligations.spans import Obligations


def step_of(term: Term[Any]) -> Step:
    return {
        "name": term.name,
        "value": _spelt(term.value, term.unit),
        "how": term.how,
        "clause": term.clause or None,
    }


#: A day of marks brings the same few terms again and again.
_cached_step_of = lru_cache(maxsize=1 << 14)(step_of)


def limit_steps(due: Obligations, row: np.void) -> list[Step]:
    """Returns the steps from a row's prices to its limit and size."""
    return [_cached_step_of(term).copy() for term in terms_of(due, row)]


def fee_roubles(fee: Fraction) -> Decimal:
    """Returns a fee in roubles and kopecks, or with all its digits if it is not in whole kopecks."""
    return kopecks(fee) if kopecks(fee) == fee else to_price(int(fee * SCALE))


def _spelt(value: Any, unit: str) -> str | None:
    if value is None:
        return None
    if unit == "duration":
        return plain(from_units(round(value)))
    if unit:
        return str(fee_roubles(value) if unit == "fee" else kopecks(value))
    if isinstance(value, bool):
        return _("yes") if value else _("no")
    if isinstance(value, float | Fraction):
        return np.format_float_positional(float(value), precision=10, fractional=False, trim="-")
    return plain(value) if isinstance(value, Decimal) else str(value)
