"""An iceberg counts with its visible part. The next part appears when one is traded, and no message says so.

Only the report of a new order gives the size of a part, while its fills and replaces give what is left of the
whole. So the visible part is worked out from the two.
"""

from datetime import date
from itertools import groupby
from typing import NamedTuple

import numpy as np
from attrs import define, evolve

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.units import Flags, Ints
from kvant.common.words import _
from kvant.engine.replay.events import ADD, CANCEL, TRADE
from kvant.feeds.containers.frame import Frame
from kvant.feeds.formats.fix import tags
from kvant.feeds.parts.own import OrderRows

_ICEBERG_FLAG = 0x800000000000


class Refills(NamedTuple):
    """The fills before which an order must be given a new size, and that size and the order's price."""

    rows: list[int]
    lots: list[int]
    price_codes: list[int]


@define
class _Iceberg:
    part: int
    #: Its parts differ by a random amount, so a new one is known only by its new id.
    varies: bool
    price_code: int
    #: What was left of the whole when a part last began, and what is left now.
    began: int
    left: int
    part_id: int = 0

    def traded(self, lots: int, left: int, part_id: int) -> tuple[int, bool]:
        """What it shows after a fill, and whether that is other than what it showed less the fill."""
        self.left = left if left >= 0 else max(self.left - lots, 0)
        if self.varies and self.part_id != part_id:
            self.part_id, self.began = part_id, self.left + lots
        shown = self._shown(self.left)
        return shown, self.varies or self._shown(self.left + lots) != shown + lots

    def _shown(self, left: int) -> int:
        return min(left, self.part - (self.began - left) % self.part)


def order_keys(reports: OrderRows, order_id: Ints) -> Ints:
    """A number names one order only within its symbol."""
    keys: Ints = order_id + reports.symbol.codes.astype(np.int64) * 0x2545F4914F6CDD1D
    return keys


def visible(
    frame: Frame, reports: OrderRows, replaced: Ints, status: Ints
) -> tuple[OrderRows, Refills, list[Finding]]:
    """The reports with each iceberg's visible lots in place of its whole."""
    refills, marked = Refills([], [], []), _marked(frame, reports, replaced, status)
    if not marked.any():
        return reports, refills, []
    assert reports.left is not None
    part = np.maximum(frame.wholes(tags.DISPLAY_QTY, 0), frame.wholes(tags.MAX_FLOOR, 0))
    varies, part_id = frame.wholes(tags.DISPLAY_VARIANCE, 0) > 0, tags.lenient(frame, tags.PART_ID)
    lots, left, whole = reports.quantity.copy(), reports.left.copy(), frame.wholes(tags.ORDER_QTY, 0)
    key = order_keys(reports, reports.order_id)
    is_near = (replaced >= 0) | (reports.action == TRADE) | np.isin(key, key[marked])
    rows = np.flatnonzero(is_near & (reports.action != CANCEL))
    earlier_key = np.where(replaced >= 0, order_keys(reports, replaced), key)
    icebergs: dict[int, _Iceberg] = {}
    unknown = []
    for n in rows[np.argsort(reports.time_ns[rows], kind="stable")].tolist():
        price_code, is_add = reports.price.codes[n], reports.action[n] == ADD
        if is_add and replaced[n] < 0:
            icebergs.pop(key[n], None)  # Its number may have been used before.
        iceberg = icebergs.get(earlier_key[n])
        if part[n] and (is_add or (iceberg is None and whole[n])):
            iceberg = icebergs[key[n]] = _Iceberg(part[n], varies[n], price_code, whole[n], whole[n])
        if iceberg is None:
            if marked[n] and (lots[n] if is_add else left[n] > 0):
                # All that is sure of such an order is that it shows a lot.
                lots[n], left[n] = 1 if is_add else lots[n], -1
                unknown.append(n)
        elif is_add:
            icebergs[key[n]] = evolve(iceberg, price_code=price_code, began=lots[n], left=lots[n])
            lots[n] = min(lots[n], iceberg.part)
        else:
            left[n], is_refilled = iceberg.traded(lots[n], left[n], part_id[n])
            if is_refilled:
                for column, value in zip(refills, (n, left[n] + lots[n], iceberg.price_code), strict=True):
                    column.append(value)
    by_date = groupby(unknown, lambda n: clock.date_of(int(reports.time_ns[n])))
    doubts = [_doubt(reports, list(same), day) for day, same in by_date]
    return evolve(reports, quantity=lots, left=left), refills, doubts


def _marked(frame: Frame, reports: OrderRows, replaced: Ints, status: Ints) -> Flags:
    """The adds and fills that say they are an iceberg's."""
    marked: Flags = status & _ICEBERG_FLAG != 0
    for column in {tags.DISPLAY_QTY, tags.MAX_FLOOR} & frame.columns.keys():
        marked |= frame.wholes(column, 0) > 0
    if tags.PART_ID in frame and tags.MICROSECONDS not in frame:
        # The derivatives market gives this id to icebergs alone, unless the log shows otherwise.
        has_id, is_new = tags.lenient(frame, tags.PART_ID) > 0, (reports.action == ADD) & (replaced < 0)
        marked |= has_id & (not (has_id & is_new & ~marked).any())
    marked &= reports.action != CANCEL
    return marked


def _doubt(reports: OrderRows, rows: list[int], day: date) -> Finding:
    example = _(
        "iceberg {order}, whose visible part (tag 1138) no report near this one gives",
        order=str(reports.order_id[rows[0]]),
    )
    span = int(reports.time_ns[rows[0]]), clock.day_span(day)[1]
    return Finding("unknown_order", example, len(rows), line=int(reports.line[rows[0]]), span=span)
