"""Our limits, sizes and shares of time, held against the exchange's own ``MM_info``."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np
from attrs import evolve

from kvant.common import clock
from kvant.common.errors import InputError
from kvant.common.findings import Finding, summed
from kvant.common.units import half_up, plain, units_text
from kvant.common.words import _
from kvant.desk.asking.setup import Setup
from kvant.desk.checks.examine import examine
from kvant.desk.documents import Moment
from kvant.desk.documents.month import Difference, Fit, ReconciliationDocument
from kvant.desk.jobs.runner import Runner
from kvant.desk.month.month import Month
from kvant.desk.month.trials import combinations_of
from kvant.desk.questions.due import windows_on
from kvant.engine.obligations.spans import Obligations, Rows, SlotProblem, obligations
from kvant.engine.replay.events import Cause
from kvant.engine.replay.plan import Duty
from kvant.feeds.layout import VERDICTS
from kvant.feeds.log.index import Log
from kvant.feeds.parts.own import Verdict
from kvant.feeds.parts.part import deleted_lines

#: The export gives a percentage to two places, and a limit to five.
_PERCENT_SLACK = Fraction(1, 100)
_LIMIT_SLACK_UNITS = 10**4


def reconcile(setup: Setup, log: Log, runner: Runner) -> ReconciliationDocument:
    """Returns where our figures differ from the exchange's, and the readings that fit them best."""
    verdicts, findings = _latest(setup)
    if not log.files:
        findings.append(
            Finding("no_log", _("the folder has no order log, so shares of time are not compared"))
        )
    differences, of_windows = _differences(setup, verdicts, log, runner)
    fits: list[Fit] = [
        {
            "settings": settings,
            "differences": len(_differences(setup.with_settings(settings), verdicts, log, runner)[0]),
        }
        for settings in combinations_of(setup.programme.file, "quoting")
    ]
    readings = {name: setup.programme.file.readings[name] for name in fits[0]["settings"]}
    fits.sort(key=lambda fit: fit["differences"])
    tied = [fit["settings"] for fit in fits if fit["differences"] == fits[0]["differences"]]
    return {
        "programme": setup.programme.id,
        "compared": len(verdicts),
        "differences": differences,
        "best": {
            name: [v for v in choices if any(one[name] == v for one in tied)]
            for name, choices in readings.items()
        },
        "fits": fits,
        "warnings": summed([*setup.findings, *findings, *of_windows]),
    }


def _latest(setup: Setup) -> tuple[list[Verdict], list[Finding]]:
    """Returns the last revision of each of the exchange's rows, since the stream revises them."""
    parts = setup.folder.parts(VERDICTS)
    deleted = deleted_lines(parts)
    exported = [part for part in parts if isinstance(part, Verdict)]
    if not exported:
        raise InputError(
            _("has no export of opt_MM_info or fut_MM_info; --paid reconciles with a sum instead"),
            str(setup.folder.root),
            code="missing_data",
        )
    terms, asked = setup.programme.terms_of(setup.instruments), set(map(str.upper, setup.choice.accounts))
    latest, unknown = {}, []
    for verdict in sorted(exported, key=lambda verdict: verdict.revision):
        if (verdict.file, verdict.line) in deleted:
            continue
        contract = setup.market.listing.find(verdict.symbol)
        if contract is None:
            unknown.append(Finding("unknown_symbol", verdict.symbol, file=verdict.file, line=verdict.line))
        elif (not asked or verdict.account.upper() in asked) and any(
            one.covers(contract) for _k, one in terms
        ):
            latest[
                verdict.agreement,
                verdict.account,
                contract.key,
                verdict.start_ns,
                verdict.end_ns,
                verdict.offset,
            ] = evolve(verdict, symbol=contract.symbol)
    if not latest:
        raise InputError(
            _(
                "no row is about a listed contract of {id}; an isin_id needs the session's contents",
                id=setup.programme.id,
            ),
            exported[0].file,
        )
    return sorted(
        latest.values(), key=lambda verdict: (verdict.start_ns, verdict.file, verdict.line)
    ), unknown


