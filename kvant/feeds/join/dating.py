"""The true dates of times that a table gives with no date, or with only the date of their trading day."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date

import numpy as np
from attrs import frozen

from kvant.common import clock
from kvant.common.clock import DAY, NEVER, SECOND
from kvant.common.errors import InputError
from kvant.common.units import BLANK, Flags, Ints
from kvant.common.words import _
from kvant.engine.market.calendar import Calendar, period_of
from kvant.feeds.formats.states import NAME_OF_FILE, OWN_DATE, RESTING, TRADING_DAY, WITHDRAWN, Rows
from kvant.feeds.formats.times import lacks_date
from kvant.feeds.join.doubted import DoubtList, TableId
from kvant.feeds.join.rows import NO_ROW

#: By symbol and midnight, the highest number of an order that was placed before that date's evening.
DaytimeNumbers = Mapping[tuple[str, int], int]


def midnights(time_ns: Ints) -> Ints:
    return time_ns - clock.time_of_day(time_ns)


def for_dates(time_ns: Ints, function: Callable[[date], int]) -> Ints:
    """Returns a function of each moment's date, which is called once for a date."""
    day = clock.day_number(time_ns)
    is_one_date = not len(day) or day.min() == day.max()
    distinct = day[:1] if is_one_date else np.unique(day)
    starts = clock.from_local(distinct * DAY).tolist()
    values = np.array([function(clock.date_of(start)) for start in starts], dtype=np.int64)
    return values.repeat(len(day)) if is_one_date else values[np.searchsorted(distinct, day)]


def _evening_start(day: date) -> int:
    return period_of(clock.midnight(day))[1]


def is_evening(time_ns: Ints) -> Flags:
    """Marks the moments in the part of a date that belonged to the next trading day."""
    return time_ns >= for_dates(time_ns, _evening_start)


def daytime_numbers(orders: Rows, symbols: Sequence[str]) -> DaytimeNumbers:
    """Returns what these orders tell of the dates whose evenings belonged to the next trading day."""
    time_ns = orders["time_ns"]
    evening_ns = for_dates(time_ns, _evening_start)
    rows = np.flatnonzero((time_ns < evening_ns) & (evening_ns < midnights(time_ns) + DAY))
    rows = rows[np.argsort(orders["order_id"][rows])]
    days = zip(orders["symbol"][rows].tolist(), midnights(time_ns[rows]).tolist(), strict=True)
    highest = dict(zip(days, orders["order_id"][rows].tolist(), strict=True))
    return {(symbols[symbol], midnight): number for (symbol, midnight), number in highest.items()}


