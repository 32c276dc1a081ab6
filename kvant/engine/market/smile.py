"""A series through time: its future's price, its central strike, and each strike's IV and vega."""

from copy import copy

import numpy as np
from attrs import frozen

from kvant.common.clock import day_number, midnight
from kvant.common.units import BLANK, SCALE, Flags, Floats, Ints
from kvant.engine.market.prices import Prices
from kvant.greeks.black import vega, volatility_of_time_value
from kvant.greeks.interpolation import interpolated_iv
from kvant.strikes.contracts import Expiry
from kvant.strikes.ladder import central_strike

DAYS_A_YEAR = 365
#: What a record offers for an IV: from nothing at all, to one that is given or can be solved.
_ABSENT, _NO_TIME_VALUE, _IMPOSSIBLE, _USABLE = range(4)


class Board:
    """A series' prices, as ``History.during`` gives them, and the IV that each option's record implies.

    That depends on the future's price when the record took effect, and on no later one.
    """

    def __init__(self, prices: Prices, series: Expiry) -> None:
        self.prices, self.series, self.future_id = prices, series, len(series.contracts)
        # The options' records come first. The arrays here cover them, and then position -1.
        own = np.append(np.arange(prices.first_of(self.future_id)), -1)
        is_put, position = np.nonzero(series.grid >= 0)
        cell = np.argsort(series.grid[is_put, position])[np.maximum(prices.symbol[own], 0)]
        self._sign, self._strike = 1 - 2 * is_put[cell], series.strikes[position[cell]]
        self._days = days_left(series, prices.dated_ns(own))
        self._future = np.maximum(prices.price[prices.at(self.future_id, prices.time_ns[own])], 0)
        self._time_value = self._time_values(own, self._future)
        given, priced = prices.iv[own] > 0, prices.price[own] != BLANK
        possible = priced & (self._future > 0) & (self._time_value < np.minimum(self._future, self._strike))
        has_value = np.where(self._time_value > 0, _USABLE, _NO_TIME_VALUE)
        self._offer = np.where(given, np.where(priced, has_value, _USABLE), _IMPOSSIBLE)
        self._offer[possible], self._offer[-1] = has_value[possible], _ABSENT
        #: A given IV whose future had no price then: the price of the moment decides on its time value.
        self._floats = given & priced & (self._future == 0)
        self._iv = np.where(given | (self._offer != _USABLE), prices.iv[own], np.nan)
        self.last_ns = int(prices.time_ns[own].max())
        #: From ``last_ns`` on, the records in force, in the shape of the series' grid.
        self.latest = prices.at(series.grid, self.last_ns)
        self.supplies_centre = bool((prices.central_strike != BLANK).any())

    def with_later_future(self, prices: Prices) -> "Board":
        """The same prices, but for a given mark of the future that comes after ``last_ns``."""
        board = copy(self)
        board.prices = prices
        return board

    def offer(self, records: Ints, forward: Ints) -> Ints:
        offer: Ints = self._offer[records]
        if not self._floats.any():
            return offer
        now = np.where(self._time_values(records, forward) > 0, _USABLE, _NO_TIME_VALUE)
        return np.where(self._floats[records], now, offer)

    def iv(self, records: Ints) -> Floats:
        """A record is solved once, when it is first needed."""
        if (unsolved := np.isnan(self._iv[records])).any():
            new = np.flatnonzero(np.bincount(records[unsolved]))
            self._iv[new] = volatility_of_time_value(
                time_value=self._time_value[new] / SCALE,
                forward=self._future[new] / SCALE,
                strike=self._strike[new] / SCALE,
                years=self._days[new] / DAYS_A_YEAR,
            )
        iv: Floats = self._iv[records]
        return iv

    def solved_with(self, record: int) -> tuple[int, int, bool]:
        """The future's price and the days left behind a record's IV, and whether it is a call's."""
        return int(self._future[record]), int(self._days[record]), bool(self._sign[record] > 0)

    def _time_values(self, records: Ints, future: Ints) -> Ints:
        intrinsic = np.maximum(self._sign[records] * (future - self._strike[records]), 0)
        value: Ints = np.maximum(self.prices.price[records], 0) - intrinsic
        return value


@frozen
class Greeks:
    """``record`` gave the IV. It is -1 where neither price has time value, so that IV is 0, and where the
    IV is interpolated; ``neighbours`` are then the records of the nearest strikes."""

    iv: Floats
    vega: Floats
    record: Ints
    missing: Flags
    neighbours: list[int]


