"""A series through time: its future's price, its central strike, and each strike's IV and vega."""

import numpy as np
from attrs import frozen

from kvant.common.clock import DAY, MOSCOW, midnight
from kvant.common.units import BLANK, SCALE, Flags, Floats, Ints, distinct
from kvant.engine.market.published import Market
from kvant.greeks.black import vega, volatility_of_time_value
from kvant.strikes.contracts import Expiry
from kvant.strikes.ladder import central_strike


@frozen
class Greeks:
    """``iv`` is 0 where neither price has time value; ``record`` is the one that gave it, or -1."""

    iv: Floats
    vega: Floats
    record: Ints
    missing: Flags


class Smile:
    """A series at some moments, in ascending order."""

    def __init__(self, market: Market, series: Expiry, moments: Ints) -> None:
        self._prices, self._series, self._moments = market.prices, series, moments
        self._option_ids = market.price_ids(series)
        self._future_id = market.prices.ids([series.underlying.upper()])
        self.forward_record = self._prices.at(self._future_id, moments)
        self.forward = self._prices.price[self.forward_record]
        self.has_forward = self.forward > 0
        #: The record that supplied each moment's central strike, or -1 where it is the nearest strike.
        self.central_record = self._supplied_central_strikes()
        self.central_strike = np.where(
            self.central_record >= 0,
            self._prices.central_strike[self.central_record],
            np.where(self.has_forward, central_strike(series.strikes, np.maximum(self.forward, 0)), BLANK),
        )

    @classmethod
    def over(cls, market: Market, series: Expiry, start_ns: int, end_ns: int) -> tuple[Ints, "Smile"]:
        """At the start of a span and at every change of a price within it."""
        prices = market.prices
        ids = np.append(market.price_ids(series), prices.ids([series.underlying.upper()]))
        changes = prices.time_ns[prices.between(ids, start_ns, end_ns)]
        moments = distinct(np.append(changes, start_ns))
        return moments, cls(market, series, moments)

    def greeks(self, position: Ints) -> Greeks:
        """For strikes given by position in the series, one row for each moment."""
        prices, series = self._prices, self._series
        strike, forward = series.strikes[position], np.maximum(self.forward, 0)[:, None]
        put_first = (strike < forward).astype(np.int64)
        record = np.full(position.shape, -1)
        time_value, then = np.zeros_like(record), np.zeros_like(record)
        seen, doubtful = np.zeros(position.shape, dtype=bool), np.zeros(position.shape, dtype=bool)
        for is_put in (1 - put_first, put_first):  # The out-of-the-money option comes last, and wins.
            found = prices.at(self._option_ids[series.grid[is_put, position]], self._moments[:, None])
            given, priced = prices.iv[found] > 0, prices.price[found] != BLANK
            future = prices.price[prices.at(self._future_id, prices.time_ns[found])]
            future = np.maximum(np.where((future <= 0) & given, forward, future), 0)
            intrinsic = np.maximum(np.where(is_put, strike - future, future - strike), 0)
            value = np.where(priced, prices.price[found], 0) - intrinsic
            possible = priced & (future > 0) & (value < np.minimum(future, strike))
            usable = np.where(given, ~priced | (value > 0), possible & (value > 0))
            seen |= found >= 0
            doubtful |= (found >= 0) & ~given & ~possible
            record, time_value, then = np.where(usable, (found, value, future), (record, time_value, then))
        iv = prices.iv[record]
        unsolved = (record >= 0) & (iv == 0)
        needed, first, inverse = np.unique(record[unsolved], return_index=True, return_inverse=True)
        iv[unsolved] = volatility_of_time_value(
            time_value=time_value[unsolved][first] / SCALE,
            forward=then[unsolved][first] / SCALE,
            strike=strike[unsolved][first] / SCALE,
            years=days_left(series, prices.dated_ns(needed)) / 365,
        )[inverse]
        years = days_left(series, self._moments)[:, None] / 365
        return Greeks(
            iv=iv,
            vega=vega(forward=forward / SCALE, strike=strike / SCALE, years=years, iv=iv),
            record=record,
            missing=~seen | (doubtful & (record < 0)) | ((record >= 0) & (iv == 0)),
        )

    def _supplied_central_strikes(self) -> Ints:
        """A supplied CS holds while a record that carries it is in force; the latest supplied wins."""
        prices, moments = self._prices, self._moments
        if not prices.has_central_strikes:
            return np.full(len(moments), -1)
        options = prices.at(self._option_ids[None, :], moments[:, None])
        # A strike that is no longer priced must not pin the CS of a series that has settled since.
        settled = np.where(prices.is_mark[options], 0, prices.time_ns[options]).max(axis=1, keepdims=True)
        options = np.where(prices.time_ns[options] >= settled, options, -1)
        carriers = np.column_stack([options, self.forward_record])
        carriers = np.where(prices.central_strike[carriers] == BLANK, -1, carriers)
        result: Ints = carriers[np.arange(len(moments)), prices.time_ns[carriers].argmax(axis=1)]
        return result


def days_left(series: Expiry, moments: Ints) -> Ints:
    """Calendar days from each moment's date to the expiry, at least one."""
    days: Ints = np.maximum((midnight(series.date) + MOSCOW) // DAY - (moments + MOSCOW) // DAY, 1)
    return days
