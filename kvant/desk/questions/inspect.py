"""What each file was taken for, the dates it covers, and what is missing for a programme and month."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from kvant.common import clock
from kvant.common.errors import InputError, listed
from kvant.common.findings import Finding, summed
from kvant.common.words import _, joined
from kvant.desk.asking.setup import Choice, Setup
from kvant.desk.documents.folder import FileRow, InspectionDocument
from kvant.desk.jobs.reading import read_files
from kvant.desk.jobs.runner import Runner
from kvant.desk.month.month import Month
from kvant.engine.obligations.spans import obligations
from kvant.engine.obligations.windows import month_schedule, unlisted
from kvant.engine.programme.file import ProgrammeFile
from kvant.feeds.folder import File, Folder
from kvant.feeds.join.sides import with_inferred_sides
from kvant.feeds.layout import ORDERS, TRADES
from kvant.feeds.log.index import Log, LogFile
from kvant.feeds.log.merge import off_tick_error
from kvant.feeds.parts import UNDATED
from kvant.feeds.parts.market import AliasRows, ChainRows, ContractRows, PriceRows, SessionRows, VolumeRows
from kvant.feeds.parts.own import FeeRows, TradeRows, Verdict
from kvant.feeds.tables import Table


def inspect(
    folder: Folder, runner: Runner, programmes: Sequence[ProgrammeFile], choice: Choice, month: date | None
) -> InspectionDocument:
    """Says what each file is, and what a month lacks. A damaged file does not hide the others."""
    rows: list[FileRow] = []
    errors: list[str] = []
    logs: list[LogFile] = []
    for file in folder.files:
        rows += [
            _row(unknown.name, None, remark=_("not recognised: {why}", why=unknown.why))
            for unknown in file.unrecognised
        ]
        if file.error:
            errors.append(str(file.error))
            rows.append(_row(file.source.name, None, remark=_("refused: {cause}", cause=file.error.cause)))
        for table in file.tables:
            try:
                rows.append(_read(file, table, runner, logs))
            except InputError as error:
                errors.append(str(error))
                rows.append(_row(table.name, table.layout.name, remark=_("refused: {cause}", cause=error)))
    findings: list[Finding] = []
    missing: list[str] = []
    try:
        if not errors:
            log = Log(logs)
            setups = [Setup(folder, file, choice.among(programmes, file)) for file in programmes]
            findings = _check_together(folder, log, runner, setups)
            for setup in setups:
                first = month or setup.calendar.trading_day(log.last_ns or clock.now()).replace(day=1)
                whose = [setup.programme.id] if len(setups) > 1 else []
                missing += (joined(": ", [*whose, what]) for what in _missing(setup, first, log, runner))
    except InputError as error:
        errors.append(str(error))
    return {"files": rows, "errors": errors, "missing": missing, "warnings": summed(findings)}


def _row(
    name: str,
    taken_for: str | None,
    count: int | None = None,
    days: Sequence[date] = (),
    remark: str | None = None,
) -> FileRow:
    first, last = (min(days), max(days)) if days else (None, None)
    return {
        "file": name,
        "taken_for": taken_for,
        "rows": count,
        "first": first,
        "last": last,
        "remark": remark,
    }


def _read(file: File, table: Table, runner: Runner, logs: list[LogFile]) -> FileRow:
    if table.layout.holds == ORDERS:
        logs += read_files([table], runner)
        runs = logs[-1].runs
        remark = _("trades only: no book can be built from it") if logs[-1].is_trades_only else None
        return _row(
            table.name,
            table.layout.name,
            sum(run.events for run in runs),
            [clock.date_of(run.first_ns) for run in runs],
            remark,
        )
    counts: dict[type, int] = {}
    days: list[date] = []
    for part in file.parts(table):
        count, covered = _extent(part)
        counts[type(part)] = counts.get(type(part), 0) + count
        days += covered
    return _row(table.name, table.layout.name, max(counts.values(), default=0), days)


def _extent(part: object) -> tuple[int, list[date]]:
    """How many rows a part has, and some dates that span it."""
    match part:
        case PriceRows(records=records, listed_ns=None) if len(records):
            # A settlement takes effect at the midnight that ends its date.
            times = np.where(records["is_mark"], records["time_ns"], records["time_ns"] - 1)
            return len(records), [clock.date_of(int(times.min())), clock.date_of(int(times.max()))]
        case PriceRows(records=records, listed_ns=int(listed_ns)):
            return len(records), [clock.date_of(listed_ns)] if part.trust != UNDATED else []
        case TradeRows(time_ns=times) if len(times):
            return len(times), [clock.date_of(int(times.min())), clock.date_of(int(times.max()))]
        case SessionRows(sessions=dated) | VolumeRows(volumes=dated):
            return len(dated), [row[0] for row in dated]
        case Verdict():
            return 1, [clock.date_of(part.start_ns)]
        case ContractRows(contracts=items) | AliasRows(aliases=items) | FeeRows(fees=items):
            return len(items), []
        case ChainRows():
            return len(part.symbols), []
    return int(not isinstance(part, Finding | PriceRows | TradeRows)), []


def _check_together(folder: Folder, log: Log, runner: Runner, setups: Sequence[Setup]) -> list[Finding]:
    """What shows only when the files are put together."""
    listing = folder.market().listing
    shares = [
        folder.trades(log.fills, expect_contracts=one.programme.has_contracts, ownership=one.ownership)
        for one in setups
        if one.ownership
    ]
    of_trades: list[Finding] = []
    for trades in shares or [folder.trades(log.fills, expect_contracts=bool(listing.contracts))]:
        of_trades += with_inferred_sides(trades, log, runner.cache, 0, clock.NEVER).findings
    for file, pair, active in log.activity():
        contract = listing.find(pair[0])
        tick = contract.tick_units if contract else None
        if tick and active.price_gcd % tick:
            raise off_tick_error(file.runs, pair, tick, runner.cache)
    return [*folder.findings(), *of_trades, *log.findings]


def _missing(setup: Setup, first: date, log: Log, runner: Runner) -> Iterator[str]:
    programme, market, instruments = setup.programme, setup.market, setup.instruments
    last = min(clock.month_end(first), clock.date_of(max(clock.now(), log.last_ns)))
    known_from = max(first, setup.since or first)
    days = setup.calendar.regular_dates(known_from, last)
    findings = setup.calendar.assumed(first, last)
    no_contracts = programme.has_contracts and not market.listing.contracts
    if no_contracts:
        yield _("contracts")
    if not log.files:
        yield _("an order log")
    if log.files and not no_contracts:
        month = Month(setup, first, log, runner, everything_if_idle=True)
        instruments = sorted({k for group in month.groups for k in group.instruments})
        findings += month.roster.findings(month.groups, month.trades)
        if silent := [day for day in days if not log.runs(*clock.day_span(day))]:
            yield _("the order log of {dates}", dates=listed(silent))
        for symbol in sorted({symbol for group in month.groups for symbol in group.symbols}):
            if lacking := [day for day in days if not market.volume(symbol.upper(), day, setup.board)]:
                yield _("the market's volume in {symbol} on {dates}", symbol=symbol, dates=listed(lacking))
    if not setup.folder.tables(TRADES) and not log.with_trades:
        yield _("trades, with their fees")
    every = month_schedule(programme, market, first, instruments)
    windows = [one for one in every if days and days[0] <= one.trading_day <= days[-1]]
    findings += unlisted(windows, market)
    findings += (one for window in windows if window.expiry for one in obligations(window, market).findings)
    awaiting = setup.awaiting_settings(set(map(str.upper, market.listing.assets())))
    findings += programme.assumptions([*instruments, *awaiting], pay=True)
    yield from (note["message"] for note in summed(findings))
