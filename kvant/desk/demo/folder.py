"""The demo folder: a synthetic desk that quotes a synthetic market for a month, mostly well."""

import random
import tempfile
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from kvant.common import clock, files
from kvant.common.errors import InputError
from kvant.common.units import SCALE, units_text
from kvant.common.words import _
from kvant.desk.demo.market import Tables, market_tables
from kvant.engine.market.calendar import Calendar
from kvant.engine.market.published import Market
from kvant.engine.obligations.spans import Obligations, SlotProblem, obligations
from kvant.engine.obligations.windows import calendar_of, month_schedule
from kvant.engine.programme.file import Programme, shipped_ids
from kvant.feeds import config
from kvant.feeds.folder import Folder

_LABEL = (
    "# Synthetic data\n\nWritten by `kvant demo`. Every contract, price, order and fee here is made up.\n"
)
_OWN_PROGRAMME = "programme.toml"
_TABLES = ("orders", "contracts", "settlements", "marks", "trades", "volumes", "quotes")
_REPO_SYMBOL = "SYNTHGCC"
_REPO_RATE = 14 * SCALE
_MAKERS = ("MAKER1", "MAKER2", "MAKER3", "MAKER4", "MAKER5")
_FIRST_ORDER = 2_030_000_000_000_000_001


def write_demo(root: Path, programme: Programme, month: date) -> int:
    """Writes a synthetic month, and returns the moment at which its ``quotes.csv`` can be checked."""
    is_repo = not programme.has_contracts
    label = root / "README.md"
    is_ours = label.is_file() and label.read_bytes() == _LABEL.encode()
    if root.exists() and not is_ours and (not root.is_dir() or any(root.iterdir())):
        raise InputError(_("exists and is not a demo folder, so it is left alone; name another"), str(root))
    tables = {} if is_repo else market_tables(programme, month, clock.month_end(month) + timedelta(days=12))
    with tempfile.TemporaryDirectory() as scratch:
        _write_tables(Path(scratch), tables)
        market = Folder(Path(scratch)).market()
    desk = _SyntheticDesk(market, calendar_of(programme, market), random.Random(f"{programme.id} {month}"))
    scheduled = month_schedule(programme, market, month, programme.instruments(), [_REPO_SYMBOL])
    windows = [window for window in scheduled if window.expiry]
    for window in windows:
        for account in _MAKERS if is_repo else ("DEMO001",):
            desk.quote(obligations(window, market), account)
    check_ns = min(
        (w.start_ns for w in windows if w.end_ns > clock.now()),
        default=min((w.start_ns for w in windows), default=0),
    )
    tables |= desk.tables(check_ns)
    if is_repo:
        tables["volumes"] = [
            "date,symbol,volume",
            *(f"{w.date},{_REPO_SYMBOL},{40 * w.quantum.size[0]}" for w in windows),
        ]
    files.write(label, _LABEL.encode())
    for name in _TABLES:
        (root / f"{name}.csv").unlink(missing_ok=True)
    is_shipped = programme.id in shipped_ids() and programme.file.name == f"{programme.id}.toml"
    named = programme.id if is_shipped else _OWN_PROGRAMME
    if not is_shipped:
        files.write(root / named, programme.file.text.encode())
    keys = f'format = {config.FORMAT}\nprogramme = "{named}"\nfirm = "Synthetic desk"\nagreement = "DEMO-1"\n'
    files.write(root / config.NAME, keys.encode())
    # The log goes last, so that a demo which was cut short is refused, not settled without its trades.
    log = {"orders": tables.pop("orders")}
    _write_tables(root, tables | log)
    return check_ns


def current_month(programme: Programme) -> date:
    return Calendar(by_date=not programme.has_contracts).trading_day(clock.now()).replace(day=1)


def _write_tables(root: Path, tables: Tables) -> None:
    for name, lines in tables.items():
        files.write(root / f"{name}.csv", "\n".join([*lines, ""]).encode(), durable=False)


