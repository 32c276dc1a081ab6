"""For somebody who is deciding whether to join: what is due, what it would pay, and what to ask first."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.units import NO_MONEY, kopecks
from kvant.common.words import _
from kvant.desk.asking.setup import Setup
from kvant.desk.documents.month import PlanDocument, PlannedQuantum
from kvant.desk.month.basis import basis
from kvant.desk.questions.duty_words import duty_words
from kvant.desk.questions.plan.ladders import ladders_of
from kvant.desk.questions.plan.open_points import open_points
from kvant.desk.questions.plan.pay import PlannedMonth
from kvant.engine.obligations.windows import Window, unlisted


def plan(setup: Setup, month: date, share: Decimal, fees: Decimal) -> PlanDocument:
    """Works out a month's pay if every slot is quoted for ``share`` per cent of its time.

    ``fees`` are each instrument's for the month, and are spread evenly over its windows.
    """
    programme, planned, ladders = setup.programme, PlannedMonth(setup, month, fees), ladders_of(setup, month)
    instruments = [*planned.instruments, *setup.awaiting_settings(set(programme.left_out.values()))]
    findings = [
        *setup.findings,
        *unlisted(planned.unlisted, setup.market),
        *setup.calendar.assumed(month, clock.month_end(month)),
        *programme.assumptions(instruments, pay=True),
        *ladders.findings,
    ]
    if planned.is_rated:
        findings.append(Finding("own_log_only", _("the plan has the fees that are paid back, and no prize")))
    rows = planned.rows(share)
    return {
        **basis(programme, month, clock.NEVER, findings, setup.calendar),
        "share": float(share),
        "fees": kopecks(Fraction(fees)),
        "due": _due(planned.windows),
        "instruments": rows,
        "total": sum((row["total"] for row in rows), NO_MONEY),
        "other_reading": planned.other_reading(share),
        "rated": planned.is_rated,
        "prizes": planned.prizes(),
        "shares": planned.at_shares(share),
        "questions": open_points(planned, share, instruments, ladders),
        "limits": ladders.limits,
        "exposures": ladders.exposures,
    }


def _due(windows: Sequence[Window]) -> list[PlannedQuantum]:
    counts = Counter((w.k, w.q) for w in windows)
    latest = {(w.k, w.q): w for w in windows}
    return [
        {"instrument": k, "quantum": q, "windows": n, "duty": duty_words(latest[k, q])}
        for (k, q), n in sorted(counts.items())
    ]
