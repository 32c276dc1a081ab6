"""Whether a set of orders meets a slot, and the smallest change that would. Prices are in ticks."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable
from itertools import accumulate

from attrs import frozen

from kvant.engine.replay.events import BUY, SELL, Cause


@frozen
class Change:
    """``lots`` are added at a price, or cancelled there if negative."""

    side: int
    price_ticks: int
    lots: int


@frozen
class Judgement:
    """Why a set of orders does or does not meet a slot, its quote at the size that is due, and the fix."""

    cause: Cause
    detail: int
    bid_ticks: int | None
    ask_ticks: int | None
    #: Empty if none is needed, or if none would do.
    changes: tuple[Change, ...]


class _Side:
    """Levels from the best outwards. A level's depth is its price to a seller, and minus that to a buyer."""

    def __init__(self, side: int, levels: Iterable[tuple[int, int]]) -> None:
        self.side = side
        self.sign = -1 if side == BUY else 1
        self.levels = sorted(
            ((price, lots) for price, lots in levels if lots), key=lambda level: self.sign * level[0]
        )
        self._depths = [self.sign * price for price, _ in self.levels]
        self._sums = [0, *accumulate(lots for _, lots in self.levels)]
        self.total = self._sums[-1]
        self.best = self.levels[0][0] if self.levels else None

    def within(self, price: int) -> int:
        """The lots at this price or better."""
        return self._sums[bisect_right(self._depths, self.sign * price)]

    def quote(self, size: int) -> int | None:
        return next((price for price, _ in self.levels if self.within(price) >= size), None)

    def top_up(self, price: int, size: int) -> list[Change]:
        """Reach the size at a price: by moving lots up from behind it, and adding the rest."""
        missing = left = max(0, size - self.within(price))
        changes = []
        for behind, lots in self.levels:
            if left and self.sign * behind > self.sign * price:
                changes.append(Change(self.side, behind, -min(lots, left)))
                left -= min(lots, left)
        return [*changes, Change(self.side, price, missing)] if missing else []


def judge(
    orders: Iterable[tuple[int, int, int]], *, size: int, limit_ticks: int, fair_ticks: int | None = None
) -> Judgement:
    """Holds orders of (side, price, lots) against a slot. ``fair_ticks`` centres a fix that has no orders."""
    levels: tuple[Counter[int], Counter[int]] = (Counter(), Counter())
    for side, price, lots in orders:
        levels[side][price] += lots
    bids, asks = _Side(BUY, levels[BUY].items()), _Side(SELL, levels[SELL].items())
    bid, ask = bids.quote(size), asks.quote(size)
    cause, detail = _cause(bids, asks, size, limit_ticks)
    if cause is Cause.QUOTED or limit_ticks < 1:
        return Judgement(cause, detail, bid, ask, ())
    starts = _uncrossed(bids, asks) if cause is Cause.CROSSED else [([], bids, asks)]
    fixes = [cancels + _reach(buy, sell, size, limit_ticks, fair_ticks) for cancels, buy, sell in starts]
    smallest = min(fixes, key=lambda fix: sum(abs(change.lots) for change in fix))
    return Judgement(cause, detail, bid, ask, tuple(smallest))


def _cause(bids: _Side, asks: _Side, size: int, limit_ticks: int) -> tuple[Cause, int]:
    """Returns the state of a book, and its detail as ``Cause.describe`` takes it."""
    if bids.best is None:
        return (Cause.NO_ORDERS if asks.best is None else Cause.NO_BID), 0
    if asks.best is None:
        return Cause.NO_ASK, 0
    if bids.best >= asks.best:
        return Cause.CROSSED, 0
    bid, ask = bids.quote(size), asks.quote(size)
    if bid is None:
        return Cause.SHORT_SIZE, size - bids.total
    if ask is None:
        return Cause.SHORT_SIZE, asks.total - size
    if ask - bid > limit_ticks:
        return Cause.TOO_WIDE, ask - bid - limit_ticks
    return Cause.QUOTED, 0


def _uncrossed(bids: _Side, asks: _Side) -> list[tuple[list[Change], _Side, _Side]]:
    """The two ways out of a crossed book: cancel the buys that reach the best sell, or the reverse."""
    ways = []
    for own, other in ((bids, asks), (asks, bids)):
        edge = other.best or 0
        cancels = [
            Change(own.side, price, -lots)
            for price, lots in own.levels
            if own.sign * price <= own.sign * edge
        ]
        rest = _Side(own.side, own.levels[len(cancels) :])
        ways.append((cancels, rest, other) if own is bids else (cancels, other, rest))
    return ways


def _reach(bids: _Side, asks: _Side, size: int, limit: int, fair: int | None) -> list[Change]:
    """Choose the bid, with the ask one limit above it, that needs the fewest lots placed."""
    candidates = {price for price, _ in bids.levels} | {price - limit for price, _ in asks.levels}
    if not candidates and fair is None:
        return []
    candidates = candidates or {(fair or 0) - limit // 2}
    # Prices at or under zero are proposed only to a desk that quotes there itself.
    lowest = min(candidates) if any(price <= 0 for price, _ in bids.levels + asks.levels) else 1
    highest = None if asks.best is None else asks.best - 1
    if asks.best == lowest == 1:
        rest = _Side(SELL, asks.levels[1:])  # No bid fits under an ask of one tick.
        return [Change(SELL, 1, -asks.levels[0][1]), *_reach(bids, rest, size, limit, 1)]
    lowest = lowest if bids.best is None else max(lowest, bids.best - limit + 1)
    allowed = {max(lowest, bid if highest is None else min(bid, highest)) for bid in candidates}

    def effort(bid: int) -> tuple[int, int]:
        return max(0, size - bids.within(bid)) + max(0, size - asks.within(bid + limit)), -bid

    best = min(allowed, key=effort)
    return bids.top_up(best, size) + asks.top_up(best + limit, size)
