"""What each name in a limit's formula stands for, in a table of slots."""

import numpy as np
from attrs import frozen

from kvant.common.units import BLANK, SCALE, Floats, Ints
from kvant.engine.expressions.numbers import Exact, Number
from kvant.engine.market.prices import Prices
from kvant.engine.obligations.rows import Rows
from kvant.engine.obligations.windows import Window
from kvant.greeks import black
from kvant.strikes.contracts import Expiry

#: So small an IV gives the greeks' limits at 0, where they have any.
_VANISHING_IV = 1e-100


@frozen(eq=False)
class SlotValues:
    """``rows`` has a line for each moment and a column for each slot. A row with a problem gets any value."""

    window: Window
    expiry: Expiry
    prices: Prices
    rows: Rows

    def value(self, name: str) -> Number:
        """Returns a name's values, in a shape that broadcasts to the rows."""
        rows, window = self.rows, self.window
        match name:
            case "price" if window.instrument.is_option:
                return Exact.of_units(self._price(rows["own_record"]))
            case "price" | "underlying":
                return Exact.of_units(self._leading_price())
            case "tick":
                return Exact.of_units(self._ticks())
            case "rank":
                return Exact(window.rank)
            case "days":
                return Exact(window.days_left)
            case "years":
                return Exact(window.days_left, black.DAYS_A_YEAR)
            case "strike":
                return Exact.of_units(rows["strike"])
            case "offset":
                return Exact.of_units(window.ladder[0][rows["slot"][:1]])
            case "iv":
                return rows["iv"]
            case "vega":
                return self._vega()
            case "delta":
                return black.delta(is_call=window.ladder[1][rows["slot"]] == 0, **self._terms())
            case "gamma":
                return black.gamma(**self._terms())
        assert name == "theta"
        return black.theta(**self._terms())

    def _price(self, records: Ints) -> Ints:
        price = self.prices.price[records]
        return np.where(price == BLANK, 0, price)

    def _leading_price(self) -> Ints:
        return self._price(self.rows["price_record"][:, :1])

    def _ticks(self) -> Ints:
        ticks = self.expiry.ticks
        if ticks.min() == ticks.max():  # As is usual; and one number is far quicker than many.
            return ticks[:1]
        of_rows: Ints = ticks[self.rows["contract"]]
        return of_rows

    def _vega(self) -> Floats:
        """Returns the rows' vega. With a null IV it is 0, but for its limit exactly at the money."""
        vega: Floats = self.rows["vega"]
        if self.rows["iv"].all():
            return vega
        without_iv = black.vega(**self._terms() | {"iv": np.array(_VANISHING_IV)})
        return np.where(self.rows["iv"] > 0, vega, without_iv)

    def _terms(self) -> dict[str, Floats]:
        return {
            "forward": self._leading_price() / SCALE,
            "strike": self.rows["strike"] / SCALE,
            "years": np.array(self.window.days_left / black.DAYS_A_YEAR),
            "iv": self.rows["iv"],
        }
