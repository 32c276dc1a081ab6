"""A month's scores if every doubt went against the desk, and for it. The rules of pay then price both."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cache, reduce
from itertools import product
from operator import or_
from typing import NamedTuple

import numpy as np
from attrs import evolve

from kvant.common import clock
from kvant.common.units import NO_MONEY, SCALE, Ints
from kvant.common.warning_kinds import DOUBTS
from kvant.desk.month.month import Month
from kvant.engine.obligations.spans import Obligations
from kvant.engine.obligations.windows import Window
from kvant.engine.replay.events import COST_NS, COST_SECONDS, Cause
from kvant.engine.replay.plan import Duty
from kvant.engine.rewards.doubts import Doubt, Doubts, Effect
from kvant.engine.rewards.earnings import Earnings, Grade, total
from kvant.engine.rewards.paid import at_share
from kvant.engine.rewards.scores import Score, Scorecard, Trading
from kvant.engine.rewards.trades import Trades, fees, whole_series


class Bounds(NamedTuple):
    """A group's month in the worst and the best case, and the codes of the doubts that touch each score."""

    low: Scorecard
    high: Scorecard
    #: Whether fills in its windows lack their fees, so that ``high`` is too low.
    lacks_fees: bool
    #: Whether a doubt's cost cannot be worked out, so that neither case holds.
    is_open: bool
    #: Whether a repo rating may be any.
    is_unrated: bool
    codes: dict[Score, list[str]]
    #: The windows that may not have been due.
    not_due: set[Window]
    #: The windows that may have been due and are not scored, with the most that their fees can be.
    missing: dict[Window, Fraction]

    def total_low(self) -> Decimal:
        """Returns the least pay. A window that may or may not be due earns nothing, and is in the divisor."""
        if self.is_open:
            return NO_MONEY
        earnings = self.low.earnings
        for grade in self._perhaps_due(self.low):
            earnings = earnings.replacing(grade, Grade(grade.window, grade.met, Fraction(0)))
        for window in self.missing:
            earnings = earnings.adding(at_share(window, 0))
        return total(earnings.pay())

    def total_high(self) -> Decimal | None:
        """Returns the most pay, or None if there is no telling.

        A window that may or may not be due keeps its rebate, and leaves the divisor if that pays better.
        """
        if self.is_open or self.lacks_fees:
            return None
        missing = [at_share(window, 1, fee) for window, fee in self.missing.items()]
        earnings = reduce(Earnings.adding, missing, self.high.earnings)
        most = total(earnings.pay())
        for grade in sorted([*missing, *self._perhaps_due(self.high)], key=lambda one: one.fixed_term or 0):
            fewer = earnings.adding(evolve(grade, rebate_base=Fraction(0)), -1)
            if (pay := total(fewer.pay())) >= most:
                earnings, most = fewer, pay
        return most

    def _perhaps_due(self, card: Scorecard) -> list[Grade]:
        return [score.grade for score in card.scores if score.window in self.not_due]


class _DoubtedTime(NamedTuple):
    """The part of a window that is in doubt: its length for each slot, and its tallies."""

    length_ns: Ints
    tallies: Ints


def bounds(month: Month, cards: Sequence[Scorecard], doubts: Doubts) -> list[Bounds]:
    """Returns the bounds of each card."""
    doubted = _doubted_time(month, cards, doubts)
    every = []
    for card in cards:
        trading = _DoubtedTrading(month, card.group)
        low, high, codes, not_due, lacks_fees = {}, {}, {}, set(), False
        for score in card.scores:
            own = doubts.touching(card.group, score.due)
            codes[score] = sorted({doubt.finding.code for doubt in own} & DOUBTS.keys())
            if not codes[score]:
                continue
            lacks_fees |= Effect.UNKNOWN_FEES in _effect(own)
            if Effect.NOT_DUE in _effect(own):
                not_due.add(score.window)
            less = doubted.get((score, Effect.LESS_TIME))
            more = doubted.get((score, Effect.MORE_TIME))
            lost_ns = doubts.most_ns(card.group, score.due, Effect.LESS_TIME)
            gained_ns = doubts.most_ns(card.group, score.due, Effect.MORE_TIME)
            worst = _moved(score, _worst_tallies(score, less, more), -lost_ns)
            best = _moved(score, _best_tallies(score, more), gained_ns)
            low[score] = _changed(score, worst, trading.worst(score, own))
            high[score] = _changed(score, best, trading.best(score, own))
        of_group = doubts.of_group(card.group)
        missing = {window: trading.of_asset(window) for doubt in of_group for window in doubt.missing_windows}
        is_open = Effect.UNKNOWN_COST in _effect(of_group)
        is_unrated = Effect.RATING in _effect(of_group)
        cases = _with_doubted_divisor(card.replacing(low), card.replacing(high), of_group)
        every.append(Bounds(*cases, lacks_fees, is_open, is_unrated, codes, not_due, missing))
    return every


