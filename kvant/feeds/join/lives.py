"""The life of each order, from tables with a row for each: when it was placed, filled and withdrawn."""

from collections.abc import Callable, Sequence
from datetime import date

import numpy as np

from kvant.common import clock
from kvant.common.clock import DAY, NEVER, SECOND
from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.units import BLANK, Codes, Flags, Ints
from kvant.common.words import _
from kvant.engine.market.calendar import Calendar, period_of
from kvant.feeds.formats.states import NAME_OF_FILE, OWN_DATE, RESTING, TRADING_DAY, WITHDRAWN, Rows
from kvant.feeds.formats.times import lacks_date
from kvant.feeds.join.repeats import equal_rows

#: ``order`` is a position among the orders, or -1. ``position`` is the row's own among all the fills.
FILL = np.dtype(
    [(name, "i8") for name in ("time_ns", "order_id", "trade_id", "price", "quantity", "order", "position")]
    + [("table", "i4"), ("line", "i4"), ("dating", "i1"), ("coarse", "?"), ("negotiated", "?")]
)
#: Seconds since 1970 take no more, so a position and a time fit one number.
_SECOND_BITS = 33
_MOST_DOUBTS = 1000


def keyed(position: Codes, time_ns: Ints) -> Ints:
    key: Ints = position.astype(np.int64) << _SECOND_BITS | time_ns // SECOND
    return key


def midnights(time_ns: Ints) -> Ints:
    return time_ns - clock.time_of_day(time_ns)


def for_dates(time_ns: Ints, function: Callable[[date], int]) -> Ints:
    starts, which = np.unique(midnights(time_ns), return_inverse=True)
    return np.array([function(clock.date_of(start)) for start in starts.tolist()], dtype=np.int64)[which]


def last_of_each(*keys: Codes) -> Flags:
    """Of rows that are sorted by the keys."""
    last = np.ones(len(keys[0]), dtype=bool)
    last[:-1] = np.logical_or.reduce([key[1:] != key[:-1] for key in keys])
    return last


