"""A block's reports as order events.

``orders`` follows reports one by one, which is slow. Most orders are plain, and are placed and ended within
one block. Their reports mean just what they say, so they are passed by.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from attrs import evolve

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.units import Flags, Ints
from kvant.common.words import _
from kvant.engine.replay.events import CANCEL, TRADE
from kvant.feeds.containers.frame import Coded
from kvant.feeds.formats.fix import ranges
from kvant.feeds.formats.fix.orders import BookEvent, OpenOrders, OrdersState, Outcome, UnknownOldOrder
from kvant.feeds.formats.fix.ranges import MessageRange, RangeKind
from kvant.feeds.formats.fix.reports import CANCELLED, REPLACED, RESTS, TRADED, Reports, unsupported
from kvant.feeds.parts.own import OrderRows


class Followed(NamedTuple):
    """The rows of the reports that were followed, what each means, and the state after them."""

    rows: Ints
    outcomes: list[Outcome]
    state: OrdersState


def follow(reports: Reports, state: OrdersState, latest_ns: int, file: str) -> Followed:
    """Follows the reports that need it. ``latest_ns`` is the latest time of those before the block."""
    key = reports["order_id"] + reports["scope"]
    wanted = _keys_to_follow(reports, key, state)
    is_wanted = _among(key, wanted)
    begins_day = reports["day"] != ranges.before_each(state.day, reports["day"])
    ends_wanted = reports["old_order_id"] > 0
    ends_wanted[ends_wanted] = _among((reports["old_order_id"] + reports["scope"])[ends_wanted], wanted)
    rows = np.flatnonzero(is_wanted | ends_wanted | begins_day)
    is_late = reports["time_ns"] < np.maximum(np.maximum.accumulate(reports["time_ns"]), latest_ns)
    orders, outcomes = OpenOrders(state), []
    try:
        for report, late in zip(reports.rows(rows), is_late[rows].tolist(), strict=True):
            outcomes.append(orders.follow(report, is_late=late))
    except UnknownOldOrder:
        cause = _(
            "this replace of the trading gate names its old order only in tag 41, and no earlier report "
            "in the file has that order's number. Use the drop copy, which gives it in tag 9945"
        )
        unsupported(file, int(reports.events.line[rows[len(outcomes)]]), cause)
    for passed_by in key[rows[~is_wanted[rows]]].tolist():
        orders.forget(passed_by)
    return Followed(rows, outcomes, orders.state())


def _keys_to_follow(reports: Reports, key: Ints, state: OrdersState) -> Ints:
    """Returns, in order, the keys of the orders that are open before or after the block, or are not plain."""
    kind = reports["kind"]
    is_replace = kind == REPLACED
    has_damage = reports["is_damaged"].any() or state.column("damaged_exec_id").any()
    looks_up_by_id = (is_replace & (reports["old_order_id"] == 0)).any()
    if looks_up_by_id or (has_damage and reports["is_resent"].any()):
        is_wanted = np.ones(len(key), dtype=bool)
    else:
        is_wanted = (kind >= RESTS) | reports["never_rests"] | reports["is_iceberg"]
        is_wanted |= is_replace & (reports["lots"] == 0)
        if reports["is_iceberg"].any() or state.column("part").any():
            is_wanted |= is_replace
        is_wanted |= _leave_open(reports, key)
    return np.unique(np.append(key[is_wanted], state.column("order_id") + state.column("scope")))


def _leave_open(reports: Reports, key: Ints) -> Flags:
    """Returns which reports are the block's last word on their order, and do not end it."""
    kind = reports["kind"]
    ends = (kind == CANCELLED) | ((kind == TRADED) & (reports["left"] == 0))
    row = np.arange(len(key))
    if len(replaces := np.flatnonzero(kind == REPLACED)):
        key = np.insert(key, replaces, (reports["old_order_id"] + reports["scope"])[replaces])
        ends = np.insert(ends, replaces, True)
        row = np.insert(row, replaces, replaces)
    order = np.argsort(key, kind="stable")
    last = order[np.append(np.diff(key[order]) != 0, True)]
    leave_open = np.zeros(len(kind), dtype=bool)
    leave_open[row[last[~ends[last]]]] = True
    return leave_open


def _among(keys: Ints, ordered: Ints) -> Flags:
    if not len(ordered):
        return np.zeros(len(keys), dtype=bool)
    found: Flags = ordered.take(np.searchsorted(ordered, keys), mode="clip") == keys
    return found


def order_events(reports: Reports, followed: Followed) -> tuple[OrderRows, Ints]:
    """Returns the block's events, and the row of each one's report."""
    is_plain_replace = reports["kind"] == REPLACED
    is_plain_replace[followed.rows] = False
    counts = 1 + is_plain_replace
    counts[followed.rows] = [len(outcome.events) for outcome in followed.outcomes]
    report_of = np.repeat(np.arange(len(counts)), counts)
    events = reports.events.where(report_of)
    assert events.identity is not None and events.trade_id is not None and events.left is not None

    cancels = (np.cumsum(counts) - counts)[is_plain_replace]
    events.action[cancels] = CANCEL
    events.order_id[cancels] = reports["old_order_id"][is_plain_replace]
    events.quantity[cancels] = events.price.codes[cancels] = 0
    events.identity[cancels] &= ~1

    is_followed = np.zeros(len(counts), dtype=bool)
    is_followed[followed.rows] = True
    rows = np.flatnonzero(is_followed[report_of])
    table = np.array([event for outcome in followed.outcomes for event in outcome.events], dtype=np.int64)
    columns = dict(zip(BookEvent._fields, table.reshape(-1, len(BookEvent._fields)).T, strict=True))
    prices, codes = np.unique(columns.pop("price"), return_inverse=True)
    for name, column in columns.items():
        getattr(events, name)[rows] = column
    events.trade_id[rows] *= events.action[rows] == TRADE
    events.price.codes[rows] = len(events.price.values) + codes
    return evolve(
        events, price=Coded(events.price.codes, [*events.price.values, *prices.tolist()])
    ), report_of


def doubtful_ranges(reports: Reports, followed: Followed) -> Ints:
    """Returns a ``MessageRange`` for each report that left a doubt."""
    events, found = reports.events, []
    for row, outcome in zip(followed.rows.tolist(), followed.outcomes, strict=True):
        if outcome.doubt:
            one = MessageRange(
                events.line[row], outcome.doubt, key=-outcome.doubt, first=events.order_id[row]
            )
            found.append(one._replace(first_ns=outcome.since_ns, last_ns=events.time_ns[row]))
    return np.array(found, dtype=np.int64).reshape(-1, len(MessageRange._fields))


def doubts(file: str, of_file: Sequence[MessageRange]) -> Iterator[Finding]:
    """Yields one for each date and kind of doubtful report."""
    doubtful = [one for one in of_file if one.kind in (RangeKind.UNSIZED, RangeKind.DIFFERING)]
    for (kind, day), group in groupby(doubtful, lambda one: (one.kind, clock.date_of(one.last_ns))):
        same = list(group)
        order, start_ns = str(same[0].first), min(one.first_ns for one in same)
        if kind == RangeKind.UNSIZED:
            code, end_ns = "unknown_order", clock.day_span(day)[1]
            example = _(
                "iceberg {order}, whose visible part (tag 1138) no earlier report in the file gives",
                order=order,
            )
        else:
            code, end_ns = "order_differs", max(one.last_ns for one in same) + 1
            example = _("order {order}", order=order)
        yield Finding(code, example, len(same), file=file, line=same[0].line, span=(start_ns, end_ns))
