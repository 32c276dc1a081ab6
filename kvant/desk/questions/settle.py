"""The month's statement."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from fractions import Fraction

from attrs import frozen

from kvant.common import clock
from kvant.common.errors import InputError
from kvant.common.units import NO_MONEY, SCALE, kopecks, units_text
from kvant.desk.documents import GroupStatement, InstrumentRow, MissRow, Shortfall, Statement, WindowRow
from kvant.desk.month import Month
from kvant.desk.roster import Group
from kvant.engine.obligations.windows import Window
from kvant.engine.replay.plan import WhatIf
from kvant.engine.rewards.pay import (
    NO_PAY,
    CounterKey,
    InstrumentPay,
    Ledger,
    MissCount,
    pay_by_day,
    shortfall,
    total,
)
from kvant.engine.rewards.scores import Score


@frozen
class Scored:
    """A group's finished windows, and those that are not over."""

    group: Group
    scores: list[Score]
    pending: list[Window]

    @property
    def ledger(self) -> Ledger:
        return Ledger((score.grade for score in self.scores), self.pending)


def score_month(month: Month, what_if: Mapping[str, WhatIf] | None = None) -> Iterator[Scored]:
    """All groups share one replay of each day."""
    duties, pending = {}, {}
    for group in month.groups:
        begun, ahead = month.windows(group)
        finished = [window for window in begun if window.end_ns <= month.until_ns]
        duties[group] = month.duties(group, finished, (what_if or {}).get(group.name))
        pending[group] = [window for window in begun if window.end_ns > month.until_ns] + ahead
    every = [duty for found in duties.values() for duty in found]
    month.require_limits(every)
    scores = iter(month.scores(every))
    for group, found in duties.items():
        yield Scored(group, [next(scores) for _ in found], pending[group])


def settle(month: Month, *, checksums: bool = False) -> Statement:
    if month.is_rated:
        raise InputError(
            f"{month.desk.programme.id} is rated, not settled: use kvant rank, or rankings over HTTP"
        )
    groups = [_group(month, scored) for scored in score_month(month)]
    return {**month.basis(checksums=checksums), "groups": groups}


def miss_row(key: CounterKey, count: MissCount, *, voided: bool) -> MissRow:
    return {
        "instrument": key[0],
        "quantum": key[1],
        "rank": key[2],
        "used": len(count.dates),
        "allowed": count.allowed,
        "left": max(0, count.allowed - len(count.dates)),
        "dates": list(map(str, count.dates)),
        "voided": voided,
    }


def money(amount: Decimal | None) -> str | None:
    return None if amount is None else str(amount)


def fee_text(fee: Fraction) -> str:
    """Fees come in kopecks; one that does not is shown whole."""
    return str(kopecks(fee)) if kopecks(fee) == fee else units_text(int(fee * SCALE))


def _group(month: Month, scored: Scored) -> GroupStatement:
    group, ledger = scored.group, scored.ledger
    pay, voided = ledger.pay(), ledger.voided()
    grades = [score.grade for score in scored.scores]
    lost = shortfall(grades, scored.pending)
    other = ledger.other_fixed_pay()
    other_total = total(ledger.pay(fixed_pay=other))
    names = {
        k: one.name for edition in month.desk.programme.editions for k, one in edition.instruments.items()
    }
    return {
        "group": group.name,
        "accounts": None if group.accounts is None else sorted(group.accounts),
        "instruments_inferred": group.inferred,
        "total": str(total(pay)),
        "other_reading": None
        if other_total == total(pay)
        else {"fixed_pay": other, "total": str(other_total)},
        "shortfall": _shortfall(*lost.values()),
        "instruments": [
            _instrument(k, name, pay.get(k, NO_PAY), lost.get(k, {}))
            for k, name in sorted(names.items())
            if k in group.instruments
        ],
        "misses": [miss_row(key, count, voided=key[:2] in voided) for key, count in ledger.misses().items()],
        "days": [
            {"trading_day": str(day), "pay": str(amount)}
            for day, amount in pay_by_day(grades, scored.pending).items()
        ],
        "windows": [_window(score, voided) for score in scored.scores],
    }


def _shortfall(*instruments: Mapping[str, Decimal]) -> Shortfall:
    def summed(cause: str) -> str:
        return str(sum((parts.get(cause, NO_MONEY) for parts in instruments), NO_MONEY))

    return {
        "best": summed("best"),
        "not_yet_due": summed("not_yet_due"),
        "below_full": summed("below_full"),
        "missed": summed("missed"),
        "voided": summed("voided"),
    }


def _instrument(k: int, name: str, pay: InstrumentPay, lost: Mapping[str, Decimal]) -> InstrumentRow:
    return {
        "instrument": k,
        "name": name,
        "rebate_base": str(pay.rebate_base),
        "rebate": money(pay.rebate),
        "fixed": money(pay.fixed),
        "fixed_shares": [
            {"terms": str(kopecks(s.terms)), "windows": s.windows, "divisor": s.divisor} for s in pay.shares
        ],
        "over_cap": str(pay.uncapped - pay.total),
        "total": str(pay.total),
        "shortfall": _shortfall(lost),
    }


def _window(score: Score, voided: set[tuple[int, int]]) -> WindowRow:
    window, grade = score.window, score.grade
    return {
        "date": str(window.date),
        "trading_day": str(window.trading_day),
        "instrument": window.k,
        "quantum": window.q,
        "rank": window.rank,
        "ts": clock.seconds(window.length_ns),
        "topt": clock.seconds(sum(score.due_ns)),
        "tmm": clock.seconds(sum(score.quoted_ns)),
        "tmst": float(score.least_share * window.length_ns / clock.SECOND),
        "i": float(grade.i),
        "l": grade.gate,
        "met": grade.met,
        "voided": (window.k, window.q) in voided,
        "fee_active": fee_text(score.fee),
        "unquoted": {cause.code: clock.seconds(time) for cause, time in score.unquoted_ns().items()},
    }
