"""A formula's terms as the steps that ``explain`` shows. Nothing is worked out here."""

from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from kvant.common.units import SCALE, from_units, kopecks, plain, units_text
from kvant.common.words import _
from kvant.desk.documents.explanation import Step
from kvant.engine.formulas import Term


def step_of(term: Term[Any]) -> Step:
    return {
        "name": term.name,
        "value": _spelt(term.value, term.unit),
        "how": term.how,
        "clause": term.clause or None,
    }


def fee_text(fee: Fraction) -> str:
    """Fees come in kopecks; one that does not is shown whole."""
    return str(kopecks(fee)) if kopecks(fee) == fee else units_text(int(fee * SCALE))


def _spelt(value: Any, unit: str) -> str | None:
    if value is None:
        return None
    if unit == "duration":
        return plain(from_units(round(value)))
    if unit:
        return fee_text(value) if unit == "fee" else str(kopecks(value))
    if isinstance(value, bool):
        return _("yes") if value else _("no")
    if isinstance(value, float | Fraction):
        return np.format_float_positional(float(value), precision=10, fractional=False, trim="-")
    return plain(value) if isinstance(value, Decimal) else str(value)
