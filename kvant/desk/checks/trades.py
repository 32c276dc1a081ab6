"""The trades against themselves: order numbers that can be compared, and fees that keep to their habit."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.units import SCALE, Flags, Ints, kopecks
from kvant.common.words import _
from kvant.desk.month.month import Month
from kvant.desk.month.roster import Group
from kvant.engine.replay.plan import Duty
from kvant.engine.rewards.doubts import Doubt, Effect
from kvant.engine.rewards.trades import Rows

#: The exchange's order numbers are at least this large, and two that meet are within a few times each other.
_EXCHANGE_NUMBER, _SIZE_RATIO = 10**9, 5
#: A float holds every whole number up to this. A spreadsheet keeps 15 digits, and so loses the last 4 of 19.
_EXACT, _SPREADSHEET_GRAIN = 2**53, 10**4
#: A fee has jumped if it is so many times the usual one, with a gap of so many times that no day falls in.
_JUMP, _GAP = 30, 8
#: The fee of so large a share of the days is the habit.
_HABIT_SHARE = 3 / 4
#: Where fees scatter, it takes so many trades to make a level of their own.
_FEWEST_OF_LEVEL = 3
#: A true fee per lot is taken to be at most so many times the dearest that was seen.
_FEE_MARGIN = 2


class _Export(NamedTuple):
    """The trades that one file has on one date."""

    rows: Rows

    @property
    def per_lot(self) -> float:
        return float(self.rows["fee"].sum(dtype=float) / max(self.rows["quantity"].sum(), 1))

    @property
    def per_premium(self) -> float:
        premium = np.abs(self.rows["price"]).astype(float) @ self.rows["quantity"]
        return float(self.rows["fee"].sum(dtype=float) / max(premium, 1))


def check_trades(month: Month, duties: Sequence[Duty]) -> Iterator[Doubt]:
    """Doubts the order numbers and the fees of each group's trades in the series that are due."""
    for group in month.groups:
        rows = month.trades.between(month.start_ns, min(month.end_ns, month.until_ns), group.accounts)
        products = _products(month, group, duties)
        rows = rows[products[rows["symbol"]] >= 0]
        yield from _check_numbers(month, group, rows)
        paid = rows[month.trades.has_role(rows, month.reward.paid_role) & ~rows["fee_missing"]]
        for own in _split(paid, products[paid["symbol"]]):
            yield from _check_fees(month, group, _exports(own))


def _products(month: Month, group: Group, duties: Sequence[Duty]) -> Ints:
    """Numbers the traded symbols so that those with one tariff share a number. One that is not due has -1."""
    numbers: dict[tuple[str, bool], int] = defaultdict(lambda: len(numbers))
    by_key: dict[str, int] = {}
    for series in dict.fromkeys(duty.due.expiry for duty in duties if duty.group == group.name):
        first = series.contracts[0]
        number = numbers[first.asset, first.kind == "future"]
        by_key |= {contract.key: number for contract in series.contracts}
    return np.array([by_key.get(key, -1) for key in month.trades.keys], dtype=np.int64)


def _split(rows: Rows, labels: Ints) -> list[Rows]:
    order = np.argsort(labels, kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(labels[order])) + 1) if len(rows) else []


def _exports(rows: Rows) -> list[_Export]:
    return list(map(_Export, _split(rows, _date_and_file(rows))))


def _date_and_file(rows: Rows) -> Ints:
    labels: Ints = clock.day_number(rows["time_ns"]) * 2**32 + rows["file"]
    return labels


