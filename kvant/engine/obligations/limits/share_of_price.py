"""A future's limit: a share of its own price."""

from typing import Any

import numpy as np

from kvant.common.units import percent
from kvant.common.words import _, joined
from kvant.engine.formulas import Term
from kvant.engine.obligations.limits.limit import Limit, LimitInputs, share_of


class ShareOfPrice(Limit):
    needs = frozenset({"price"})

    def terms(self, basis: LimitInputs) -> list[Term[Any]]:
        window = self.window
        a = window.of_rank(window.quantum.spread_percent)
        limit = share_of(np.abs(basis.price), percent(a))
        return [
            Term("a", a, _("percent, for rank {rank}", rank=window.rank), window.quantum.clause),
            Term(_("limit"), limit, _("|a · SP|, not rounded"), self.quoting.clause),
        ]

    def words(self) -> str:
        percents = joined(" / ", self.window.quantum.spread_percent)
        return _("The spread may be at most {percents}% of the price.", percents=percents)


KIND = ShareOfPrice