def _with_doubted_divisor(
    low: Scorecard, high: Scorecard, doubts: Sequence[Doubt]
) -> tuple[Scorecard, Scorecard]:
    """Gives the worst case the most windows before ``since``, and the best case the fewest."""
    if more := [window for doubt in doubts for window in doubt.more_before]:
        low = evolve(low, before=evolve(low.before, windows=[*low.before.windows, *more]))
    if excess := {window for doubt in doubts for window in doubt.fewer_before}:
        fewest = [window for window in high.before.windows if window not in excess]
        high = evolve(high, before=evolve(high.before, windows=fewest))
    return low, high


def _effect(doubts: Sequence[Doubt]) -> Effect:
    return reduce(or_, (doubt.effect for doubt in doubts), Effect.NONE)


def _accounts(doubts: Sequence[Doubt]) -> frozenset[str]:
    return frozenset(account for doubt in doubts for account in doubt.accounts)


def _without_edges(due: Obligations, margin_ns: int) -> Obligations:
    rows = due.rows.copy()
    rows["start_ns"] += margin_ns
    rows["end_ns"] -= margin_ns
    return evolve(due, rows=rows[rows["start_ns"] < rows["end_ns"]])


class _DoubtedTrading:
    """What the trades of a group's windows bring, at worst and at best."""

    def __init__(self, month: Month, group: str) -> None:
        self._month = month
        self._accounts = frozenset(filter(month.group(group).has, month.trades.accounts))
        self._at_worst, self._at_best = cache(month.trades.at_worst), cache(month.trades.at_best)

    def worst(self, score: Score, doubts: Sequence[Doubt]) -> Trading:
        of_fees = [doubt for doubt in doubts if Effect.LESS_FEES in doubt.effect]
        if any(Effect.AT_EDGES not in doubt.effect for doubt in of_fees):
            return Trading(market_lots=score.trading.market_lots)
        due = _without_edges(score.due, max((doubt.shift_ns for doubt in of_fees), default=0))
        trades = self._at_worst(without_copies=Effect.COPIES in _effect(doubts))
        return self._trading(score, due, trades, self._accounts - _accounts(doubts))

    def best(self, score: Score, doubts: Sequence[Doubt]) -> Trading:
        effect, due, window = _effect(doubts), score.due, score.window
        shift_ns = max((doubt.shift_ns for doubt in doubts), default=0)
        if Effect.MORE_FEES in effect:
            due = whole_series(due, window.start_ns - shift_ns, window.end_ns + shift_ns)
        trades = self._at_best(either_side=Effect.SIDES in effect)
        accounts = self._accounts | _accounts(doubts)
        trading = self._trading(score, due, trades, accounts, shift_ns)
        fee = max(trading.fee, self.of_asset(window)) if Effect.SERIES in effect else trading.fee
        if per_lot := max((doubt.fee_per_lot for doubt in doubts), default=0):
            rows = trades.on_slots(score.reward.trading_span(due), accounts, score.until_ns)
            paid_lots = int(rows["quantity"][trades.has_role(rows, score.reward.paid_role)].sum())
            fee = max(fee, Fraction(paid_lots * per_lot, SCALE))
        lots = sum(doubt.missing_lots for doubt in doubts)
        return evolve(
            trading,
            fee=fee,
            passive_lots=trading.passive_lots + lots,
            traded_lots=trading.traded_lots + lots,
        )

    def of_asset(self, window: Window) -> Fraction:
        """Returns the fees in a window's time on every series of its asset, and on unlisted symbols."""
        trades, listed = self._at_best(), self._month.setup.market.listing.contracts
        rows = trades.between(window.start_ns, window.end_ns, self._accounts)
        may_count = [key not in listed or window.instrument.is_akin(listed[key]) for key in trades.keys]
        rows = rows[np.array(may_count, dtype=bool)[rows["symbol"]]]
        return fees(rows[trades.has_role(rows, self._month.reward.paid_role)])

    def _trading(
        self, score: Score, due: Obligations, trades: Trades, accounts: frozenset[str], shift_ns: int = 0
    ) -> Trading:
        until_ns = min(score.until_ns + shift_ns, clock.NEVER)
        return score.reward.trading(due, accounts, trades, self._month.setup.market, until_ns)