class _SyntheticDesk:
    def __init__(self, market: Market, calendar: Calendar, chance: random.Random) -> None:
        self._calendar = calendar
        self._market, self._chance, self._next_order = market, chance, _FIRST_ORDER
        self._orders: list[tuple[int, str]] = []
        self._trades: list[tuple[int, str]] = []
        #: (start, end, account, symbol, side, price, lots)
        self._rested: list[tuple[int, int, str, str, str, str, int]] = []

    def quote(self, due: Obligations, account: str) -> None:
        """Places a window's orders.

        Most windows go well, some are patchy, and a few lose one slot. One instrument is often unlucky.
        """
        chance, window = self._chance, due.window
        unlucky = (window.k, window.q) == (3, 2) or account == _MAKERS[-1]
        lost_slot = (
            chance.randrange(len(window.slots)) if chance.random() < (0.6 if unlucky else 0.03) else -1
        )
        patchy = chance.random() < 0.15
        for row in due.rows[due.rows["problem"] == SlotProblem.NONE]:
            if row["slot"] == lost_slot:
                share = chance.uniform(0.5, 0.8)
            elif patchy:
                share = chance.uniform(0.1, 0.24)
            else:
                share = chance.uniform(0, 0.08)
            start, end = int(row["start_ns"]), int(row["end_ns"])
            length = int((end - start) * share) // clock.SECOND * clock.SECOND if share > 0.04 else 0
            lapse = start + chance.randrange((end - start - length) // clock.SECOND + 1) * clock.SECOND
            fault = chance.choice(("wide", "wide", "short", "no bid", "no ask", "gone"))
            stretches = [(start, end, "")]
            if length:
                stretches = [(start, lapse, ""), (lapse, lapse + length, fault), (lapse + length, end, "")]
            day_end = self._calendar.span(window.trading_day)[1]  # The exchange empties the book then.
            for first, last, state in stretches:
                for since, until in ((first, min(last, day_end)), (max(first, day_end), last)):
                    if since < until:
                        self._rest(due, row, account, since, until, state)

    def _rest(self, due: Obligations, row: Any, account: str, start: int, end: int, fault: str) -> None:
        contract, prices, chance = due.expiry.contracts[row["contract"]], self._market.prices, self._chance
        tick = contract.tick_units or 1
        size = int(row["size"])
        record = prices.at(prices.ids([contract.key]), start)[0]
        width = int(row["limit"]) // tick
        if fault == "wide":
            width += chance.randint(1, 2)
        else:
            width = max(1, width - chance.randint(0, width // 4))
        bid = max(1, int(prices.price[record] if record >= 0 else _REPO_RATE) // tick - width // 2)
        for side, ticks, gone in (("buy", bid, "no bid"), ("sell", bid + width, "no ask")):
            if fault in (gone, "gone"):
                continue
            lots = max(1, size - 3) if (fault, side) == ("short", "sell") else size + 5
            self._next_order += 2
            order = self._next_order
            price = units_text(ticks * tick)
            common = f"{contract.symbol},{side},{order}"
            self._orders += [
                (start, f"{common},add,{price},{lots},{account}"),
                (end, f"{common},cancel,{price},{lots},{account}"),
            ]
            self._rested.append((start, end, account, contract.symbol, side, price, lots))
            if lots > size and chance.random() < 0.5 / len(due.window.slots):
                active = chance.random() < 0.5
                when = start if active else chance.randrange(start, end, clock.SECOND)
                self._orders.append((when, f"{common},trade,{price},2,{account}"))
                fee = f"{chance.randrange(20, 300)}.{chance.randrange(100):02d}"
                counter = order - 1 if active else order + 1
                self._trades.append((when, f"{contract.symbol},{order},{counter},{price},2,{fee},{account}"))

    def tables(self, check_ns: int) -> Tables:
        resting = [
            order
            for order in self._rested
            if order[0] <= check_ns < order[1] and order[2] == self._rested[0][2]
        ]
        quotes = [
            f"{symbol},{side},{price},{lots if n else 1}"
            for n, (*_when, symbol, side, price, lots) in enumerate(resting)
        ]
        return {
            "orders": [
                "time,symbol,side,order_id,action,price,quantity,account",
                *_in_time_order(self._orders),
            ],
            "trades": [
                "time,symbol,order_id,counter_order_id,price,quantity,fee,account",
                *_in_time_order(self._trades),
            ],
            "quotes": ["symbol,side,price,quantity", *quotes],
        }


def _in_time_order(rows: list[tuple[int, str]]) -> Iterator[str]:
    return (
        f"{clock.moment_text(moment)[:19]},{rest}" for moment, rest in sorted(rows, key=lambda row: row[0])
    )
