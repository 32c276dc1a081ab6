"""A synthetic trading day with icebergs, moves, partial fills and resends, written in each format."""

import random
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import count

from tests.exports import IMMEDIATE, NUMBER
from tests.helpers import write, write_rows

MIDNIGHT, SYMBOL, ACCOUNT = datetime(2026, 11, 2), "SPYF-12.26", "AB01001"
ACTIVE, PASSIVE, ICEBERG = 0x20000000000, 0x40000000000, 0x800000000000


@dataclass
class Order:
    """``number`` and ``left`` are of the whole order; ``part`` and ``shown`` of what the book sees."""

    number: int
    part: int
    side: str
    price: int
    lots: int
    left: int
    shown: int
    display: int = 0
    flags: int = 1


@dataclass
class Step:
    """``order`` is as it stands after the step. ``counter`` is the other order's whole number and part."""

    time: datetime
    action: str
    order: Order
    lots: int
    deal: int = 0
    counter: tuple[int, int] = (0, 0)
    moved_from: int = 0
    is_moved: bool = False

    @property
    def price(self):
        return f"{self.order.price / 100:.2f}"

    @property
    def is_active(self):
        return self.order.number > self.counter[0]

    @property
    def flags(self):
        return self.order.flags | (ACTIVE if self.is_active else PASSIVE) * bool(self.deal)

    @property
    def ns(self):
        return (self.time - datetime(1970, 1, 1, 3)) // timedelta(microseconds=1) * 1000


class Day:
    def __init__(self, seed):
        self.chance, self.numbers = random.Random(seed), count(2030000000000000001)
        self.time, self.steps, self.resting = MIDNIGHT + timedelta(hours=8, minutes=55), [], {}
        for side in ("buy", "sell"):
            self._place(side, 900, left=self.chance.choice((250, 400)))
        self.time += timedelta(minutes=5)
        while self.time.hour < 23:
            self.time += timedelta(milliseconds=self.chance.randrange(1, 600_000))
            self._act(self.chance.choice(("buy", "sell")))

    def _act(self, side):
        order, draw = self.resting.get(side), self.chance.random()
        if order is None or order.shown < 300:
            if order:
                self._step("cancel", order, order.shown, left=0, shown=0)
            self._place(side, *self.chance.choice(((700, 0), (1500, 400))))
        elif draw < 0.3:
            self._step("cancel", order, order.shown, left=0, shown=0).is_moved = True
            self._place(side, order.left, order.display).moved_from = order.number
        elif draw < 0.8:
            self._fill(order, self.chance.choice((10, 60, order.shown)))
        else:
            self._take(side)

    def _step(self, action, order, lots, **changes):
        self.steps.append(Step(self.time, action, replace(order, **changes), lots))
        return self.steps[-1]

    def _place(self, side, lots, display=0, left=None):
        number, left = next(self.numbers), left or lots
        price = 70000 + self.chance.randint(20, 47) * (1 if side == "sell" else -1)
        shown, flags = min(left, display or left), 1 | ICEBERG * bool(display)
        self.resting[side] = Order(number, number, side, price, lots, left, shown, display, flags)
        return self._step("add", self.resting[side], shown)

    def _trade(self, order, lots, counter):
        order.left, order.shown = order.left - lots, order.shown - lots
        step = self._step("trade", order, lots)
        step.deal, step.counter = len(self.steps), counter

    def _fill(self, order, lots):
        self._trade(order, lots, (next(self.numbers),) * 2)
        if not order.left:
            del self.resting[order.side]
        elif not order.shown:
            order.part, order.shown = next(self.numbers), min(order.left, order.display)
            self._step("show", order, order.shown)
            self._trade(order, 5, self.steps[-2].counter)  # The new part has the higher number.

    def _take(self, side):
        """Somebody's iceberg, whose second part has a higher number than ours."""
        theirs, number = next(self.numbers), next(self.numbers)
        order = Order(number, number, side, 70000, 20, 20, 20, flags=IMMEDIATE)
        self._step("add", order, 20)
        for part in (theirs, next(self.numbers)):
            self._trade(order, 10, (theirs, part))

    @property
    def book_steps(self):
        return [step for step in self.steps if step.order.flags != IMMEDIATE]

    @property
    def deals(self):
        return [step for step in self.steps if step.deal]


def _action(step):
    return "add" if step.action == "show" else step.action


