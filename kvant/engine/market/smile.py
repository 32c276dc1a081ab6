"""A series through time: its future's price, its central strike, and each strike's IV and vega."""

from copy import copy

import numpy as np
from attrs import frozen

from kvant.common.clock import day_number, midnight
from kvant.common.units import BLANK, SCALE, Flags, Floats, Ints, distinct
from kvant.engine.market.prices import Prices
from kvant.greeks.black import DAYS_A_YEAR, vega, volatility_of_time_value
from kvant.greeks.interpolation import interpolated_iv
from kvant.strikes.contracts import Expiry
from kvant.strikes.ladder import central_strike

#: What an option's record says of its IV, from worst to best: there is no record; its price has no time
#: value, so the IV is 0; no IV gives its price; the IV is given, or can be solved.
_ABSENT, _NO_TIME_VALUE, _IMPOSSIBLE, _USABLE = range(4)


class ImpliedVols:
    """The IV of each option's record among a series' prices, as ``History.during`` gives them.

    It depends on the future's price when the record took effect, and on no later one.
    """

    def __init__(self, prices: Prices, series: Expiry) -> None:
        self.prices = prices
        self.series = series
        self.future_id = len(series.contracts)
        # The options' records come first. The arrays here cover them, and then position -1.
        records = np.append(np.arange(prices.first_of(self.future_id)), -1)
        times = prices.time_ns[records]
        is_put, strikes = _kinds_and_strikes(series)
        contracts = np.maximum(prices.symbol[records], 0)
        self._sign = np.where(is_put[contracts], -1, 1)
        self._strike = strikes[contracts]
        self._days = days_left(series, prices.dated_ns(records))
        self._future = np.maximum(prices.price[prices.at(self.future_id, times)], 0)
        self._time_value = self._time_values(records, self._future)

        has_iv = prices.iv[records] > 0
        has_price = prices.price[records] != BLANK
        has_future = self._future > 0
        can_solve = has_future & (self._time_value < np.minimum(self._future, self._strike))
        price_decides = has_price & (has_iv | can_solve)
        otherwise = np.where(has_iv, _USABLE, _IMPOSSIBLE)
        self._status = np.where(price_decides, _status_by_time_value(self._time_value), otherwise)
        self._status[-1] = _ABSENT
        #: A given IV whose future had no price then: the price of the moment decides on its time value.
        self._awaits_future = has_iv & has_price & ~has_future
        #: NaN until it is solved.
        self._iv = np.where((self._status == _USABLE) & ~has_iv, np.nan, prices.iv[records])

        #: When the last of the options' records takes effect.
        self.last_ns = int(times.max())
        #: From then on, the records in force, in the shape of the series' grid.
        self.latest = prices.at(series.grid, self.last_ns)
        self.has_central_strikes = bool((prices.central_strike != BLANK).any())

    def with_later_future(self, prices: Prices) -> "ImpliedVols":
        """Returns the same IVs for prices that add only a mark of the future after ``last_ns``."""
        vols = copy(self)
        vols.prices = prices
        return vols

    def status(self, records: Ints, forward: Ints) -> Ints:
        """Returns what each record says of its IV, from ``_ABSENT`` to ``_USABLE``."""
        status: Ints = self._status[records]
        if not self._awaits_future.any():
            return status
        now = _status_by_time_value(self._time_values(records, forward))
        return np.where(self._awaits_future[records], now, status)

    def iv(self, records: Ints) -> Floats:
        """Returns each record's IV, or 0. A record is solved once, when it is first needed."""
        unsolved = np.isnan(self._iv[records])
        if unsolved.any():
            new = distinct(records[unsolved])
            self._iv[new] = volatility_of_time_value(
                time_value=self._time_value[new] / SCALE,
                forward=self._future[new] / SCALE,
                strike=self._strike[new] / SCALE,
                years=self._days[new] / DAYS_A_YEAR,
            )
        iv: Floats = self._iv[records]
        return iv

    def solved_with(self, record: int) -> tuple[int, int, bool]:
        """Returns the future's price and the days left behind a record's IV, and whether it is a call's."""
        return int(self._future[record]), int(self._days[record]), bool(self._sign[record] > 0)

    def _time_values(self, records: Ints, future: Ints) -> Ints:
        intrinsic = np.maximum(self._sign[records] * (future - self._strike[records]), 0)
        value: Ints = np.maximum(self.prices.price[records], 0) - intrinsic
        return value


def _kinds_and_strikes(series: Expiry) -> tuple[Ints, Ints]:
    """Returns, for each contract of a series, 1 if it is a put, and its strike in units."""
    is_put, position = np.nonzero(series.grid >= 0)
    by_contract = np.argsort(series.grid[is_put, position])
    return is_put[by_contract], series.strikes[position[by_contract]]


def _status_by_time_value(time_value: Ints) -> Ints:
    return np.where(time_value > 0, _USABLE, _NO_TIME_VALUE)


@frozen
class Greeks:
    """IV and vega, with a row for each moment and a column for each strike."""

    iv: Floats
    vega: Floats
    #: The record that gave the IV; -1 where it is interpolated, or is 0 as neither price has time value.
    record: Ints
    #: Where the prices give no IV.
    missing: Flags
    #: The records of the nearest strikes, from which any IV was interpolated.
    neighbours: list[int]


