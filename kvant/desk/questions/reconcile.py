"""Our limits, sizes and shares of time, held against the exchange's own ``MM_info``."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import product

import numpy as np
from attrs import evolve

from kvant.common import clock
from kvant.common.errors import InputError, place
from kvant.common.findings import Notes
from kvant.common.units import half_up, plain, units_text
from kvant.desk.documents import Difference, Fit, Reconciliation
from kvant.desk.jobs.runner import Runner
from kvant.desk.month import Month
from kvant.desk.questions.spreads import windows_on
from kvant.desk.setup import Desk
from kvant.engine.obligations.spans import Obligations, Problem, Rows, obligations
from kvant.engine.replay.events import Cause
from kvant.engine.replay.plan import Duty
from kvant.feeds.layout import VERDICTS
from kvant.feeds.log.index import Log
from kvant.feeds.parts.own import Verdict

#: The export gives a percentage to two places, and a limit to five.
_PERCENT_SLACK = Fraction(1, 100)
_LIMIT_SLACK_UNITS = 10**4
_MOST_COMBINATIONS = 256


def reconcile(desk: Desk, log: Log, runner: Runner) -> Reconciliation:
    notes = Notes(desk.notes)
    verdicts = _latest(desk, notes)
    if not log.files:
        notes.add("no_log", "the folder has no order log, so shares of time are not compared")
    differences = _differences(desk, verdicts, log, runner, notes)
    readings = {
        n: s.choices for n, s in desk.programme.file.settings.items() if s.choices and s.affects == "quoting"
    }
    fits: list[Fit] = []
    for values in list(product(*readings.values()))[:_MOST_COMBINATIONS]:
        settings = dict(zip(readings, values, strict=True))
        trial = Desk(
            desk.folder,
            desk.programme.file,
            evolve(desk.choice, settings={**desk.choice.settings, **settings}),
        )
        fits.append(
            {"settings": settings, "differences": len(_differences(trial, verdicts, log, runner, Notes()))}
        )
    fits.sort(key=lambda fit: fit["differences"])
    tied = [fit["settings"] for fit in fits if fit["differences"] == fits[0]["differences"]]
    return {
        "programme": desk.programme.id,
        "compared": len(verdicts),
        "differences": differences,
        "best": {
            name: [v for v in choices if any(one[name] == v for one in tied)]
            for name, choices in readings.items()
        },
        "fits": fits,
        "warnings": notes.summed(),
    }


def _latest(desk: Desk, notes: Notes) -> list[Verdict]:
    """The stream revises a row as time passes; the last revision of each counts."""
    found = [part for part in desk.folder.parts(VERDICTS) if isinstance(part, Verdict)]
    if not found:
        raise InputError("has no export of opt_MM_info or fut_MM_info", str(desk.folder.root))
    terms, asked = desk.programme.terms_of(desk.instruments), set(map(str.upper, desk.choice.accounts))
    latest = {}
    for verdict in sorted(found, key=lambda verdict: verdict.revision):
        contract = desk.market.listing.find(verdict.symbol)
        if contract is None:
            notes.add("unknown_symbol", f"{verdict.symbol} ({place(verdict.file, verdict.line)})")
        elif (not asked or verdict.account.upper() in asked) and any(
            one.covers(contract) for _, one in terms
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
            f"no row is about a listed contract of {desk.programme.id}; an isin_id needs the session's "
            "contents",
            found[0].file,
        )
    return sorted(latest.values(), key=lambda verdict: (verdict.start_ns, verdict.file, verdict.line))


def _differences(
    desk: Desk, verdicts: Sequence[Verdict], log: Log, runner: Runner, notes: Notes
) -> list[Difference]:
    days = sorted({clock.date_of(verdict.start_ns) for verdict in verdicts})
    dues = {day: [obligations(w, desk.market) for w in windows_on(desk, day, ()) if w.expiry] for day in days}
    matched = [_match(verdict, dues[clock.date_of(verdict.start_ns)]) for verdict in verdicts]
    for due in {id(match[0]): match[0] for match in matched if match}.values():
        notes.merge(due.findings)
    shares = _shares(desk, verdicts, matched, log, runner, notes) if log.files else {}
    return [
        {
            "symbol": verdict.symbol,
            "account": verdict.account,
            "start": clock.moment_text(verdict.start_ns),
            "end": clock.moment_text(verdict.end_ns),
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


def _match(verdict: Verdict, dues: Sequence[Obligations]) -> tuple[Obligations, Rows, Rows] | None:
    """The window in which the contract is due longest: its spans in the period, and those of its slot."""
    best, longest = None, 0
    for due in dues:
        position = next((n for n, c in enumerate(due.expiry.contracts) if c.symbol == verdict.symbol), None)
        if position is None:
            continue
        rows = due.rows.copy()
        rows["start_ns"], rows["end_ns"] = (
            np.maximum(rows["start_ns"], verdict.start_ns),
            np.minimum(rows["end_ns"], verdict.end_ns),
        )
        rows = rows[rows["start_ns"] < rows["end_ns"]]
        own = rows[rows["contract"] == position]
        if (length := int((own["end_ns"] - own["start_ns"]).sum())) > longest:
            slots = [n for n in own["slot"].tolist() if due.window.slots[n].offset_units == verdict.offset]
            best, longest = (due, own, rows[rows["slot"] == (slots or own["slot"])[-1]]), length
    return best


def _shares(
    desk: Desk,
    verdicts: Sequence[Verdict],
    matched: Sequence[tuple[Obligations, Rows, Rows] | None],
    log: Log,
    runner: Runner,
    notes: Notes,
) -> dict[int, list[Fraction]]:
    """For each row, the percentage of its period that the contract was quoted, and that its slot was."""
    shares: dict[int, list[Fraction]] = {}
    for first in sorted({match[0].window.trading_day.replace(day=1) for match in matched if match}):
        month = Month(desk, first, log, runner, everything_if_idle=True)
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
        month.note_gaps_in_data(duties, notes)
        for n, tallies in zip(owners, month.tallies(duties, clock.NEVER, notes), strict=True):
            length = verdicts[n].end_ns - verdicts[n].start_ns
            shares.setdefault(n, []).append(Fraction(100 * int(tallies[:, :, Cause.QUOTED].sum()), length))
    return shares


def _compare(
    verdict: Verdict, match: tuple[Obligations, Rows, Rows] | None, shares: Sequence[Fraction]
) -> Iterator[tuple[str, str | None, str | None]]:
    """A row has no time of its own, so a figure agrees if it was ours at any time in the period."""
    if match is None:
        yield "due", "no", "yes"
        return
    due, rows, _ = match
    limits = rows["limit"][rows["problem"] == Problem.NONE].tolist()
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
