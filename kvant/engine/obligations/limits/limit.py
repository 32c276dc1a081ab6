"""What every kind of limit is, and how a window finds its own."""

from abc import ABC, abstractmethod
from fractions import Fraction
from functools import cache
from importlib import import_module
from typing import Any, ClassVar, Literal

import numpy as np
from attrs import frozen

from kvant.common.units import LARGEST, SCALE, Floats, Ints
from kvant.common.words import _
from kvant.engine.formulas import Term
from kvant.engine.market.history import Source
from kvant.engine.obligations.windows import Window

#: Wider than any two prices can lie apart.
_WIDEST_UNITS = 2 * LARGEST * SCALE


@frozen(kw_only=True)
class LimitInputs:
    """What a formula may read, as arrays that broadcast together. Prices are in units.

    ``price`` is the future's for an option, else the contract's own. An unknown figure has a harmless value.
    """

    price: Ints
    tick: Ints
    iv: Floats
    vega: Floats
    #: Calendar days from the window's date to the expiry, at least one.
    days: int


class Limit(ABC):
    """A window's limit. Its module names the class as ``KIND``."""

    #: Where one of these is unknown, so is the limit, and the slot says why.
    needs: ClassVar[frozenset[Literal["price", "iv", "tick"]]] = frozenset()

    def __init__(self, window: Window) -> None:
        self.window, self.quoting = window, window.edition.quoting

    @property
    def source(self) -> Source:
        if self.window.instrument.is_option:
            return "settlements" if self.quoting.sampling == "daily" else "latest"
        return self.quoting.spread_price

    @abstractmethod
    def terms(self, basis: LimitInputs) -> list[Term[Any]]:
        """The steps of the formula, the limit last. An array of integers holds prices in units."""

    def words(self) -> str:
        """The limit in a sentence, for ``plan``."""
        return _("The spread limit is set by the programme's formula.")

    def safest(self, basis: LimitInputs, limit: Ints) -> Ints:
        """The least limit under any reading of the formula."""
        return limit


def limit_of(window: Window) -> Limit:
    return _kind(window.quantum.limit)(window)


@cache
def _kind(module: str) -> type[Limit]:
    kind: type[Limit] = import_module(f"{__package__}.{module}").KIND
    return kind


def share_of(units: Ints, share: Fraction) -> Ints:
    """Of amounts of 0 or more, rounded down to a unit, which changes no comparison with a price."""
    if max(int(units.max(initial=1)) * share.numerator, share.denominator) < _WIDEST_UNITS:
        return units * share.numerator // share.denominator
    exact = units.astype(object) * share.numerator // share.denominator
    return np.array(np.minimum(exact, _WIDEST_UNITS), dtype=np.int64)