class Smile:
    """A series at some moments: the future's price, the central strike, and the greeks of any strikes."""

    def __init__(self, vols: ImpliedVols, moments: Ints) -> None:
        self._vols = vols
        self._prices = vols.prices
        self._series = vols.series
        self._moments = moments
        self.forward_record = self._prices.at(vols.future_id, moments)
        self.forward = np.maximum(self._prices.price[self.forward_record], 0)
        self.has_forward = self.forward > 0
        nearest = np.where(self.has_forward, central_strike(self._series.strikes, self.forward), BLANK)
        self.central_strike = nearest
        #: The record that supplied each moment's central strike, or -1 where it is the nearest strike.
        self.central_record = np.full(len(moments), -1)
        if vols.has_central_strikes:
            self.central_record = self._central_records(nearest)
            supplied = self._prices.central_strike[self.central_record]
            self.central_strike = np.where(self.central_record >= 0, supplied, nearest)

    def greeks(self, position: Ints, *, interpolate: bool = False) -> Greeks:
        """Returns the greeks of strikes, given by their positions in the series, a row for each moment."""
        record, status = self._best_records(position, self._moments, self.forward)
        iv = self._vols.iv(record)
        neighbours: list[int] = []
        if interpolate and (status == _ABSENT).any():
            neighbours = self._interpolate(iv, position, status == _ABSENT)
        vegas = vega(
            forward=self.forward[:, None] / SCALE,
            strike=self._series.strikes[position] / SCALE,
            years=days_left(self._series, self._moments)[:, None] / DAYS_A_YEAR,
            iv=iv,
        )
        missing = (iv == 0) & (status != _NO_TIME_VALUE)
        return Greeks(iv, vegas, record, missing, neighbours)

    def _best_records(self, position: Ints, moments: Ints, forward: Ints) -> tuple[Ints, Ints]:
        """Returns each strike's usable record or -1, and the better status of its call and its put.

        Where both are usable, the one that is out of the money is taken.
        """
        if moments.min() >= self._vols.last_ns:
            both = self._vols.latest.take(position, axis=1)
        else:
            both = self._prices.at(self._series.grid[:, position], moments[:, None])
        call, put = both
        call_status, put_status = self._vols.status(both, forward[:, None])
        has_call = call_status == _USABLE
        is_put_out_of_money = self._series.strikes[position] < forward[:, None]
        takes_put = (put_status == _USABLE) & (is_put_out_of_money | ~has_call)
        record = np.where(takes_put, put, np.where(has_call, call, -1))
        return record, np.maximum(call_status, put_status)

    def _interpolate(self, iv: Floats, position: Ints, absent: Flags) -> list[int]:
        """Fills in ``iv`` where a strike has no record, and returns the records of its neighbours."""
        strikes = self._series.strikes / SCALE
        rows = np.flatnonzero(absent.any(axis=1))
        every_strike = np.broadcast_to(np.arange(len(strikes)), (len(rows), len(strikes)))
        records, _status = self._best_records(every_strike, self._moments[rows], self.forward[rows])
        neighbours: set[int] = set()
        curves: dict[bytes, Floats] = {}  # Many moments have the same smile.
        for row, sources, smile in zip(rows.tolist(), records, self._vols.iv(records), strict=True):
            known = np.flatnonzero(smile)
            if not len(known):
                continue
            key = smile.tobytes()
            if key not in curves:
                curves[key] = interpolated_iv(strikes=strikes[known], iv=smile[known], wanted=strikes)
            wanted = position[row, absent[row]]
            iv[row, absent[row]] = curves[key][wanted]
            above = known.searchsorted(wanted)
            nearest = known.take(np.append(above, above - 1), mode="clip")
            neighbours.update(sources[nearest].tolist())
        return sorted(neighbours)

    def _central_records(self, nearest: Ints) -> Ints:
        """Returns, for each moment, the latest record in force that supplies a central strike, or -1."""
        prices = self._prices
        future_id = self._vols.future_id
        options = prices.at(np.arange(future_id), self._moments[:, None])
        # A strike that is no longer priced must not pin the CS of a series that has settled since.
        settled_ns = np.where(prices.is_mark[options], 0, prices.time_ns[options]).max(axis=1, keepdims=True)
        options[prices.time_ns[options] < settled_ns] = -1
        candidates = np.column_stack([options, self.forward_record])
        candidates[prices.central_strike[candidates] == BLANK] = -1
        # Nor must the CS of a downloaded listing, once a mark has taken the future nearer to another strike.
        future_then = np.maximum(prices.price[prices.at(future_id, prices.time_ns[candidates])], 0)
        has_moved = central_strike(self._series.strikes, future_then) != nearest[:, None]
        is_marked = prices.is_mark[self.forward_record, None]
        candidates[prices.records["is_snapshot"][candidates] & is_marked & has_moved] = -1
        newest = prices.time_ns[candidates].argmax(axis=1)
        records: Ints = candidates[np.arange(len(candidates)), newest]
        return records


def days_left(series: Expiry, moments: Ints) -> Ints:
    """Calendar days from each moment's date to the expiry, at least one."""
    days: Ints = np.maximum(day_number(midnight(series.date)) - day_number(moments), 1)
    return days


def central_range(series: Expiry, strike: int) -> tuple[int, int]:
    """The future's prices at which a listed strike is the nearest, half-open; BLANK past the last strike."""
    strikes = series.strikes
    n = int(strikes.searchsorted(strike))
    low = high = BLANK
    if n > 0:
        low = (int(strikes[n - 1]) + strike + 1) // 2
    if n + 1 < len(strikes):
        high = (strike + int(strikes[n + 1]) + 1) // 2
    return low, high