def _overlapping(root, name, rows, delimiter=","):
    write_rows(root / f"{name}-1.csv", rows[: 2 * len(rows) // 3], delimiter)
    write_rows(root / f"{name}-2.csv", rows[len(rows) // 3 :], delimiter)


def _reopened(rows):
    """A stream that delivers a third of its rows twice."""
    rows = [
        {"replID": n, "replRev": n, "replAct": 0, "sess_id": 7, "isin_id": 555} | row
        for n, row in enumerate(rows)
    ]
    return rows[: 2 * len(rows) // 3] + rows[len(rows) // 3 :]


def _sides(step, **columns):
    """Each column's value for our side and for the other."""
    sides = ("buy", "sell") if step.order.side == "buy" else ("sell", "buy")
    cells = {
        f"{name}_{side}": value
        for name, both in columns.items()
        for side, value in zip(sides, both, strict=True)
    }
    return dict(sorted(cells.items()))


def _common(step):
    return {
        "time": step.time,
        "symbol": SYMBOL,
        "price": step.price,
        "quantity": step.lots,
        "account": ACCOUNT,
    }


def own_tables(root, day):
    orders = [
        _common(s) | {"side": s.order.side, "order_id": s.order.part, "action": _action(s)}
        for s in day.book_steps
    ]
    trades = [
        _common(s) | {"order_id": s.order.number, "counter_order_id": s.counter[0], "fee": s.lots}
        for s in day.deals
    ]
    _overlapping(root, "orders", orders)
    _overlapping(root, "trades", trades)


def _order_columns(step):
    direction = 1 if step.order.side == "buy" else 2
    return {
        "id_deal": step.deal,
        "xstatus": step.flags,
        "price": step.price,
        "dir": direction,
        "client_code": ACCOUNT,
    }


def plaza(root, day):
    rows = [
        _order_columns(s)
        | {"moment_ns": s.ns, "public_order_id": s.order.part, "private_order_id": s.order.number}
        | {"public_action": NUMBER[_action(s)], "public_amount": s.lots, "public_amount_rest": s.order.shown}
        for s in day.steps
    ]
    # The opening orders were last changed on Friday night.
    friday = {
        "moment_ns": day.steps[0].ns - 57 * 3600 * 10**9,
        "public_amount": 900,
        "public_init_amount": 900,
    }
    write_rows(root / "orders_currentday.csv", _reopened([row | friday for row in rows[:2]]))
    write_rows(root / "orders_log.csv", _reopened(rows[2:]))
    deals = [
        {"id_deal": s.deal, "xamount": s.lots, "price": s.price, "moment_ns": s.ns}
        | _sides(s, public_order_id=(s.order.part, s.counter[1]), private_order_id=(s.order.number, 0))
        | _sides(s, code=(ACCOUNT, ""), xstatus=(s.flags, 0), fee=(1, 0))
        for s in day.deals
    ]
    write_rows(root / "user_deal.csv", _reopened(deals))
    fees = [{"id_deal": s.deal} | _sides(s, adjusted_fee=(s.lots, 0)) for s in day.deals]
    write_rows(root / "adjusted_fee.csv", _reopened(fees))


def clearing_reports(root, day):
    orders = [
        _order_columns(s)
        | {"moment": f"{s.time:%Y/%m/%d %H:%M:%S.%f}", "isin": SYMBOL, "id_ord": s.order.part}
        | {"action": NUMBER[_action(s)], "amount": s.lots, "amount_rest": s.order.shown}
        for s in day.steps
    ]
    trades = [
        {"id_deal": s.deal, "isin": SYMBOL, "price": s.price, "vol": s.lots}
        | {"date": s.time.date(), "time": f"{s.time:%H:%M:%S}"}
        | _sides(s, kod=(ACCOUNT, ""), no=(s.order.part, s.counter[1]), signs=(s.flags, 0))
        | {"fee_ex_b": s.lots - 1, "fee_cc_b": 1, "fee_ex_s": s.lots - 1, "fee_cc_s": 1}
        for s in day.deals
    ]
    _overlapping(root, "fordlog", orders, ";")
    write_rows(root / "f04.csv", trades + trades[3:9], ";")


def _report(step, number):
    order, utc = step.order, f"{step.time - timedelta(hours=3):%Y%m%d-%H:%M:%S.%f}"
    fields = {
        35: 8,
        49: "FG",
        56: "desk",
        34: number,
        52: utc,
        17: f"E{number}",
        37: order.number,
        1: ACCOUNT,
    }
    fields |= {60: utc, 55: SYMBOL, 54: 1 if order.side == "buy" else 2, 38: order.lots, 151: order.left}
    fields |= {20008: step.flags}
    if step.deal:
        return fields | {
            150: "F",
            44: 0,
            31: step.price,
            32: step.lots,
            527: step.deal,
            136: 1,
            137: step.lots,
        }
    if step.action == "cancel":
        return fields | {150: 4}
    if step.moved_from:
        return fields | {150: 5, 44: step.price, 9945: step.moved_from}
    return fields | {150: 0, 44: step.price} | ({1138: order.display} if order.display else {})


def _framed(fields):
    body = "".join(f"{tag}={value}\x01" for tag, value in fields.items())
    message = f"8=FIX.4.4\x019={len(body)}\x01{body}"
    return f"{message}10={sum(message.encode()) % 256:03}\x01"


def drop_copy(root, day):
    steps = [step for step in day.steps if step.action != "show" and not step.is_moved]
    reports = [_report(step, number) for number, step in enumerate(steps, 1)]
    resent = [report | {43: "Y"} for report in reports[20:40]]
    write(root / "dropcopy.log", *map(_framed, [*reports[:40], *resent, *resent, *reports[40:]]))


FORMATS = (own_tables, plaza, clearing_reports, drop_copy)
