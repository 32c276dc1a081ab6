"""For somebody who is deciding whether to join: what is due, and what a share of time would pay."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.units import NO_MONEY, kopecks, percent
from kvant.common.words import _
from kvant.desk.asking.setup import Setup, names_of
from kvant.desk.documents.month import PlanDocument, PlannedInstrument, PlannedQuantum
from kvant.desk.month.basis import basis
from kvant.desk.questions.duty_words import duty_words
from kvant.desk.questions.settle import instrument_row, other_reading
from kvant.engine.obligations.windows import Window, contracts_of, month_schedule, unlisted
from kvant.engine.rewards.breakdown import shortfall
from kvant.engine.rewards.earnings import Earnings, InstrumentPay, total
from kvant.engine.rewards.kinds import REWARDS
from kvant.engine.rewards.paid import at_share
from kvant.engine.rewards.rated_day import day_rebate


def plan(setup: Setup, month: date, share: Decimal, fees: Decimal) -> PlanDocument:
    """Works out a month's pay if every slot is quoted for ``share`` per cent of its time.

    ``fees`` are each instrument's for the month, and are spread evenly over its windows.
    """
    programme, market = setup.programme, setup.market
    every = month_schedule(programme, market, month, setup.instruments, [""])
    # A later series may not be listed yet, and with no listing at all every rank is taken as listed.
    absent = [w for w in every if market.listing.contracts and not w.expiry]
    absent = [w for w in absent if w.start_ns < clock.now() or not contracts_of(w.instrument, market)]
    windows = sorted(set(every) - set(absent), key=lambda window: window.start_ns)
    counts = Counter(window.k for window in windows)
    reward = REWARDS[programme.reward]
    names = names_of(programme)
    findings = [
        *setup.findings,
        *unlisted(absent, market),
        *setup.calendar.assumed(month, clock.month_end(month)),
        *programme.assumptions(
            [*counts, *setup.awaiting_settings(set(programme.left_out.values()))], pay=True
        ),
    ]
    if reward.makers_compete:
        rows = [_fees_back(windows[-1], percent(share), fees)] if windows else []
        other = None
        findings.append(Finding("own_log_only", _("the plan has the fees that are paid back, and no prize")))
    else:
        grades = [at_share(window, percent(share), Fraction(fees) / counts[window.k]) for window in windows]
        earnings = Earnings(grades)
        lost = shortfall(grades, [])
        otherwise = earnings.pay(fixed_pay=earnings.other_fixed_pay())
        other = other_reading(earnings)
        rows = [
            {
                **instrument_row(k, names[str(k)], pay, lost[k]),
                "alone": total(earnings.only([k]).pay()),
                "other_total": otherwise[k].total,
            }
            for k, pay in earnings.pay().items()
        ]
    return {
        **basis(programme, month, clock.NEVER, findings, setup.calendar),
        "share": float(share),
        "fees": kopecks(Fraction(fees)),
        "due": _due(windows),
        "instruments": rows,
        "total": sum((row["total"] for row in rows), NO_MONEY),
        "other_reading": other,
    }


def _fees_back(window: Window, share: Fraction, fees: Decimal) -> PlannedInstrument:
    best = kopecks(day_rebate(window, Fraction(fees)).value)
    rebate = best if share >= REWARDS[window.quantum.reward].slot_minimum(window) else NO_MONEY
    pay = InstrumentPay(kopecks(Fraction(fees)), rebate, None, (), rebate)
    row = instrument_row(window.k, window.instrument.title, pay, {"best": best, "missed": best - rebate})
    return {**row, "alone": rebate, "other_total": rebate}


def _due(windows: Sequence[Window]) -> list[PlannedQuantum]:
    counts = Counter((w.k, w.q) for w in windows)
    latest = {(w.k, w.q): w for w in windows}
    return [
        {"instrument": k, "quantum": q, "windows": n, "duty": duty_words(latest[k, q])}
        for (k, q), n in sorted(counts.items())
    ]
