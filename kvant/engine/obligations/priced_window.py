"""What a window's slots owe at any moments: which contract, at what size and limit, and for what reasons."""

from typing import Any

import numpy as np

from kvant.common.units import BLANK, Flags, Ints, to_price
from kvant.common.words import _
from kvant.engine.formulas import Term
from kvant.engine.market.prices import Prices
from kvant.engine.market.smile import ImpliedVols, Smile
from kvant.engine.obligations.easing import Easing
from kvant.engine.obligations.limits.formulas import Values
from kvant.engine.obligations.limits.limit import limit_of
from kvant.engine.obligations.limits.slot_values import SlotValues
from kvant.engine.obligations.rows import SPAN, Rows, SlotProblem, problem_text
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
        rows["own_record"] = rows["iv_record"] = rows["vega"] = -1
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
        formula = self.limit.formula
        steps = formula.steps(self._values(np.asarray(row)[None, None]))
        limit = Term(_("limit"), to_price(row["limit"]), formula.rounding(), self.limit.quoting.clause)
        return [*steps, *self.easing.terms(limit)] if self.easing else [*steps, limit]

    def problem(self, row: np.void) -> str | None:
        """Says why a row has no limit, or returns None if it has one."""
        if row["problem"] != SlotProblem.BAD_LIMIT:
            return problem_text(self.window, self.expiry, row)
        cause = self.limit.formula.failure(self._values(np.asarray(row)[None, None]))
        symbol = self.expiry.contracts[row["contract"]].symbol
        return _("the formula gives {symbol} no limit: {cause}", symbol=symbol, cause=cause)

    def _values(self, rows: Rows) -> Values:
        slots = SlotValues(self.window, self.expiry, self.prices, rows)
        return {name: slots.value(name) for name in self.limit.needs}

    def _fill_limits(self, rows: Rows) -> None:
        tick_units = self.expiry.ticks[rows["contract"]]
        if "tick" in self.limit.needs:
            _mark(rows, tick_units == 0, SlotProblem.NO_TICK)
        units, safest, failed = self.limit.of_slots(self._values(rows), np.maximum(tick_units, 1))
        _mark(rows, failed, SlotProblem.BAD_LIMIT)
        if self.easing:
            units, safest = self.easing.limit(units), self.easing.limit(safest)
        is_known = rows["problem"] == SlotProblem.NONE
        rows["limit"] = np.where(is_known, units, 0)
        rows["safe_limit"] = np.where(is_known, safest, 0)

    def _fill_published_limits(self, rows: Rows, moments: Ints, used: Flags) -> None:
        """Lets a limit that comes with a contract's own price take the place of the formula's."""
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
        rows["contract"] = contract
        rows["size"] = sizes
        rows["strike"] = strike
        rows["central_strike"] = centre
        rows["price_record"] = smile.forward_record[:, None]
        rows["central_record"] = smile.central_record[:, None]
        _mark(rows, ~smile.has_forward[:, None], SlotProblem.NO_FORWARD)
        _mark(rows, contract < 0, SlotProblem.UNLISTED)
        if "iv" in self.limit.needs:
            greeks = smile.greeks(position, interpolate=self.limit.quoting.missing_iv == "interpolate")
            _mark(rows, greeks.missing, SlotProblem.NO_PRICE)
            unknown = rows["problem"] != SlotProblem.NONE
            rows["iv_record"] = np.where(unknown, -1, greeks.record)
            rows["iv"] = np.where(unknown, 0, greeks.iv)
            rows["vega"] = np.where(unknown, -1, greeks.vega)
            used[greeks.neighbours] = True
        if "price" in self.limit.needs:
            rows["own_record"] = record = self.prices.at(contract, moments[:, None])
            _mark(rows, self.prices.price[record] == BLANK, SlotProblem.NO_OWN_PRICE)
            used[record] = True

    def _fill_single(self, rows: Rows, moments: Ints) -> None:
        """Fills in the one slot of a future or a repo symbol."""
        size = self.window.of_rank(self.window.quantum.size)
        rows["size"] = self.easing.size(size) if self.easing else size
        rows["strike"] = rows["central_strike"] = BLANK
        rows["price_record"] = rows["central_record"] = -1
        if "price" in self.limit.needs:
            rows["price_record"] = record = self.prices.at(self.lead_id, moments)[:, None]
            _mark(rows, self.prices.price[record] == BLANK, SlotProblem.NO_PRICE)


def _mark(rows: Rows, where: Flags, problem: SlotProblem) -> None:
    """Gives a problem to those of some rows that have none yet."""
    if where.any():
        rows["problem"][where & (rows["problem"] == SlotProblem.NONE)] = problem
