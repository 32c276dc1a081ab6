"""The month's statement."""

from collections.abc import Mapping
from decimal import Decimal
from typing import cast

from kvant.common import clock
from kvant.common.units import NO_MONEY, kopecks
from kvant.desk.asking.setup import names_of
from kvant.desk.documents.month import (
    GroupStatement,
    InstrumentRow,
    MissRow,
    OtherReading,
    Shortfall,
    StatementDocument,
    WindowRow,
)
from kvant.desk.month.agreement import accounts_seen
from kvant.desk.month.bounds import Bounds, bounds
from kvant.desk.month.roster import Group
from kvant.desk.month.scoring import Scored
from kvant.desk.questions.steps import fee_roubles
from kvant.engine.programme.meanings import MEANINGS
from kvant.engine.rewards import formulas
from kvant.engine.rewards.breakdown import pay_by_day, shortfall
from kvant.engine.rewards.earnings import NO_PAY, CounterKey, Earnings, InstrumentPay, MissCount, total
from kvant.engine.rewards.scores import Score, Scorecard


def settle(scored: Scored) -> StatementDocument:
    ranges = bounds(scored.month, scored.agreed, scored.doubts)
    groups = [_group(scored, *own) for own in zip(scored.groups, scored.agreed, ranges, strict=True)]
    return cast(StatementDocument, {**scored.basis(), "groups": groups})


def miss_row(key: CounterKey, count: MissCount, *, voided: bool) -> MissRow:
    return {
        "instrument": key[0],
        "quantum": key[1],
        "rank": key[2],
        "used": count.used,
        "allowed": count.allowed,
        "left": max(0, count.allowed - count.used),
        "dates": list(count.dates),
        "voided": voided,
        "declared": count.declared,
    }


def other_reading(earnings: Earnings) -> OtherReading | None:
    """Returns the total under the other reading of fixed pay, if that differs."""
    other = earnings.other_fixed_pay()
    other_total = total(earnings.pay(fixed_pay=other))
    if other_total == total(earnings.pay()):
        return None
    return {"fixed_pay": other, "total": other_total, "meaning": MEANINGS["fixed_pay", other]}


def instrument_row(k: int, name: str, pay: InstrumentPay, lost: Mapping[str, Decimal]) -> InstrumentRow:
    return {
        "instrument": k,
        "name": name,
        "rebate_base": pay.rebate_base,
        "rebate": pay.rebate,
        "fixed": pay.fixed,
        "fixed_shares": [
            {"terms": kopecks(s.terms), "windows": s.windows, "divisor": s.divisor} for s in pay.shares
        ],
        "over_cap": pay.uncapped - pay.total,
        "total": pay.total,
        "shortfall": _shortfall(lost),
    }


def _group(scored: Scored, group: Group, card: Scorecard, within: Bounds) -> GroupStatement:
    earnings = card.earnings
    grades = [score.grade for score in card.scores]
    pay = earnings.pay()
    voided = earnings.voided()
    lost = shortfall(grades, card.pending, card.before)
    names = names_of(scored.month.setup.programme)
    amounts = earnings.by_window(grades)
    return {
        "group": group.name,
        "accounts": None if group.accounts is None else sorted(group.accounts),
        "instruments_inferred": group.inferred,
        "total": total(pay),
        "other_reading": other_reading(earnings),
        "shortfall": _shortfall(*lost.values()),
        "instruments": [
            instrument_row(k, names[str(k)], pay.get(k, NO_PAY), lost.get(k, {})) for k in group.instruments
        ],
        "misses": [
            miss_row(key, count, voided=key[:2] in voided) for key, count in earnings.misses().items()
        ],
        "days": [{"trading_day": day, "pay": amount} for day, amount in pay_by_day(card).items()],
        "windows": [
            _window(score, voided, amount, within.codes[score])
            for score, amount in zip(card.scores, amounts, strict=True)
        ],
        "total_low": within.total_low(),
        "total_high": within.total_high(),
        "left_out": scored.left_out[group.name],
        "accounts_seen": [name for name in accounts_seen(scored.month, group) if name and group.has(name)],
    }


def _shortfall(*instruments: Mapping[str, Decimal]) -> Shortfall:
    def summed(cause: str) -> Decimal:
        return sum((lost.get(cause, NO_MONEY) for lost in instruments), NO_MONEY)

    return {
        "best": summed("best"),
        "not_yet_due": summed("not_yet_due"),
        "below_full": summed("below_full"),
        "missed": summed("missed"),
        "voided": summed("voided"),
    }


def _window(score: Score, voided: set[tuple[int, int]], pay: Decimal, doubts: list[str]) -> WindowRow:
    window, grade = score.window, score.grade
    return {
        "date": window.date,
        "trading_day": window.trading_day,
        "instrument": window.k,
        "quantum": window.q,
        "rank": window.rank,
        "ts": clock.seconds(window.length_ns),
        "topt": clock.seconds(sum(score.due_ns)),
        "tmm": clock.seconds(sum(score.quoted_ns)),
        "tmst": float(formulas.weakest_time(score).value / clock.SECOND),
        "i": float(grade.i or 0),
        "l": grade.gate,
        "met": grade.met,
        "voided": (window.k, window.q) in voided,
        "fee_active": fee_roubles(grade.fee),
        "unquoted": {cause.code: clock.seconds(time) for cause, time in score.unquoted_ns().items()},
        "pay": pay,
        "doubts": doubts,
    }
