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
    low: Scorecard
    high: Scorecard
    #: Whether fills in its windows lack their fees, so that ``high`` is too low.
    lacks_fees: bool
    codes: dict[Score, list[str]]


#: A part of a window's time: its length for each slot, and its tallies.
_Part = tuple[Ints, Ints] | None


def bounds(month: Month, cards: Sequence[Scorecard], doubts: Doubts) -> list[Bounds]:
    parts = _doubted_time(month, cards, doubts)
    leaning = cache(lambda lean, copies: month.trades.leaning(lean, without_copies=copies))
    every = []
    for card in cards:
        low, high, codes, lacks_fees = {}, {}, {}, False
        for score in card.scores:
            own, of_trades = doubts.touching(card.group, score.due), _trade_doubts(month, card.group, score)
            codes[score] = sorted(of_trades | ({doubt.finding.code for doubt in own} & DOUBTS.keys()))
            if not codes[score]:
                continue
            effect = reduce(or_, (doubt.effect for doubt in own), Effect.NONE)
            lacks_fees |= Effect.UNKNOWN_FEES in effect or "missing_fees" in of_trades
            worst = _trading(month, card.group, score.due, score, leaning(-1, Effect.COPIES in effect))
            due = all_day(score.due) if Effect.FEES in effect else score.due
            best = _with_lots(_trading(month, card.group, due, score, leaning(1, False)), own)
            worst = evolve(worst, fee=Fraction(0)) if Effect.FEES in effect else worst
            less, more = parts.get((score, Effect.LESS_TIME)), parts.get((score, Effect.MORE_TIME))
            low[score] = _changed(score, _least(score, less, more), worst)
            high[score] = _changed(score, _most(score, more), best)
        every.append(Bounds(card.replacing(low), card.replacing(high), lacks_fees, codes))
    return every


def _doubted_time(
    month: Month, cards: Sequence[Scorecard], doubts: Doubts
) -> dict[tuple[Score, Effect], _Part]:
    """How much of the time in doubt was counted as quoted. It is replayed again only where that matters."""
    parts: dict[tuple[Score, Effect], _Part] = {}
    unknown = {}
    for card in cards:
        for score, effect in product(card.scores, (Effect.LESS_TIME, Effect.MORE_TIME)):
            due = doubts.doubted(card.group, score.due, effect)
            if not len(due.rows):
                continue
            length = np.array(score.by_slot(due.rows, 0, score.until_ns))
            if (tallies := _without_replay(score, length, effect)) is not None:
                parts[score, effect] = length, tallies
            else:
                unknown[score, effect] = length, Duty(card.group, due)
    replayed, _days = month.replay([duty for _length, duty in unknown.values()], month.until_ns)
    for (key, (length, _duty)), tallies in zip(unknown.items(), replayed, strict=True):
        parts[key] = length, tallies.sum(axis=1)
    return parts


def _without_replay(score: Score, length: Ints, effect: Effect) -> Ints | None:
    """Its tallies, if the least and the most of it that can have been quoted give the same grade."""
    if score.reward.weighs_spread:
        return None
    quoted, tallies = np.array(score.quoted_ns), np.zeros_like(score.tallies)

    def grade_with(inside: Ints) -> object:
        tallies[:, Cause.QUOTED] = inside
        leaned = _most(score, (length, tallies)) if effect is Effect.MORE_TIME else score.tallies - tallies
        grade = _changed(score, leaned, score.trading).grade
        return grade.i, grade.met

    least, most = np.maximum(length - (score.due_ns - quoted), 0), np.minimum(length, quoted)
    if (least != most).any() and grade_with(least) != grade_with(most):
        return None
    tallies[:, Cause.QUOTED] = most
    return tallies


def _changed(score: Score, tallies: Ints, trading: Trading) -> Score:
    """A score that stays as it was is not graded again."""
    is_same = trading == score.trading and (tallies == score.tallies).all()
    return score if is_same else evolve(score, tallies=tallies, trading=trading)


def _least(score: Score, less: _Part, more: _Part) -> Ints:
    """In repo, what is left is taken to be at the widest spread that counts."""
    tallies = score.tallies - (less[1] if less else 0)
    if (less or more) and score.reward.weighs_spread:
        row = score.due.rows[0]
        _set_cost(
            tallies,
            int(tallies[0, Cause.QUOTED]) * int(row["size"]) * int(row["limit"] // score.due.expiry.ticks[0]),
        )
    return tallies


def _most(score: Score, more: _Part) -> Ints:
    """In repo, the time in doubt is taken to be at a spread of one tick."""
    if not more:
        return score.tallies
    tallies, doubted_ns = score.tallies - more[1], more[0]
    tallies[:, Cause.QUOTED] += doubted_ns
    if score.reward.weighs_spread:
        sure = int(tallies[0, COST_SECONDS]) * clock.SECOND + int(tallies[0, COST_NS])
        _set_cost(tallies, sure + int(doubted_ns[0]) * int(score.due.rows[0]["size"]))
    return tallies


def _set_cost(tallies: Ints, tick_lot_ns: int) -> None:
    tallies[0, [COST_SECONDS, COST_NS]] = divmod(tick_lot_ns, clock.SECOND)


def _trading(month: Month, group: str, due: Obligations, score: Score, trades: Trades) -> Trading:
    return score.reward.trading(due, month.group(group).accounts, trades, month.setup.market, score.until_ns)


def _with_lots(trading: Trading, doubts: Sequence[Doubt]) -> Trading:
    lots = sum(doubt.missing_lots for doubt in doubts)
    return evolve(trading, passive_lots=trading.passive_lots + lots, traded_lots=trading.traded_lots + lots)


def _trade_doubts(month: Month, group: str, score: Score) -> set[str]:
    """The codes of what is doubtful in a window's own trades."""
    if not month.trades.findings:
        return set()
    due, trades = score.reward.trading_span(score.due), month.trades
    rows = trades.every(
        due.window.start_ns, min(due.window.end_ns, score.until_ns), month.group(group).accounts
    )
    rows = rows[trades.fill_slots(rows, due) & ~rows["negotiated"]]
    doubtful = {
        "missing_fees": rows["fee_missing"],
        "unknown_side": rows["role"] == UNKNOWN_SIDE,
        "repeated_rows": rows["certainty"] != SURE,
    }
    return {code for code, flags in doubtful.items() if flags.any()}