def _differences(
    setup: Setup, verdicts: Sequence[Verdict], log: Log, runner: Runner
) -> tuple[list[Difference], list[Finding]]:
    days = sorted({clock.date_of(verdict.start_ns) for verdict in verdicts})
    dues = {
        day: [obligations(w, setup.market) for w in windows_on(setup, day, ()) if w.expiry] for day in days
    }
    matched = [_match(verdict, dues[clock.date_of(verdict.start_ns)]) for verdict in verdicts]
    shares, findings = _shares(setup, verdicts, matched, log, runner) if log.files else ({}, [])
    differences: list[Difference] = [
        {
            "symbol": verdict.symbol,
            "account": verdict.account,
            "start": Moment(verdict.start_ns),
            "end": Moment(verdict.end_ns),
            "figure": figure,
            "ours": ours,
            "theirs": theirs,
            "not_maintained": list(verdict.not_maintained),
            "file": verdict.file,
            "line": verdict.line,
        }
        for n, verdict in enumerate(verdicts)
        for figure, ours, theirs in _compare(verdict, matched[n], shares.get(n, []))
    ]
    return differences, [*(one for match in matched if match for one in match[0].findings), *findings]


def _match(verdict: Verdict, dues: Sequence[Obligations]) -> tuple[Obligations, Rows, Rows] | None:
    """The window in which the contract is due longest: its spans in the period, and those of its slot."""
    best, longest = None, 0
    for due in dues:
        position = next((n for n, c in enumerate(due.expiry.contracts) if c.symbol == verdict.symbol), None)
        if position is None:
            continue
        rows = due.rows.copy()
        rows["start_ns"] = np.maximum(rows["start_ns"], verdict.start_ns)
        rows["end_ns"] = np.minimum(rows["end_ns"], verdict.end_ns)
        rows = rows[rows["start_ns"] < rows["end_ns"]]
        own = rows[rows["contract"] == position]
        length = int((own["end_ns"] - own["start_ns"]).sum())
        if length > longest:
            slots = [n for n in own["slot"].tolist() if due.window.slots[n].offset_units == verdict.offset]
            slot = slots[-1] if slots else own["slot"][-1]
            best = due, own, rows[rows["slot"] == slot]
            longest = length
    return best


def _shares(
    setup: Setup,
    verdicts: Sequence[Verdict],
    matched: Sequence[tuple[Obligations, Rows, Rows] | None],
    log: Log,
    runner: Runner,
) -> tuple[dict[int, list[Fraction]], list[Finding]]:
    """For each row, the percentage of its period that the contract was quoted, and that its slot was."""
    shares: dict[int, list[Fraction]] = {}
    findings: list[Finding] = []
    for first in sorted({match[0].window.trading_day.replace(day=1) for match in matched if match}):
        month = Month(setup, first, log, runner, everything_if_idle=True)
        duties, owners = [], []
        for n, (verdict, match) in enumerate(zip(verdicts, matched, strict=True)):
            group = next((g for g in month.groups if not verdict.account or g.has(verdict.account)), None)
            if (
                match
                and group
                and verdict.percent is not None
                and match[0].window.trading_day.replace(day=1) == first
            ):
                duties += [Duty(group.name, evolve(match[0], rows=rows)) for rows in match[1:]]
                owners += [n, n]
        of_duties, days = month.replay(duties, clock.NEVER)
        findings += (doubt.finding for doubt in examine(month, duties, days, ()))
        for n, tallies in zip(owners, of_duties, strict=True):
            length = verdicts[n].end_ns - verdicts[n].start_ns
            shares.setdefault(n, []).append(Fraction(100 * int(tallies[:, :, Cause.QUOTED].sum()), length))
    return shares, findings


def _compare(
    verdict: Verdict, match: tuple[Obligations, Rows, Rows] | None, shares: Sequence[Fraction]
) -> Iterator[tuple[str, str | None, str | None]]:
    """Yields each figure that differs, with ours and theirs.

    A row has no time of its own, so a figure agrees if it was ours at any time in the period.
    """
    if match is None:
        yield "due", "no", "yes"
        return
    due, rows, _of_slot = match
    limits = rows["limit"][rows["problem"] == SlotProblem.NONE].tolist()
    if verdict.limit is not None and not any(
        abs(limit - verdict.limit) < _LIMIT_SLACK_UNITS for limit in limits
    ):
        yield "max_spread", units_text(limits[-1]) if limits else None, units_text(verdict.limit)
    if verdict.size is not None and verdict.size not in rows["size"]:
        yield "min_size", str(rows["size"][-1]), str(verdict.size)
    offsets = [due.window.slots[n].offset_units for n in rows["slot"].tolist()]
    if verdict.offset is not None and due.window.instrument.is_option and verdict.offset not in offsets:
        yield "offset", units_text(offsets[-1]), units_text(verdict.offset)
    if (
        verdict.percent is not None
        and shares
        and all(abs(share - Fraction(verdict.percent)) > _PERCENT_SLACK for share in shares)
    ):
        yield "percent_time", plain(Decimal(half_up(shares[0] * 100)) / 100), plain(verdict.percent)