def _check_numbers(month: Month, group: Group, rows: Rows) -> Iterator[Doubt]:
    """Doubts the side of the trades whose two order numbers do not tell which order came first."""
    rows = rows[(rows["order_id"] > 0) & (rows["counter_order_id"] > 0)]
    lower = np.minimum(rows["order_id"], rows["counter_order_id"])
    higher = np.maximum(rows["order_id"], rows["counter_order_id"])
    unlike = (higher >= _EXCHANGE_NUMBER) & (higher // _SIZE_RATIO > lower)
    for flags in (unlike, _rounded(rows)):
        for (own,) in _exports(rows[flags]):
            pair = {"own": str(own["order_id"][0]), "counter": str(own["counter_order_id"][0])}
            if flags is unlike:
                example = _("{own} and {counter} differ in size", **pair)
            else:
                example = _("{own} and {counter} seem to have been rounded by a float", **pair)
            finding = _finding(month, "incomparable_numbers", group.about(example), own)
            yield Doubt(finding, group.name, *_reach(month, own), Effect.LESS_FEES | Effect.SIDES)


def _rounded(rows: Rows) -> Flags:
    """Flags the trades in which rounding may have changed which number is the higher."""
    own, counter = rows["order_id"], rows["counter_order_id"]
    apart = np.abs(own - counter)
    flags: Flags = (apart == 0) & (own > _EXACT)
    for numbers in (own, counter):
        float_grain = np.spacing(numbers.astype(float)).astype(np.int64).clip(min=1)
        for grain in (float_grain, _SPREADSHEET_GRAIN):
            is_round = (numbers > _EXACT) & (numbers % grain == 0)
            flags |= _all_round(rows, numbers, is_round) & (apart <= grain)
    return flags


def _all_round(rows: Rows, numbers: Ints, is_round: Flags) -> Flags:
    """Flags each file, or date of one, whose numbers are all round. One sound number in 256 is round too."""
    flags = np.zeros(len(rows), dtype=bool)
    for labels, least in ((rows["file"], 2), (_date_and_file(rows), 3)):
        for label in np.unique(labels[is_round]):
            together = labels == label
            if is_round[together].all() and len(np.unique(numbers[together])) >= least:
                flags |= together
    return flags


def _check_fees(month: Month, group: Group, exports: Sequence[_Export]) -> Iterator[Doubt]:
    """Doubts the dates of one product whose fee is nothing, or is far from that of other dates.

    Either of two levels may be the true one, unless one of them is the habit. Even a habit may be in
    kopecks, if its fees are all whole numbers.
    """
    charged = sorted((one for one in exports if one.per_lot), key=lambda one: one.per_lot)
    if not charged:
        return
    cheap, dear = _levels(charged)
    too_low, too_high = [one for one in exports if not one.per_lot], []
    if too_low:  # The fees may have stopped, or come back, within a date.
        too_low += [_Export(free) for one in charged if len(free := one.rows[one.rows["fee"] == 0])]
    has_kopecks = any((one.rows["fee"] % SCALE).any() for one in dear)
    if cheap and (len(dear) < _HABIT_SHARE * len(charged) or not has_kopecks):
        too_high = dear
    if cheap and len(cheap) < _HABIT_SHARE * len(charged) and (too_high or not _is_chance(cheap, dear)):
        too_low += cheap

    def doubt(one: _Export, others: Sequence[_Export], effect: Effect, fee_per_lot: int = 0) -> Doubt:
        fee, usual = (kopecks(Fraction(export.per_lot) / SCALE) for export in (one, _middle(others)))
        symbol = month.symbol(month.trades.keys[one.rows["symbol"][0]])
        example = _("{fee} a lot in {symbol}, against {usual} elsewhere", fee=fee, symbol=symbol, usual=usual)
        finding = _finding(month, "unusual_fee", group.about(example), one.rows)
        return Doubt(finding, group.name, *_reach(month, one.rows), effect, fee_per_lot=fee_per_lot)

    yield from (doubt(one, cheap, Effect.LESS_FEES) for one in too_high)
    if too_low:
        dearest = max((one.rows["fee"] / np.maximum(one.rows["quantity"], 1)).max() for one in dear)
        yield from (doubt(one, dear, Effect.NONE, math.ceil(_FEE_MARGIN * dearest)) for one in too_low)


def _levels(charged: list[_Export]) -> tuple[list[_Export], list[_Export]]:
    """Splits exports, cheapest first, where the fee jumps. If it does not, the first part is empty.

    An option's fee follows its premium up to a cap, so only a jump against both lots and premium is one.
    """
    steps = np.diff(np.log([one.per_lot for one in charged]))
    if steps.max(initial=0) >= math.log(_GAP):
        cheap, dear = charged[: steps.argmax() + 1], charged[steps.argmax() + 1 :]
        low, high = _middle(cheap), _middle(dear)
        if high.per_lot >= _JUMP * low.per_lot and high.per_premium >= _GAP * low.per_premium:
            return cheap, dear
    return [], charged


def _is_chance(cheap: Sequence[_Export], dear: Sequence[_Export]) -> bool:
    """Whether the cheap trades are too few to be a level, where the others' fees scatter widely too."""
    rows = np.concatenate([one.rows for one in dear])
    per_lot = (rows["fee"] / np.maximum(rows["quantity"], 1))[rows["fee"] > 0]
    is_scattered = per_lot.max(initial=0) >= _GAP * per_lot.min(initial=math.inf)
    return bool(is_scattered) and sum(len(one.rows) for one in cheap) < _FEWEST_OF_LEVEL


def _middle(exports: Sequence[_Export]) -> _Export:
    return exports[len(exports) // 2]


def _finding(month: Month, code: str, example: str, rows: Rows) -> Finding:
    span = int(rows["time_ns"][0]), int(rows["time_ns"][-1]) + 1
    file, line = month.trades.files[rows["file"][0]], int(rows["line"][0])
    return Finding(code, example, len(rows), file=file, line=line, span=span)


def _reach(month: Month, rows: Rows) -> tuple[frozenset[str], int, int]:
    """Returns the contracts and the time of one date's trades. In repo they count whatever the hour."""
    keys = frozenset(month.trades.keys[symbol] for symbol in set(rows["symbol"].tolist()))
    first_ns, last_ns = int(rows["time_ns"][0]), int(rows["time_ns"][-1])
    if month.setup.calendar.by_date:
        return keys, *clock.day_span(clock.date_of(first_ns))
    return keys, first_ns, last_ns + 1
