"""A limit that the programme states outright, as in repo."""

from typing import Any

import numpy as np

from kvant.common.units import to_units
from kvant.common.words import _
from kvant.engine.formulas import ZERO, Term
from kvant.engine.obligations.limits.limit import Limit, LimitInputs


class FixedSpread(Limit):
    def terms(self, basis: LimitInputs) -> list[Term[Any]]:
        spread = np.array(to_units(self.window.quantum.spread or ZERO))
        return [Term(_("limit"), spread, _("as set"), self.quoting.clause)]

    def words(self) -> str:
        return _("The spread may be at most {spread}.", spread=self.window.quantum.spread)


KIND = FixedSpread
