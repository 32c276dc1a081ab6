"""A month's pay taken apart: by day, and by what kept it from the best possible."""

from datetime import date
from decimal import Decimal
from itertools import groupby, pairwise

from kvant.common.units import NO_MONEY
from kvant.engine.obligations.windows import Window
from kvant.engine.rewards.earnings import NOTHING_BEFORE, Before, Earnings, Grade, total
from kvant.engine.rewards.paid import at_share
from kvant.engine.rewards.scores import Scorecard


def pay_by_day(card: Scorecard) -> dict[date, Decimal]:
    """What each trading day adds to the rounded, capped pay of the days before it; so they add up."""
    void = card.earnings.voided()
    grades = [score.grade for score in card.scores]
    earnings = Earnings((), [*(grade.window for grade in grades), *card.pending], card.before)
    added, before = {}, NO_MONEY
    for day, own in groupby(sorted(grades, key=_trading_day), _trading_day):
        for grade in own:
            if (grade.window.k, grade.window.q) not in void:
                earnings.earn(grade)
        added[day] = total(earnings.pay(voiding=False)) - before
        before += added[day]
    return added


def _trading_day(grade: Grade) -> date:
    return grade.window.trading_day


def shortfall(
    grades: list[Grade], pending: list[Window], before: Before = NOTHING_BEFORE
) -> dict[int, dict[str, Decimal]]:
    """Each instrument's best possible pay, and the distance from it by cause.

    The causes are taken away in turn, each from the rounded and capped pay that the one before left,
    so the parts add up to the kopeck. The fees are the actual ones throughout. The windows
    ``before`` the log earn nothing even in the best case.
    """
    earnings = Earnings(grades, pending, before)
    unmissed_before = Before(before.windows)
    perfect = [at_share(grade.window, 1, grade.fee) for grade in grades]
    unmissed = [actual if actual.met else best for actual, best in zip(grades, perfect, strict=True)]
    stages = {
        "best": Earnings([*perfect, *(at_share(window, 1) for window in pending)], (), unmissed_before).pay(),
        "not_yet_due": Earnings(perfect, pending, unmissed_before).pay(),
        "below_full": Earnings(unmissed, pending, unmissed_before).pay(),
        "missed": earnings.pay(voiding=False),
        "voided": earnings.pay(),
    }
    return {
        k: {"best": best.total}
        | {name: stages[last][k].total - stages[name][k].total for last, name in pairwise(stages)}
        for k, best in stages["best"].items()
    }
