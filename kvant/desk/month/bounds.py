"""A month's scores if every doubt went against the desk, and for it. The rules of pay then price both."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, reduce
from itertools import product
from operator import or_
from typing import NamedTuple

import numpy as np
from attrs import evolve

from kvant.common import clock
from kvant.common.units import Ints
from kvant.common.warning_kinds import DOUBTS
from kvant.desk.month.month import Month
from kvant.engine.obligations.spans import Obligations
from kvant.engine.replay.events import COST_NS, COST_SECONDS, Cause
from kvant.engine.replay.plan import Duty
from kvant.engine.rewards.doubts import Doubt, Doubts, Effect
from kvant.engine.rewards.scores import Score, Scorecard, Trading
from kvant.engine.rewards.trades import SURE, UNKNOWN_SIDE, Trades, all_day


class Bounds(NamedTuple):
    """A group's month in the worst and the best case, and the codes of the doubts that touch each score."""

    low: Scorecard
    high: Scorecard
    #: Whether fills in its windows lack their fees, so that ``high`` is too low.
    lacks_fees: bool
    codes: dict[Score, list[str]]


class _DoubtedTime(NamedTuple):
    """The part of a window that is in doubt: its length for each slot, and its tallies."""

    length_ns: Ints
    tallies: Ints


def bounds(month: Month, cards: Sequence[Scorecard], doubts: Doubts) -> list[Bounds]:
    """Returns the bounds of each card."""
    doubted = _doubted_time(month, cards, doubts)
    worst_trades = cache(lambda without_copies: month.trades.at_worst(without_copies=without_copies))
    best_trades = cache(lambda: month.trades.at_best())
    every = []
    for card in cards:
        low, high, codes, lacks_fees = {}, {}, {}, False
        for score in card.scores:
            own = doubts.touching(card.group, score.due)
            of_trades = _trade_doubts(month, card.group, score)
            codes[score] = sorted(of_trades | ({doubt.finding.code for doubt in own} & DOUBTS.keys()))
            if not codes[score]:
                continue
            effect = reduce(or_, (doubt.effect for doubt in own), Effect.NONE)
            lacks_fees |= Effect.UNKNOWN_FEES in effect or "missing_fees" in of_trades
            worst = _trading(month, card.group, score.due, score, worst_trades(Effect.COPIES in effect))
            paying = score.due
            if Effect.FEES in effect:  # None of the date's fees may belong to the window, or all of them.
                worst = evolve(worst, fee=Fraction(0))
                paying = all_day(score.due)
            best = _with_lots(_trading(month, card.group, paying, score, best_trades()), own)
            less = doubted.get((score, Effect.LESS_TIME))
            more = doubted.get((score, Effect.MORE_TIME))
            low[score] = _changed(score, _worst_tallies(score, less, more), worst)
            high[score] = _changed(score, _best_tallies(score, more), best)
        every.append(Bounds(card.replacing(low), card.replacing(high), lacks_fees, codes))
    return every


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
    return tallies_of(most)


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


def _set_cost(tallies: Ints, tick_lot_ns: int) -> None:
    tallies[0, [COST_SECONDS, COST_NS]] = divmod(tick_lot_ns, clock.SECOND)


def _trading(month: Month, group: str, due: Obligations, score: Score, trades: Trades) -> Trading:
    return score.reward.trading(due, month.group(group).accounts, trades, month.setup.market, score.until_ns)


def _with_lots(trading: Trading, doubts: Sequence[Doubt]) -> Trading:
    lots = sum(doubt.missing_lots for doubt in doubts)
    return evolve(trading, passive_lots=trading.passive_lots + lots, traded_lots=trading.traded_lots + lots)


def _trade_doubts(month: Month, group: str, score: Score) -> set[str]:
    """Returns the codes of what is doubtful in a window's own trades."""
    if not month.trades.findings:
        return set()
    due, trades = score.reward.trading_span(score.due), month.trades
    end_ns = min(due.window.end_ns, score.until_ns)
    rows = trades.every(due.window.start_ns, end_ns, month.group(group).accounts)
    rows = rows[trades.fill_slots(rows, due) & ~rows["negotiated"]]
    doubtful = {
        "missing_fees": rows["fee_missing"],
        "unknown_side": rows["role"] == UNKNOWN_SIDE,
        "repeated_rows": rows["certainty"] != SURE,
    }
    return {code for code, flags in doubtful.items() if flags.any()}
