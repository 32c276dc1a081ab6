"""What a window's slots owe at any moments: which contract, at what size and limit, and for what reasons."""

from typing import Any

import numpy as np

from kvant.common.units import BLANK, Flags, Ints
from kvant.engine.formulas import Term
from kvant.engine.market.prices import Prices
from kvant.engine.market.smile import ImpliedVols, Smile
from kvant.engine.obligations.limits.limit import LimitInputs, limit_of
from kvant.engine.obligations.relief import Relief
from kvant.engine.obligations.rows import SPAN, Rows, SlotProblem
from kvant.engine.obligations.windows import Window
from kvant.strikes.contracts import Expiry
from kvant.strikes.ladder import locate

# numpy is slow to take an enum.
_UNLISTED, _NO_FORWARD, _NO_PRICE = map(
    int, (SlotProblem.UNLISTED, SlotProblem.NO_FORWARD, SlotProblem.NO_PRICE)
)


class Sheet:
    """A window with its prices. ``vols`` is that of these prices, where the caller has it already."""

    def __init__(
        self,
        window: Window,
        expiry: Expiry,
        prices: Prices,
        relief: Relief | None,
        vols: ImpliedVols | None = None,
    ) -> None:
        self.window, self.expiry, self.prices, self.relief = window, expiry, prices, relief
        self.limit = limit_of(window)
        self.vols = vols or (ImpliedVols(prices, expiry) if window.instrument.is_option else None)
        #: The symbol whose price leads: the options' future, or the contract itself.
        self.lead_id = len(prices.symbols) - 1

    def table(self, moments: Ints) -> tuple[Rows, Flags]:
        """A row for each moment and slot, without times; and which records of the prices were used."""
        prices = self.prices
        rows = np.zeros((len(moments), len(self.window.slots)), dtype=SPAN)
        used = np.zeros(len(prices.records), dtype=bool)
        rows["slot"] = np.arange(rows.shape[1])
        if self.vols:
            self._fill_ladder(rows, moments, self.vols, used)
        else:
            self._fill_single(rows, moments)
        basis, problem = self._basis(rows), rows["problem"]
        limit = self._terms(basis)[-1].value
        if "tick" in self.limit.needs:
            problem[(problem == 0) & (self.expiry.ticks[rows["contract"]] == 0)] = SlotProblem.NO_TICK
        is_known = problem == 0
        rows["limit"], rows["safe_limit"] = limit * is_known, self.limit.safest(basis, limit) * is_known
        rows["own_record"] = -1
        if (prices.max_spread != BLANK).any():
            own = prices.at(rows["contract"], moments[:, None])
            published = prices.max_spread[own] != BLANK
            own, problem[published] = own[published], SlotProblem.NONE
            rows["limit"][published] = rows["safe_limit"][published] = prices.max_spread[own]
            rows["own_record"][published], used[own] = own, True
        used[rows["price_record"][:, 0]] = used[rows["iv_record"]] = True
        return rows, used

    def steady(self, moment: int) -> tuple[int, int]:
        """The part of the window, around a moment, within which the leading price has no new record."""
        times = self.prices.time_ns[self.prices.symbol == self.lead_id]
        start_ns = times[times <= moment].max(initial=self.window.start_ns)
        return int(start_ns), int(times[times > moment].min(initial=self.window.end_ns))

    def terms(self, row: np.void) -> list[Term[Any]]:
        """The steps by which ``table`` came to a row's limit."""
        return self._terms(self._basis(np.asarray(row)[None, None]))

    def _terms(self, basis: LimitInputs) -> list[Term[Any]]:
        terms = self.limit.terms(basis)
        return [*terms[:-1], *self.relief.terms(terms[-1])] if self.relief else terms

    def _basis(self, rows: Rows) -> LimitInputs:
        price = self.prices.price[rows["price_record"][:, :1]]
        return LimitInputs(
            price=np.maximum(price, 0) if self.vols else np.where(price == BLANK, 0, price),
            tick=np.maximum(self.expiry.ticks[rows["contract"]], 1),
            iv=rows["iv"],
            vega=np.maximum(rows["vega"], 0),
            days=max((self.expiry.date - self.window.date).days, 1),
        )

    def _fill_ladder(self, rows: Rows, moments: Ints, vols: ImpliedVols, used: Flags) -> None:
        smile, (offsets, is_put, sizes) = Smile(vols, moments), self.window.ladder
        centre = smile.central_strike[:, None]
        has_centre = centre != BLANK
        strike = centre + offsets * has_centre
        position, contract = locate(self.expiry, strike=strike, is_put=is_put)
        greeks = smile.greeks(position, interpolate=self.limit.quoting.missing_iv == "interpolate")
        no_forward, unlisted = ~smile.has_forward[:, None], contract < 0
        problem = np.where(unlisted, _UNLISTED, _NO_PRICE * greeks.missing * ("iv" in self.limit.needs))
        rows["problem"] = np.where(no_forward, _NO_FORWARD, problem)
        rows["contract"], rows["size"], rows["strike"], rows["central_strike"] = (
            contract,
            sizes,
            strike,
            centre,
        )
        rows["price_record"] = smile.forward_record[:, None]
        rows["central_record"] = smile.central_record[:, None]
        unknown = unlisted | no_forward | greeks.missing
        rows["iv_record"] = np.where(unknown, -1, greeks.record)
        rows["iv"], rows["vega"] = np.where(unknown, 0, greeks.iv), np.where(unknown, -1, greeks.vega)
        used[greeks.neighbours] = True

    def _fill_single(self, rows: Rows, moments: Ints) -> None:
        """A future, or a repo symbol."""
        size = self.window.of_rank(self.window.quantum.size)
        rows["size"] = self.relief.size(size) if self.relief else size
        rows["strike"] = rows["central_strike"] = BLANK
        rows["price_record"] = rows["central_record"] = rows["iv_record"] = rows["vega"] = -1
        if "price" in self.limit.needs:
            rows["price_record"] = record = self.prices.at(self.lead_id, moments)[:, None]
            rows["problem"][self.prices.price[record] == BLANK] = SlotProblem.NO_PRICE
