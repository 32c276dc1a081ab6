"""What each file was taken for, the dates it covers, and what is missing for a programme and month."""

from collections.abc import Iterator, Sequence
from datetime import date

from kvant.common import clock
from kvant.common.errors import InputError, listed
from kvant.common.findings import Finding, Notes
from kvant.desk.documents import FileRow, Inspection
from kvant.desk.jobs.reading import read_files
from kvant.desk.jobs.runner import Runner
from kvant.desk.month import Month
from kvant.desk.setup import Choice, Desk
from kvant.engine.obligations.spans import obligations
from kvant.engine.obligations.windows import listed_only, month_schedule
from kvant.engine.programme.file import ProgrammeFile
from kvant.feeds.folder import File, Folder
from kvant.feeds.formats.option_calc import Board
from kvant.feeds.layout import ORDERS, TRADES
from kvant.feeds.log.index import Log, LogFile
from kvant.feeds.log.merge import off_tick_error
from kvant.feeds.parts import UNDATED
from kvant.feeds.parts.market import AliasRows, ContractRows, PriceRows, SessionRows, VolumeRows
from kvant.feeds.parts.own import FeeRows, TradeRows, Verdict
from kvant.feeds.tables import Table


def inspect(
    folder: Folder, runner: Runner, programme: ProgrammeFile | None, choice: Choice, month: date | None
) -> Inspection:
    """A damaged file does not hide the others."""
    rows: list[FileRow] = []
    errors: list[str] = []
    logs: list[LogFile] = []
    for file in folder.files:
        rows += [
            _row(stranger.name, None, remark=f"not recognised: {stranger.why}") for stranger in file.strangers
        ]
        if file.error:
            errors.append(str(file.error))
            rows.append(_row(file.source.name, None, remark=f"refused: {file.error.cause}"))
        for table in file.tables:
            try:
                rows.append(_read(file, table, runner, logs))
            except InputError as error:
                errors.append(str(error))
                rows.append(_row(table.name, table.layout.name, remark=f"refused: {error}"))
    notes, missing = Notes(), []
    try:
        if not errors:
            log = Log(logs)
            _check_together(folder, log, runner, notes)
            if programme:
                desk = Desk(folder, programme, choice)
                first = month or desk.calendar.trading_day(log.last_ns or clock.now()).replace(day=1)
                missing = list(_missing(desk, first, log, runner))
    except InputError as error:
        errors.append(str(error))
    return {"files": rows, "errors": errors, "missing": missing, "warnings": notes.summed()}


def _row(
    name: str,
    taken_for: str | None,
    count: int | None = None,
    days: Sequence[date] = (),
    remark: str | None = None,
) -> FileRow:
    first, last = (str(min(days)), str(max(days))) if days else (None, None)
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
        remark = "trades only: no book can be built from it" if logs[-1].is_trades_only else None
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
            times = records["time_ns"] - ~records["is_mark"]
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
        case Board():
            return len(part.symbols), []
    return int(not isinstance(part, Finding | PriceRows | TradeRows)), []


def _check_together(folder: Folder, log: Log, runner: Runner, notes: Notes) -> None:
    """What shows only when the files are put together."""
    notes.merge(folder.findings())
    listing = folder.market().listing
    notes.merge(folder.trades(log.fills, expect_contracts=bool(listing.contracts)).findings)
    notes.merge(log.findings)
    for file, pair, found in log.activity():
        tick = (contract := listing.find(pair[0])) and contract.tick_units
        if tick and found.price_gcd % tick:
            raise off_tick_error(file.runs, pair, tick, runner.cache)


def _missing(desk: Desk, first: date, log: Log, runner: Runner) -> Iterator[str]:
    notes, instruments = Notes(), desk.instruments
    days = desk.calendar.regular_dates(
        first, min(clock.month_end(first), clock.date_of(max(clock.now(), log.last_ns)))
    )
    unlisted = not desk.programme.is_rated and not desk.market.listing.contracts
    if not log.files or unlisted:
        yield from ["contracts"] * unlisted + ["an order log"] * (not log.files)
        notes.merge(desk.calendar.assumed(first, first))
    else:
        month = Month(desk, first, log, runner, everything_if_idle=True)
        instruments = sorted({k for group in month.groups for k in group.instruments})
        notes.merge(month.notes)
        if silent := [day for day in days if not log.runs(*desk.calendar.span(day))]:
            yield f"the order log of {listed(silent)}"
        for symbol in sorted({symbol for group in month.groups for symbol in group.symbols}):
            if lacking := [day for day in days if not desk.market.volume(symbol.upper(), day, None)]:
                yield f"the market's volume in {symbol} on {listed(lacking)}"
    if not desk.folder.tables(TRADES) and not log.fills:
        yield "trades, with their fees"
    windows = month_schedule(desk.programme, desk.market, first, instruments)
    for window in listed_only((w for w in windows if days and w.trading_day <= days[-1]), desk.market, notes):
        notes.merge(obligations(window, desk.market).findings)
    notes.merge(desk.programme.assumptions(instruments, pay=True))
    yield from (
        note["message"]
        for note in notes.summed()
        if note["code"] not in desk.notes and note["code"] != "inferred_instruments"
    )