def _doubted_time(
    month: Month, cards: Sequence[Scorecard], doubts: Doubts
) -> dict[tuple[Score, Effect], _DoubtedTime]:
    """Finds how much of the time in doubt was counted as quoted. It is replayed only where that matters."""
    doubted = {}
    to_replay = {}
    for card in cards:
        for score, effect in product(card.scores, (Effect.LESS_TIME, Effect.MORE_TIME)):
            due = doubts.doubted(card.group, score.due, effect)
            if not len(due.rows):
                continue
            length_ns = np.array(score.by_slot(due.rows, 0, score.until_ns))
            tallies = _without_replay(score, length_ns, effect)
            if tallies is None:
                to_replay[score, effect] = length_ns, Duty(card.group, due)
            else:
                doubted[score, effect] = _DoubtedTime(length_ns, tallies)
    replayed, _days = month.replay([duty for _length, duty in to_replay.values()], month.until_ns)
    for (key, (length_ns, _duty)), by_bin in zip(to_replay.items(), replayed, strict=True):
        doubted[key] = _DoubtedTime(length_ns, by_bin.sum(axis=1))
    return doubted


def _without_replay(score: Score, length_ns: Ints, effect: Effect) -> Ints | None:
    """Returns tallies for the time in doubt, if the least and the most that it can hold grade alike."""
    if score.reward.weighs_spread:
        return None

    def tallies_of(quoted_ns: Ints) -> Ints:
        tallies = np.zeros_like(score.tallies)
        tallies[:, Cause.QUOTED] = quoted_ns
        return tallies

    def grade_with(quoted_ns: Ints) -> object:
        if effect is Effect.MORE_TIME:
            tallies = _best_tallies(score, _DoubtedTime(length_ns, tallies_of(quoted_ns)))
        else:
            tallies = score.tallies - tallies_of(quoted_ns)
        grade = _changed(score, tallies, score.trading).grade
        return grade.i, grade.met

    quoted_ns = np.array(score.quoted_ns)
    unquoted_ns = score.due_ns - quoted_ns
    least = np.maximum(length_ns - unquoted_ns, 0)
    most = np.minimum(length_ns, quoted_ns)
    if (least != most).any() and grade_with(least) != grade_with(most):
        return None
    return tallies_of(least if effect is Effect.MORE_TIME else most)


def _changed(score: Score, tallies: Ints, trading: Trading) -> Score:
    """Returns the score with other figures; or itself if they are the same, so it is graded only once."""
    is_same = trading == score.trading and (tallies == score.tallies).all()
    return score if is_same else evolve(score, tallies=tallies, trading=trading)


def _worst_tallies(score: Score, less: _DoubtedTime | None, more: _DoubtedTime | None) -> Ints:
    """Takes the time in doubt for unquoted; and in repo, the rest for quoted at the widest spread."""
    tallies = score.tallies - (less.tallies if less else 0)
    if (less or more) and score.reward.weighs_spread:
        row = score.due.rows[0]
        widest_ticks = int(row["limit"] // score.due.expiry.ticks[0])
        _set_cost(tallies, int(tallies[0, Cause.QUOTED]) * int(row["size"]) * widest_ticks)
    return tallies


def _best_tallies(score: Score, more: _DoubtedTime | None) -> Ints:
    """Takes the time in doubt for quoted; in repo, at a spread of one tick."""
    if not more:
        return score.tallies
    tallies = score.tallies - more.tallies
    tallies[:, Cause.QUOTED] += more.length_ns
    if score.reward.weighs_spread:
        sure = int(tallies[0, COST_SECONDS]) * clock.SECOND + int(tallies[0, COST_NS])
        _set_cost(tallies, sure + int(more.length_ns[0]) * int(score.due.rows[0]["size"]))
    return tallies


def _moved(score: Score, tallies: Ints, by_ns: Ints) -> Ints:
    """Adds to each slot's quoted time, as far as it can go."""
    moved = tallies.copy()
    moved[:, Cause.QUOTED] = (tallies[:, Cause.QUOTED] + by_ns).clip(0, score.due_ns)
    return moved


def _set_cost(tallies: Ints, tick_lot_ns: int) -> None:
    tallies[0, [COST_SECONDS, COST_NS]] = divmod(tick_lot_ns, clock.SECOND)
