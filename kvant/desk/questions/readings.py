"""The month under every reading of the text, and the readings and instruments that give a paid sum."""

import json
from collections.abc import Sequence
from decimal import Decimal
from heapq import nsmallest
from itertools import combinations
from typing import NamedTuple

from attrs import evolve

from kvant.common.errors import InputError
from kvant.common.units import NO_MONEY
from kvant.common.words import _
from kvant.desk.documents.month import PaidFit, PaidReconciliation, Reading
from kvant.desk.month.month import Month
from kvant.desk.month.roster import Group
from kvant.desk.month.scoring import Scored
from kvant.desk.month.trials import trials
from kvant.engine.obligations.windows import contracts_of
from kvant.engine.programme.file import MOST_COMBINATIONS
from kvant.engine.rewards.scores import Scorecard

#: Past this many instruments, only those that have orders are tried.
_MOST_INSTRUMENTS = 10
#: Besides those that give the very sum.
_NEAREST_FITS = 20


class _Fit(NamedTuple):
    """Readings and an agreement, how far their pay is from the sum, and how many choices they change."""

    distance: Decimal
    changes: int
    pay: Decimal
    instruments: tuple[int, ...]
    settings: dict[str, str]


def readings(scored: Scored) -> list[Reading]:
    """Returns the pay under each combination of readings, less those for which the data does not suffice."""
    return [
        {"settings": trial.settings, "total": _pay(scored.month, trial.cards)}
        for trial in trials(scored.month, scored.groups)
        if not trial.unscorable
    ]


def reconcile_paid(scored: Scored, paid: Decimal) -> PaidReconciliation:
    """Finds the readings and the agreements whose pay comes nearest to a sum that was paid."""
    fits = _fits(scored, paid)
    exact = min(sum(fit.distance == 0 for fit in fits), MOST_COMBINATIONS)
    rows: list[PaidFit] = [
        {
            "settings": fit.settings,
            "total": fit.pay,
            "instruments": list(fit.instruments),
            "difference": fit.pay - paid,
        }
        for fit in nsmallest(exact + _NEAREST_FITS, fits, key=lambda fit: (fit.distance, fit.changes))
    ]
    return {**scored.basis(), "paid": paid, "fits": rows, "config": _config(rows[0]) if rows else ""}


def _fits(scored: Scored, paid: Decimal) -> list[_Fit]:
    month, programme = scored.month, scored.month.setup.programme
    asked = [group for group in scored.groups if month.is_asked(group.name)]
    if len(asked) != 1:
        cause = _("a sum is paid to one group or maker: name its accounts with --account")
        raise InputError(cause, subject="account")
    agreements = _agreements(month, asked[0])
    differences = [len(set(instruments) ^ set(asked[0].instruments)) for instruments in agreements]
    widest = tuple(sorted({k for instruments in agreements for k in instruments}))
    groups = [evolve(group, instruments=widest, inferred=False) for group in scored.groups]
    totals: dict[tuple[Decimal, ...], list[Decimal]] = {}
    fits = []
    for trial in trials(month, groups):
        # Most readings change nothing in a given month, and their agreements need not be tried again.
        sample = tuple(month.reward.totals(trial.cards, asked[0].name, [widest, *((k,) for k in widest)]))
        if sample not in totals:
            totals[sample] = month.reward.totals(trial.cards, asked[0].name, agreements)
        changes = sum(value != programme.value(name) for name, value in trial.settings.items())
        for instruments, difference, pay in zip(agreements, differences, totals[sample], strict=True):
            if trial.unscorable.isdisjoint(instruments):
                fits.append(_Fit(abs(pay - paid), changes + difference, pay, instruments, trial.settings))
    return fits


def _agreements(month: Month, group: Group) -> list[tuple[int, ...]]:
    """Returns the sets of instruments to try. One that was never quoted still counts in the divisor."""
    programme, market = month.setup.programme, month.setup.market
    quoted = {*group.instruments, *month.roster.with_orders(group)}
    listed = {k for k, one in programme.terms_of(programme.instruments()) if contracts_of(one, market)}
    candidates = quoted | listed
    if len(candidates) > _MOST_INSTRUMENTS:
        candidates = quoted
    tried = sorted(candidates)[: _MOST_INSTRUMENTS + 2]
    subsets = (some for size in range(1, len(tried) + 1) for some in combinations(tried, size))
    return [some for some in subsets if not quoted.isdisjoint(some)]


def _pay(month: Month, cards: Sequence[Scorecard]) -> Decimal:
    return sum((one.pay for one in month.reward.outcomes(cards) if month.is_asked(one.group)), NO_MONEY)


def _config(fit: PaidFit) -> str:
    """Returns the lines of ``kvant.toml`` that settle to a fit."""

    def line(name: str, value: object) -> str:
        key = name if name.isidentifier() else json.dumps(name)
        return f"{key} = {json.dumps(value, ensure_ascii=False)}\n"

    settings = "".join(line(name, value) for name, value in fit["settings"].items())
    return line("instruments", fit["instruments"]) + (settings and f"\n[settings]\n{settings}")
