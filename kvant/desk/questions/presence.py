"""Quoted time of one contract under any terms, from the log alone."""

from collections.abc import Collection
from fractions import Fraction
from pathlib import Path

import numpy as np

from kvant.common import clock
from kvant.common.errors import InputError, listed, shown
from kvant.common.findings import Finding, summed
from kvant.common.units import LARGEST, SCALE
from kvant.common.words import _
from kvant.desk.checks.expired import without_expired
from kvant.desk.documents.status import Presence
from kvant.desk.jobs.days import DayJob, run_jobs
from kvant.desk.jobs.reading import read_log
from kvant.desk.jobs.runner import Runner
from kvant.engine.market.calendar import Calendar
from kvant.engine.replay.events import TALLY_WIDTH, Cause
from kvant.engine.replay.plan import obligation
from kvant.feeds.config import read_config
from kvant.feeds.containers import cells
from kvant.feeds.containers.sources import Source
from kvant.feeds.folder import File, Folder
from kvant.feeds.formats.order_logs import STOCK_LOG
from kvant.feeds.layout import ORDERS
from kvant.feeds.log.index import Pair
from kvant.feeds.store import Store
from kvant.feeds.tables import Table
from kvant.strikes.boards import board_of, is_elsewhere
from kvant.strikes.contracts import Listing


def parse_spread(text: str) -> int:
    """Parses a spread into units, rounded down, which changes no comparison with a price."""
    value = cells.number(text, None)
    if not 0 <= value < LARGEST:
        raise ValueError(_("must be from {least} to {most:,}", least=0, most=LARGEST))
    return int(Fraction(value) * SCALE)


def presence(
    path: Path,
    runner: Runner,
    *,
    symbol: str,
    start_ns: int,
    end_ns: int,
    size: int,
    spread_units: int,
    accounts: Collection[str] = (),
    midnight: bool = False,
) -> Presence:
    """Measures the time that one contract was quoted, by cause.

    With no tick known, prices are compared in units. ``path`` is a log, or a folder of them.
    """
    tables, listing, calendar, findings = _open(path, runner.cache)
    log = read_log(tables, runner)
    log.require_orders(InputError(_("has no order log"), str(path), code="missing_data"))
    findings += [
        one for one in log.findings if one.concerns(calendar.span(calendar.trading_day(start_ns))[0], end_ns)
    ]
    pairs = {pair for _file, pair, _one in log.activity()}
    if (
        path.is_file()
        and any(name.startswith("#") for name, _account in pairs)
        and not symbol.startswith("#")
    ):
        listing = Folder(path.parent).market().listing  # Only the session's contents name an isin_id.
    wanted = set(map(str.upper, accounts))
    if absent := wanted - {account.upper() for _symbol, account in pairs}:
        raise InputError(_("account {name} is not in the log", name=shown(min(absent))), str(path))
    own = _of_book(pairs, symbol, listing)
    if not own:
        others = listed(sorted({name for name, _account in pairs})[:10])
        findings.append(
            Finding(
                "unknown_symbol",
                _("{symbol} is not in the log, which has {others}", symbol=symbol, others=others),
            )
        )
    calendar = calendar.emptied_at_midnight(midnight or all(table.layout == STOCK_LOG for table in tables))
    if not calendar.by_date:
        findings += calendar.assumed(clock.date_of(start_ns), clock.date_of(end_ns - 1))
    jobs = []
    for day in calendar.trading_days(start_ns, end_ns):
        first, last = calendar.span(day)
        stop_ns = min(last, end_ns)
        row = obligation(0, max(first, start_ns), stop_ns, size=size, limit_ticks=spread_units)
        jobs.append(
            DayJob(
                runs=log.runs(first, stop_ns),
                routes={pair: (0, 1) for pair in own if not wanted or pair[1].upper() in wanted},
                books=[symbol],
                obligations=np.array([row]),
                tally_count=1,
                start_ns=first,
                end_ns=stop_ns,
                cache=runner.cache,
            )
        )
        if not log.runs(first, last):
            findings.append(Finding("no_log", str(day), span=clock.day_span(day)))
    tally = np.zeros(TALLY_WIDTH, dtype=np.int64)
    for result in without_expired(log, calendar, jobs, run_jobs(jobs, runner), runner):
        findings += [fault for _book, fault in result.faults]
        tally += result.tallies[0]
    return {
        "symbol": symbol,
        "quoted": clock.seconds(tally[Cause.QUOTED]),
        "length": clock.seconds(end_ns - start_ns),
        "unquoted": {c.code: clock.seconds(tally[c]) for c in Cause if tally[c] and c is not Cause.QUOTED},
        "warnings": summed(findings),
    }


def _of_book(pairs: Collection[Pair], symbol: str, listing: Listing) -> list[Pair]:
    """Returns the symbols and accounts of the book that is asked for, which is on one board."""
    own = [pair for pair in pairs if listing.key(pair[0]) == listing.key(symbol)]
    own = [pair for pair in own if not is_elsewhere(pair[0], board_of(symbol))]
    books = {board_of(name): name for name, _account in own if board_of(name)}
    if len(books) > 1:
        names = listed(sorted(books.values()))
        raise InputError(
            _("{symbol} is on several boards; ask for one of {names}", symbol=symbol, names=names)
        )
    return own


def _open(path: Path, store: Store) -> tuple[list[Table], Listing, Calendar, list[Finding]]:
    if path.is_dir():
        folder = Folder(path, store=store)
        market = folder.market()
        return folder.logs(), market.listing, market.calendar, folder.findings()
    file = File(Source.of(path), read_config(path.parent), store)
    if file.error:
        raise file.error
    tables = [table for table in file.tables if table.layout.holds == ORDERS]
    if not tables:
        whys = [_("it is a table of {name}", name=table.layout.name) for table in file.tables]
        why = [*whys, *(unknown.why for unknown in file.unrecognised), _("it is a statement of Kvant")][0]
        raise InputError(_("is not an order log: {why}", why=why), str(path))
    return tables, Listing([]), Calendar(), []