class Lives:
    """``files`` are the names of the tables, which rows give by position. Doubts gather in ``findings``."""

    def __init__(self, files: Sequence[str], calendar: Calendar) -> None:
        self.files, self.calendar = files, calendar
        self.findings: list[Finding] = []

    def merged(self, orders: Rows) -> Rows:
        """Each order once, in its latest state. ``withdrawn_ns`` becomes a moment, or NEVER."""
        self._date_evenings(orders)
        second, ended = orders["time_ns"] // SECOND, orders["state"] != RESTING
        ended |= orders["withdrawn_ns"] != BLANK
        lateness = [self._recency(orders, orders["withdrawn_ns"]), ~orders["coarse"], orders["filled"], ended]
        sequence = np.lexsort([*lateness, orders["symbol"], second, orders["order_id"]])
        last = last_of_each(orders["order_id"][sequence], second[sequence], orders["symbol"][sequence])
        same_terms = ~last_of_each(orders["price"][sequence], orders["quantity"][sequence])
        changed = orders[sequence[np.flatnonzero(~last & ~same_terms) + 1]]
        example = _("an order whose price or quantity differs between two rows")
        self.doubt("duplicate_order", example, changed, changed["time_ns"], self.day_ends(changed["time_ns"]))
        orders = orders[sequence[last]]
        self._date_withdrawals(orders)
        return orders

    def matched(self, fills: Rows, orders: Rows) -> Rows:
        """Each trade once, with its order and its true date."""
        numbered = np.flatnonzero(fills["trade_id"])
        lateness = [self._recency(fills, fills["time_ns"]), ~fills["coarse"]]
        keys = [key[numbered] for key in (*lateness, fills["trade_id"], fills["order_id"])]
        numbered = numbered[np.lexsort(keys)]
        superseded = numbered[~last_of_each(fills["trade_id"][numbered], fills["order_id"][numbered])]
        fills = np.delete(fills, superseded)
        # A number may be used again, so a fill is of the latest order that had it by then.
        sequence = np.lexsort([orders["time_ns"], orders["order_id"]])
        numbers = orders["order_id"][sequence]
        first, stop = (np.searchsorted(numbers, fills["order_id"], side) for side in ("left", "right"))
        placings = keyed(np.searchsorted(numbers, numbers), orders["time_ns"][sequence])
        latest = np.searchsorted(placings, keyed(first, fills["time_ns"]), "right") - 1
        fills["order"] = np.append(sequence, -1)[np.where(first < stop, np.maximum(latest, first), -1)]
        self._date_fills(fills, orders)
        return fills

    def distinct(self, fills: Rows) -> Rows:
        """Without the copies that have no trade number to be known by."""
        if fills["trade_id"].all():
            return fills
        fills = fills[np.argsort(fills["trade_id"] == 0, kind="stable")]
        time = fills["time_ns"] // (SECOND if fills["coarse"].any() else 1)
        file = np.where(fills["trade_id"] > 0, -1, fills["table"])
        original = equal_rows(file, [time, fills["order_id"], fills["price"], fills["quantity"]])
        kept: Rows = fills[original == np.arange(len(fills))]
        return kept

    def day_ends(self, time_ns: Ints) -> Ints:
        """When the book that holds each moment is emptied."""

        def end(at: int) -> Callable[[date], int]:
            return lambda day: self.calendar.span(self.calendar.trading_day(clock.midnight(day) + at))[1]

        return np.where(_is_evening(time_ns), for_dates(time_ns, end(DAY - 1)), for_dates(time_ns, end(0)))

    def doubt(self, code: str, example: str, rows: Rows, start_ns: Ints, end_ns: Ints) -> None:
        """One for each row; or, where they are many, one for each table and date."""
        few = len(rows) <= _MOST_DOUBTS
        key = np.arange(len(rows)) if few else keyed(rows["table"], midnights(start_ns))
        first, group, counts = np.unique(key, return_index=True, return_inverse=True, return_counts=True)[1:]
        starts, ends = start_ns[first], start_ns[first] + 1
        np.minimum.at(starts, group, start_ns)
        np.maximum.at(ends, group, end_ns)
        for row, count, start, end in zip(rows[first], counts, starts.tolist(), ends.tolist(), strict=True):
            file, line = self.files[row["table"]], int(row["line"])
            self.findings.append(Finding(code, example, count, file=file, line=line, span=(start, end)))

    def _recency(self, rows: Rows, other_ns: Ints) -> Ints:
        """For each row, the last moment in its table, which tells the later of two snapshots."""
        latest = np.zeros(len(self.files), dtype=np.int64)
        np.maximum.at(latest, rows["table"], np.maximum(rows["time_ns"], other_ns))
        recency: Ints = latest[rows["table"]]
        return recency

    def _evening_before(self, time_ns: Ints) -> Ints:
        before = for_dates(time_ns, lambda day: clock.midnight(self.calendar.previous_regular(day)))
        return before + time_ns - midnights(time_ns)

    def _date_evenings(self, orders: Rows) -> None:
        """An evening once belonged to the next trading day. Numbers rise, so they tell which it was."""
        time_ns, unsure = orders["time_ns"], orders["dating"] != OWN_DATE
        if not unsure.any() or not (evening := unsure & _is_evening(time_ns)).any():
            return
        group = np.unique(keyed(orders["symbol"], midnights(time_ns)), return_inverse=True)[1]
        highest, by_day = np.full(group.max() + 1, -1), ~_is_evening(time_ns)
        np.maximum.at(highest, group[by_day], orders["order_id"][by_day])
        untold = evening & (highest[group] < 0)
        for row in orders[untold & (orders["dating"] == NAME_OF_FILE)][:1]:
            cause = _(
                "this evening may be of the date in the file's name, or the one before: add the column Дата"
            )
            raise InputError(cause, self.files[row["table"]], int(row["line"]), "missing_data")
        earlier = untold | (evening & (orders["order_id"] < highest[group]))
        time_ns[earlier] = self._evening_before(time_ns[earlier])

    def _soonest(self, placed_ns: Ints, time_of_day: Ints, orders: Rows) -> Ints:
        """The first such time of an order's trading day, on a date when the desk traded; or NEVER."""
        same_date, end_ns = midnights(placed_ns) + time_of_day, self.day_ends(placed_ns)
        dates = np.append(np.unique(midnights(orders["time_ns"])), NEVER)
        next_date = dates[np.searchsorted(dates, placed_ns, "right")]
        later = np.minimum(next_date, midnights(end_ns - 1)) + time_of_day
        later[(later < placed_ns) | (later >= end_ns)] = NEVER
        return np.where(same_date // SECOND >= placed_ns // SECOND, same_date, later)

    def _date_withdrawals(self, orders: Rows) -> None:
        placed, withdrawn = orders["time_ns"], orders["withdrawn_ns"]
        undated = lacks_date(withdrawn)
        withdrawn[undated] = self._soonest(placed[undated], withdrawn[undated] % DAY, orders)
        outlived = orders[withdrawn == NEVER]
        example = _("an order that was withdrawn on a later trading day, and the table does not say which")
        end_ns = self.day_ends(outlived["time_ns"])
        self.doubt("log_gap", example, outlived, end_ns, self.day_ends(end_ns))
        orders["state"] = np.where(withdrawn == NEVER, RESTING, orders["state"])
        orders["state"][(withdrawn != BLANK) & (withdrawn != NEVER)] = WITHDRAWN
        orders["withdrawn_ns"] = np.where(withdrawn == BLANK, NEVER, np.maximum(withdrawn, placed))

    def _date_fills(self, fills: Rows, orders: Rows) -> None:
        """A trade that is dated by its trading day may be of the evening or the weekend before."""
        unsure = np.flatnonzero(fills["dating"] != OWN_DATE)
        rows = fills[unsure]
        stated, has_order = rows["time_ns"].copy(), rows["order"] >= 0
        placed = np.append(orders["time_ns"], 0)[rows["order"]]
        before = self._evening_before(stated)
        possible = np.where(has_order, before // SECOND >= placed // SECOND, rows["dating"] == TRADING_DAY)
        rows["time_ns"] = np.where(_is_evening(stated) & possible, before, stated)

        def is_weekend(time_ns: Ints) -> Flags:
            return for_dates(time_ns, lambda day: self.calendar.session(day) != "regular") > 0

        by_calendar = np.isin(rows["table"], rows["table"][is_weekend(stated)])
        placed = np.where(has_order, placed, stated)
        at = np.flatnonzero(~by_calendar & is_weekend(placed) & (rows["time_ns"] < self.day_ends(placed)))
        time_of_day = stated[at] - midnights(stated[at])
        soonest = np.minimum(self._soonest(placed[at], time_of_day, orders), stated[at])
        either = (soonest < stated[at]) & (stated[at] <= orders["withdrawn_ns"][rows["order"][at]])
        either &= soonest // SECOND != placed[at] // SECOND
        example = _(
            "a trade that may be of a weekend session or of the day after it; add the column Дата сделки"
        )
        self.doubt("fills_differ", example, rows[at[either]], soonest[either], stated[at][either] + 1)
        rows["time_ns"][at] = np.minimum(soonest, rows["time_ns"][at])
        fills["time_ns"][unsure] = rows["time_ns"]


def _is_evening(time_ns: Ints) -> Flags:
    """In the part of a date that belonged to the next trading day."""
    return time_ns >= for_dates(time_ns, lambda day: period_of(clock.midnight(day))[1])