@frozen
class Dating:
    """Dates rows by the calendar, and by the few facts about all the folder's orders that this needs."""

    calendar: Calendar
    #: The midnights of the weekends and holidays on which the desk placed orders, in order.
    days_off_traded: tuple[int, ...]
    daytime_numbers: DaytimeNumbers

    def day_ends(self, time_ns: Ints) -> Ints:
        """Returns the moment at which the book that holds each moment is emptied."""

        def end_after(time_of_day: int) -> Ints:
            return for_dates(time_ns, lambda day: self._day_end(clock.midnight(day) + time_of_day))

        evening = is_evening(time_ns)
        return np.where(evening, end_after(DAY - 1), end_after(0)) if evening.any() else end_after(0)

    def is_day_off(self, time_ns: Ints) -> Flags:
        """Marks the moments of weekends and holidays."""
        return for_dates(time_ns, lambda day: self.calendar.session(day) != "regular") > 0

    def may_be_earlier(self, time_ns: Ints) -> Flags:
        """Marks the times, given with a trading day's date, that may be of an earlier date."""
        return is_evening(time_ns) | self.is_day_off(time_ns - DAY) | self.is_day_off(time_ns)

    def date_evenings(self, orders: Rows, symbols: Sequence[str], tables: Sequence[TableId]) -> None:
        """Moves back the orders of an evening that were dated by the next trading day. Numbers tell which."""
        unsure = np.flatnonzero(orders["dating"] != OWN_DATE)
        evening = unsure[is_evening(orders["time_ns"][unsure])]
        rows = orders[evening]
        days = zip(rows["symbol"].tolist(), midnights(rows["time_ns"]).tolist(), strict=True)
        highest = np.array(
            [self.daytime_numbers.get((symbols[n], day), -1) for n, day in days], dtype=np.int64
        )
        untold = rows[(highest < 0) & (rows["dating"] == NAME_OF_FILE)]
        if len(untold):
            cause = _(
                "this evening may be of the date in the file's name, or the one before: add the column Дата"
            )
            raise InputError(cause, tables[untold["table"][0]].file, int(untold["line"][0]), "missing_data")
        earlier = evening[(highest < 0) | (rows["order_id"] < highest)]
        orders["time_ns"][earlier] = self._evening_before(orders["time_ns"][earlier])

    def date_withdrawals(self, orders: Rows, doubts: DoubtList) -> None:
        """Makes each ``withdrawn_ns`` a moment, or NEVER."""
        placed_ns, withdrawn_ns = orders["time_ns"], orders["withdrawn_ns"]
        undated = np.flatnonzero(lacks_date(withdrawn_ns))
        time_of_day = withdrawn_ns[undated] % DAY
        withdrawn_ns[undated] = self._soonest(placed_ns[undated], time_of_day)
        # An order that was carried into a later trading day was withdrawn in that one.
        shown_ns = orders["shown_ns"][undated]
        is_carried = shown_ns > 0
        is_carried[is_carried] = shown_ns[is_carried] >= self.day_ends(placed_ns[undated[is_carried]])
        stated_ns = shown_ns[is_carried] + time_of_day[is_carried]
        withdrawn_ns[undated[is_carried]] = np.where(
            is_evening(stated_ns), self._evening_before(stated_ns), stated_ns
        )

        outlived = withdrawn_ns == NEVER
        example = _("an order that was withdrawn on a later trading day, and the table does not say which")
        end_ns = self.day_ends(placed_ns[outlived])
        doubts.add("log_gap", example, orders[outlived], end_ns, self.day_ends(end_ns))
        orders["state"][withdrawn_ns != BLANK] = WITHDRAWN
        orders["state"][outlived] = RESTING
        orders["withdrawn_ns"] = np.where(withdrawn_ns == BLANK, NEVER, np.maximum(withdrawn_ns, placed_ns))

    def dated_fills(self, fills: Rows, orders: Rows, doubts: DoubtList) -> Ints:
        """Returns the moments of trades dated by a trading day, which has the evening or weekend before."""
        stated_ns, has_order = fills["time_ns"], fills["order"] != NO_ROW
        placed_ns = np.where(has_order, np.append(orders["time_ns"], 0)[fills["order"]], stated_ns)
        before_ns = self._evening_before(stated_ns)
        is_possible = np.where(
            has_order, before_ns // SECOND >= placed_ns // SECOND, fills["dating"] == TRADING_DAY
        )
        time_ns = np.where(is_evening(stated_ns) & is_possible, before_ns, stated_ns)

        is_of_day_off = self.is_day_off(placed_ns) & (time_ns < self.day_ends(placed_ns))
        at = np.flatnonzero(is_of_day_off & has_order & ~fills["names_days_off"])
        placed_ns, stated_ns = placed_ns[at], stated_ns[at]
        soonest_ns = np.minimum(self._soonest(placed_ns, clock.time_of_day(stated_ns)), stated_ns)
        either = (soonest_ns < stated_ns) & (stated_ns <= orders["withdrawn_ns"][fills["order"][at]])
        either &= soonest_ns // SECOND != placed_ns // SECOND
        example = _(
            "a trade that may be of a weekend session or of the day after it; add the column Дата сделки"
        )
        doubts.add("fills_differ", example, fills[at[either]], soonest_ns[either], stated_ns[either] + 1)
        time_ns[at] = np.minimum(soonest_ns, time_ns[at])
        return time_ns

    def _day_end(self, moment: int) -> int:
        return self.calendar.span(self.calendar.trading_day(moment))[1]

    def _evening_before(self, time_ns: Ints) -> Ints:
        before_ns = for_dates(time_ns, lambda day: clock.midnight(self.calendar.previous_regular(day)))
        return before_ns + clock.time_of_day(time_ns)

    def _soonest(self, placed_ns: Ints, time_of_day: Ints) -> Ints:
        """Returns the first such time in an order's trading day, on a date when the desk traded; or NEVER."""
        moment_ns = midnights(placed_ns) + time_of_day
        is_past = moment_ns // SECOND < placed_ns // SECOND
        placed_ns, end_ns = placed_ns[is_past], self.day_ends(placed_ns[is_past])
        days_off = np.array([*self.days_off_traded, NEVER])
        next_day_off = days_off[np.searchsorted(days_off, placed_ns, "right")]
        later_ns = np.minimum(next_day_off, midnights(end_ns - 1)) + time_of_day[is_past]
        moment_ns[is_past] = np.where((placed_ns <= later_ns) & (later_ns < end_ns), later_ns, NEVER)
        return moment_ns
