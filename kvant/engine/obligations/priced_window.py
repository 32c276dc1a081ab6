"""What a window's slots owe at any moments: which contract, at what size and limit, and for what reasons."""

from typing import Any

import numpy as np

from kvant.common.units import BLANK, Flags, Ints
from kvant.engine.formulas import Term
from kvant.engine.market.prices import Prices
from kvant.engine.market.smile import ImpliedVols, Smile
from kvant.engine.obligations.easing import Easing
from kvant.engine.obligations.limits.limit import LimitInputs, limit_of
from kvant.engine.obligations.rows import SPAN, Rows, SlotProblem
from kvant.engine.obligations.windows import Window
from kvant.strikes.contracts import Expiry
from kvant.strikes.ladder import locate


class PricedWindow:
    """A window with its prices. ``vols`` are those of these prices, where the caller has them already."""

    def __init__(
        self,
        window: Window,
        expiry: Expiry,
        prices: Prices,
        easing: Easing | None,
        vols: ImpliedVols | None = None,
    ) -> None:
        self.window = window
        self.expiry = expiry
        self.prices = prices
        self.easing = easing
        self.limit = limit_of(window)
        self.vols = vols or (ImpliedVols(prices, expiry) if window.instrument.is_option else None)
        #: The symbol whose price leads: the options' future, or the contract itself.
        self.lead_id = len(prices.symbols) - 1

    def table(self, moments: Ints) -> tuple[Rows, Flags]:
        """Returns a row for each moment and slot, without times; and which records of prices were used."""
        rows = np.zeros((len(moments), len(self.window.slots)), dtype=SPAN)
        used = np.zeros(len(self.prices.records), dtype=bool)
        rows["slot"] = np.arange(rows.shape[1])
        if self.vols:
            self._fill_ladder(rows, moments, self.vols, used)
        else:
            self._fill_single(rows, moments)
        self._fill_limits(rows)
        self._fill_published_limits(rows, moments, used)
        used[rows["price_record"][:, 0]] = True
        used[rows["iv_record"]] = True
        return rows, used

    def steady(self, moment: int) -> tuple[int, int]:
        """The part of the window, around a moment, within which the leading price has no new record."""
        times = self.prices.time_ns[self.prices.symbol == self.lead_id]
        start_ns = times[times <= moment].max(initial=self.window.start_ns)
        return int(start_ns), int(times[times > moment].min(initial=self.window.end_ns))

    def terms(self, row: np.void) -> list[Term[Any]]:
        """The steps by which ``table`` came to a row's limit."""
        return self._terms(self._inputs(np.asarray(row)[None, None]))

    def _terms(self, inputs: LimitInputs) -> list[Term[Any]]:
        terms = self.limit.terms(inputs)
        return [*terms[:-1], *self.easing.terms(terms[-1])] if self.easing else terms

    def _inputs(self, rows: Rows) -> LimitInputs:
        price = self.prices.price[rows["price_record"][:, :1]]
        return LimitInputs(
            price=np.maximum(price, 0) if self.vols else np.where(price == BLANK, 0, price),
            tick=np.maximum(self.expiry.ticks[rows["contract"]], 1),
            iv=rows["iv"],
            vega=np.maximum(rows["vega"], 0),
            days=max((self.expiry.date - self.window.date).days, 1),
        )

    def _fill_limits(self, rows: Rows) -> None:
        inputs = self._inputs(rows)
        limit = self._terms(inputs)[-1].value
        if "tick" in self.limit.needs:
            has_no_tick = self.expiry.ticks[rows["contract"]] == 0
            rows["problem"][has_no_tick & (rows["problem"] == 0)] = SlotProblem.NO_TICK
        is_known = rows["problem"] == 0
        rows["limit"] = np.where(is_known, limit, 0)
        rows["safe_limit"] = np.where(is_known, self.limit.safest(inputs, limit), 0)

    def _fill_published_limits(self, rows: Rows, moments: Ints, used: Flags) -> None:
        """Lets a limit that comes with a contract's own price take the place of the formula's."""
        rows["own_record"] = -1
        limits = self.prices.max_spread
        if (limits == BLANK).all():
            return
        in_force = self.prices.at(rows["contract"], moments[:, None])
        is_published = limits[in_force] != BLANK
        records = in_force[is_published]
        rows["problem"][is_published] = SlotProblem.NONE
        rows["limit"][is_published] = rows["safe_limit"][is_published] = limits[records]
        rows["own_record"][is_published] = records
        used[records] = True

    def _fill_ladder(self, rows: Rows, moments: Ints, vols: ImpliedVols, used: Flags) -> None:
        smile = Smile(vols, moments)
        offsets, is_put, sizes = self.window.ladder
        centre = smile.central_strike[:, None]
        strike = np.where(centre == BLANK, BLANK, centre + offsets)
        position, contract = locate(self.expiry, strike=strike, is_put=is_put)
        greeks = smile.greeks(position, interpolate=self.limit.quoting.missing_iv == "interpolate")
        no_forward = ~smile.has_forward[:, None]
        unlisted = contract < 0
        unknown = unlisted | no_forward | greeks.missing
        if unknown.any():
            if "iv" in self.limit.needs:
                rows["problem"][greeks.missing] = SlotProblem.NO_PRICE
            rows["problem"][unlisted] = SlotProblem.UNLISTED
            rows["problem"][~smile.has_forward] = SlotProblem.NO_FORWARD
        rows["contract"] = contract
        rows["size"] = sizes
        rows["strike"] = strike
        rows["central_strike"] = centre
        rows["price_record"] = smile.forward_record[:, None]
        rows["central_record"] = smile.central_record[:, None]
        rows["iv_record"] = np.where(unknown, -1, greeks.record)
        rows["iv"] = np.where(unknown, 0, greeks.iv)
        rows["vega"] = np.where(unknown, -1, greeks.vega)
        used[greeks.neighbours] = True

    def _fill_single(self, rows: Rows, moments: Ints) -> None:
        """Fills in the one slot of a future or a repo symbol."""
        size = self.window.of_rank(self.window.quantum.size)
        rows["size"] = self.easing.size(size) if self.easing else size
        rows["strike"] = rows["central_strike"] = BLANK
        rows["price_record"] = rows["central_record"] = rows["iv_record"] = rows["vega"] = -1
        if "price" in self.limit.needs:
            rows["price_record"] = record = self.prices.at(self.lead_id, moments)[:, None]
            rows["problem"][self.prices.price[record] == BLANK] = SlotProblem.NO_PRICE