class Smile:
    """A series at some moments."""

    def __init__(self, board: Board, moments: Ints) -> None:
        self._board, self._prices, self._series, self._moments = board, board.prices, board.series, moments
        self.forward_record = self._prices.at(board.future_id, moments)
        self.forward = np.maximum(self._prices.price[self.forward_record], 0)
        self.has_forward = self.forward > 0
        nearest = np.where(self.has_forward, central_strike(self._series.strikes, self.forward), BLANK)
        #: The record that supplied each moment's central strike, or -1 where it is the nearest strike.
        self.central_record, self.central_strike = np.full(len(moments), -1), nearest
        if board.supplies_centre:
            self.central_record = supplied = self._supplied_central_strikes(nearest)
            self.central_strike = np.where(supplied >= 0, self._prices.central_strike[supplied], nearest)

    def greeks(self, position: Ints, *, interpolate: bool = False) -> Greeks:
        """For strikes given by position in the series, one row for each moment."""
        record, offer = self._records(position, slice(None))
        iv = self._board.iv(record)
        missing = (iv == 0) & (offer != _NO_TIME_VALUE)
        neighbours: list[int] = []
        if interpolate and (absent := offer == _ABSENT).any():
            neighbours = self._interpolate(iv, position, absent)
            missing &= iv == 0
        forward, strike = self.forward[:, None] / SCALE, self._series.strikes[position] / SCALE
        years = days_left(self._series, self._moments)[:, None] / DAYS_A_YEAR
        vegas = vega(forward=forward, strike=strike, years=years, iv=iv)
        return Greeks(iv, vegas, record, missing, neighbours)

    def _records(self, position: Ints, rows: slice | Ints) -> tuple[Ints, Ints]:
        """Each strike's usable record, the out-of-the-money one's first; and the best that either offers."""
        series, forward = self._series, self.forward[rows, None]
        if self._moments.min() >= self._board.last_ns:
            both = self._board.latest.take(position, axis=1)
        else:
            both = self._prices.at(series.grid[:, position], self._moments[rows, None])
        call, put = both
        of_call, of_put = self._board.offer(both, forward)
        by_put = (of_put == _USABLE) & ((series.strikes[position] < forward) | (of_call != _USABLE))
        return np.where(by_put, put, np.where(of_call == _USABLE, call, -1)), np.maximum(of_call, of_put)

    def _interpolate(self, iv: Floats, position: Ints, absent: Flags) -> list[int]:
        """Fills in ``iv``, and returns the records of the neighbours."""
        strikes, rows = self._series.strikes / SCALE, np.flatnonzero(absent.any(axis=1))
        every = np.broadcast_to(np.arange(len(strikes)), (len(rows), len(strikes)))
        records = self._records(every, rows)[0]
        neighbours: set[int] = set()
        curves: dict[bytes, Floats] = {}
        for row, sources, smile in zip(rows.tolist(), records, self._board.iv(records), strict=True):
            if len(known := np.flatnonzero(smile)):
                if (key := smile.tobytes()) not in curves:
                    curves[key] = interpolated_iv(strikes=strikes[known], iv=smile[known], wanted=strikes)
                wanted = position[row, absent[row]]
                iv[row, absent[row]], above = curves[key][wanted], known.searchsorted(wanted)
                neighbours.update(sources[known.take(np.append(above, above - 1), mode="clip")].tolist())
        return sorted(neighbours)

    def _supplied_central_strikes(self, nearest: Ints) -> Ints:
        """A supplied CS holds while a record that carries it is in force; the latest supplied wins."""
        prices, future = self._prices, self.forward_record
        options = prices.at(np.arange(self._board.future_id), self._moments[:, None])
        # A strike that is no longer priced must not pin the CS of a series that has settled since.
        settled = np.where(prices.is_mark[options], 0, prices.time_ns[options]).max(axis=1, keepdims=True)
        carriers = np.column_stack([np.where(prices.time_ns[options] >= settled, options, -1), future])
        carriers[prices.central_strike[carriers] == BLANK] = -1
        # Nor must the CS of a downloaded listing, once a mark has taken the future nearer to another strike.
        then = prices.price[prices.at(self._board.future_id, prices.time_ns[carriers])]
        has_moved = central_strike(self._series.strikes, np.maximum(then, 0)) != nearest[:, None]
        carriers[prices.records["is_snapshot"][carriers] & prices.is_mark[future, None] & has_moved] = -1
        latest: Ints = carriers[np.arange(len(carriers)), prices.time_ns[carriers].argmax(axis=1)]
        return latest


def days_left(series: Expiry, moments: Ints) -> Ints:
    """Calendar days from each moment's date to the expiry, at least one."""
    days: Ints = np.maximum(day_number(midnight(series.date)) - day_number(moments), 1)
    return days


def central_range(series: Expiry, strike: int) -> tuple[int, int]:
    """The future's prices at which a listed strike is the nearest, half-open; BLANK past the last strike."""
    strikes = series.strikes
    n = int(strikes.searchsorted(strike))
    low = (int(strikes[n - 1]) + strike + 1) // 2 if n else BLANK
    return low, (strike + int(strikes[n + 1]) + 1) // 2 if n + 1 < len(strikes) else BLANK
