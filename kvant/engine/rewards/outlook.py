"""Where a month stands: what is earned, what is within reach, and what one more miss would cost."""

from collections.abc import Sequence
from decimal import Decimal

from attrs import frozen

from kvant.engine.obligations.windows import Window
from kvant.engine.rewards.pay import CounterKey, Ledger, MissCount, total
from kvant.engine.rewards.scores import Grade, Score


@frozen
class Allowance:
    misses: MissCount
    voided: bool
    #: What losing the next window that can still be lost takes from the best pay within reach.
    next_miss_cost: Decimal | None


@frozen
class Outlook:
    pay_so_far: Decimal
    best: Decimal
    allowances: dict[CounterKey, Allowance]


def outlook(finished: Sequence[Score], running: Sequence[Score], ahead: Sequence[Window]) -> Outlook:
    """A running window that can no longer be met is a miss already. Fees yet to be paid are not guessed."""
    grades = [score.grade for score in finished]
    open_grades = [score.best for score in running] + [Grade.perfect(window) for window in ahead]
    best = Ledger(grades + open_grades)
    reach, void = total(best.pay()), best.voided()
    misses = best.misses()
    next_to_lose: dict[CounterKey, Grade] = {}
    for grade in sorted(open_grades, key=lambda grade: grade.window.start_ns):
        key = best.counter_of(grade.window)
        if grade.met and grade.window.date not in misses[key].dates:
            next_to_lose.setdefault(key, grade)
    allowances = {}
    for key, count in misses.items():
        cost = None
        if at_risk := next_to_lose.get(key):
            after = best.replacing(at_risk, Grade.missed(at_risk.window, at_risk.fee))
            cost = reach - total(after.pay())
        allowances[key] = Allowance(count, key[:2] in void, cost)
    so_far = Ledger(grades, [grade.window for grade in open_grades])
    return Outlook(total(so_far.pay()), reach, allowances)
