"""Tables with a row for each order, put together with the trades into an order log.

Each such table is replaced by one that gives its events, so the rest of Kvant sees only logs and trades.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from attrs import asdict, evolve, field, frozen

from kvant.common.clock import NEVER, SECOND
from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.units import Ints
from kvant.common.words import _
from kvant.engine.market.calendar import Calendar
from kvant.engine.replay.events import ADD
from kvant.feeds.containers.frame import Coded
from kvant.feeds.formats.states import FILLS, ORDER, OWN_DATE, STATES, Rows, holding
from kvant.feeds.join.events import events_of
from kvant.feeds.join.lives import FILL, Lives
from kvant.feeds.layout import ORDERS, TRADES
from kvant.feeds.parts.own import Fills, OrderRows, OrderStates, TradeRows
from kvant.feeds.parts.part import Part
from kvant.feeds.store import digest
from kvant.feeds.tables import Table

_BATCH_EVENTS = 1 << 18
#: Gives the parts of a table, perhaps from an earlier reading.
Reader = Callable[[Table], Sequence[Part]]


def _holds(table: Table) -> str:
    return holding(table.layout, table.header.names)


def is_partial(table: Table) -> bool:
    """Whether it means nothing until it is put together with the others."""
    return _holds(table) in (STATES, FILLS)


@frozen(kw_only=True)
class Joined(Table):
    """Its ``source`` is the ledger's file that changed last, and its layout's ``terms`` stand for them all.

    So nothing that is kept of it outlasts a change to any of them.
    """

    sheet_of_all: "_LazySheet" = field(repr=False, eq=False)
    position: int

    def parts(self) -> Iterator[Part]:
        return self.sheet_of_all.get().parts(self.position)


class Ledger:
    """The tables that are put together. They are read once, when the first of them is needed."""

    def __init__(self, tables: Sequence[Table], calendar: Calendar, read: Reader | None = None) -> None:
        holdings = {_holds(table) for table in tables}
        needed = {STATES, FILLS, *[TRADES] * (STATES in holdings), *[ORDERS] * (FILLS in holdings)}
        tables = [table for table in tables if _holds(table) in needed]
        origins = (repr((table.source, table.name, table.layout.terms, table.decimal)) for table in tables)
        self.terms = digest(repr(vars(calendar)), *origins)
        newest = max((table.source for table in tables), key=lambda source: source.stamp.changed_ns)
        shared = {"source": newest, "form": "reply"}
        sheet = _LazySheet(tables, calendar, read)
        self._joined: dict[tuple[str, int], Table] = {}
        for position, table in enumerate(tables):
            holds = ORDERS if _holds(table) == STATES else TRADES
            layout = evolve(table.layout, holds=holds, terms=f"{self.terms} {position}")
            kept: dict[str, Any] = asdict(table, recurse=False) | shared | {"layout": layout}
            self._joined[table.name, table.block] = Joined(**kept, sheet_of_all=sheet, position=position)

    def joined(self, tables: Sequence[Table]) -> list[Table]:
        """The same tables, with each partial one replaced."""
        return [self._joined[table.name, table.block] if is_partial(table) else table for table in tables]


class _LazySheet:
    def __init__(self, tables: Sequence[Table], calendar: Calendar, read: Reader | None = None) -> None:
        self._tables, self._calendar = tables, calendar
        self._read = read or (lambda table: list(table.parts()))
        self._lock = threading.Lock()
        self._sheet: _Sheet | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A cluster's worker reads the files itself."""
        return _LazySheet, (self._tables, self._calendar)

    def get(self) -> "_Sheet":
        with self._lock:
            self._sheet = self._sheet or _Sheet(self._tables, self._calendar, self._read)
        return self._sheet


class _Sheet:
    """A table that is refused is left out, so that it does not hide the others."""

    def __init__(self, tables: Sequence[Table], calendar: Calendar, read: Reader) -> None:
        self._tables, self._errors = tables, dict[int, InputError]()
        self._ready: list[list[Part]] = [[] for table in tables]
        self._symbols: dict[str, int] = {}
        self._accounts: dict[str, int] = {}
        states, trades = [], []
        for n, table in enumerate(tables):
            try:
                parts = () if _holds(table) == ORDERS else read(table)
            except InputError as error:
                self._errors[n], parts = error, ()
            states += [(n, part) for part in parts if isinstance(part, OrderStates)]
            trades += [(n, part) for part in parts if isinstance(part, Fills)]
            trades += [(n, Fills(part, OWN_DATE)) for part in parts if isinstance(part, TradeRows)]
            self._ready[n] += [part for part in parts if isinstance(part, Finding)]

        lives = Lives([table.name for table in tables], calendar)
        self._orders = orders = lives.merged(self._order_rows(states))
        fills = _fill_rows(trades)
        logged = _logged([table for table in tables if _holds(table) == ORDERS], fills, orders)
        known = np.concatenate([orders, logged]) if len(logged) else orders
        fills = lives.matched(fills, known)
        self._keep_trades(trades, fills)
        in_book = (fills["order"] >= 0) & (fills["order"] < len(orders)) & ~fills["negotiated"]
        self._events = events_of(orders, lives.distinct(fills[in_book]), lives)
        self._edges = np.searchsorted(orders["table"][self._events["order"]], np.arange(len(tables) + 1))
        if not trades:
            silent = orders[orders["filled"] < 0]
            example = _("an order that may have traded: its row does not say, and the folder has no trades")
            end_ns = np.minimum(silent["withdrawn_ns"], lives.day_ends(silent["time_ns"]))
            lives.doubt("fills_differ", example, silent, silent["time_ns"], end_ns)
        positions = {table.name: n for n, table in enumerate(tables)}
        for finding in lives.findings:
            self._ready[positions[finding.file or ""]].append(finding)

    def parts(self, position: int) -> Iterator[Part]:
        if position in self._errors:
            raise self._errors[position].with_traceback(None)
        table = self._tables[position]
        for n, error in self._errors.items():
            if _holds(table) == STATES and _holds(self._tables[n]) != STATES:
                cause = _("the fills of its orders cannot be read: {error}", error=str(error))
                raise InputError(cause, table.name, code=error.code)
        first, stop = self._edges[position : position + 2]
        for start in range(first, stop, _BATCH_EVENTS):
            yield self._batch(self._events[start : min(start + _BATCH_EVENTS, stop)])
        yield from self._ready[position]

    def _order_rows(self, states: Sequence[tuple[int, OrderStates]]) -> Rows:
        orders, start = np.concatenate([np.zeros(0, ORDER), *(part.rows for n, part in states)]), 0
        for n, part in states:
            rows, start = orders[start : start + len(part.rows)], start + len(part.rows)
            rows["table"] = n
            rows["symbol"] = _numbered(part.symbols, self._symbols)[rows["symbol"]]
            rows["account"] = _numbered(part.accounts, self._accounts)[rows["account"]]
        return orders

    def _keep_trades(self, trades: Sequence[tuple[int, Fills]], fills: Rows) -> None:
        """With their true dates."""
        start = 0
        for n, part in trades:
            first, stop = np.searchsorted(fills["position"], [start, start + len(part.trades.line)])
            kept = _rows_of(part.trades, fills["position"][first:stop] - start)
            start += len(part.trades.line)
            if _holds(self._tables[n]) == FILLS and first < stop:
                time_ns = fills["time_ns"][first:stop].copy()
                resolution_ns = SECOND if self._orders["coarse"].any() else None
                self._ready[n].append(evolve(kept, time_ns=time_ns, resolution_ns=resolution_ns))

    def _batch(self, events: Rows) -> OrderRows:
        orders = self._orders[events["order"]]
        prices, codes = np.unique(orders["price"], return_inverse=True)
        return OrderRows(
            time_ns=events["time_ns"].copy(),
            symbol=Coded(orders["symbol"].copy(), list(self._symbols)),
            account=Coded(orders["account"].copy(), list(self._accounts)),
            side=orders["side"].copy(),
            action=events["action"].copy(),
            order_id=orders["order_id"].copy(),
            price=Coded(codes, prices.tolist()),
            quantity=events["quantity"].copy(),
            line=orders["line"].astype(np.int64),
        )


def _fill_rows(trades: Sequence[tuple[int, Fills]]) -> Rows:
    fills, start = np.zeros(sum(len(part.trades.line) for n, part in trades), FILL), 0
    fills["position"] = np.arange(len(fills))
    for n, part in trades:
        rows, start = fills[start : start + len(part.trades.line)], start + len(part.trades.line)
        rows["table"], rows["dating"] = n, part.dating
        for name in ("time_ns", "order_id", "trade_id", "price", "quantity", "line", "negotiated"):
            rows[name] = getattr(part.trades, name)
        rows["coarse"] = not (part.trades.time_ns % SECOND).any()
    return fills


def _numbered(names: Sequence[str], numbers: dict[str, int]) -> Ints:
    return np.array([numbers.setdefault(name, len(numbers)) for name in names])


def _logged(logs: Sequence[Table], fills: Rows, orders: Rows) -> Rows:
    """The fills' other orders, from logs of events. A broken log is refused when it is replayed."""
    arrivals = [np.zeros(0, ORDER)]
    order_ids = fills["order_id"][~np.isin(fills["order_id"], orders["order_id"]) if logs else slice(0)]
    for table in logs if len(order_ids) else ():
        with suppress(InputError):
            for part in table.parts():
                if isinstance(part, OrderRows):
                    wanted = (part.action == ADD) & np.isin(part.order_id, order_ids)
                    arrivals.append(rows := np.zeros(wanted.sum(), ORDER))
                    rows["order_id"], rows["time_ns"] = part.order_id[wanted], part.time_ns[wanted]
                    rows["withdrawn_ns"], rows["coarse"] = NEVER, not (part.time_ns % SECOND).any()
    return np.concatenate(arrivals)


def _rows_of(trades: TradeRows, rows: Ints) -> TradeRows:
    columns = asdict(trades, recurse=False)
    cut: dict[str, Any] = {name: c[rows] for name, c in columns.items() if isinstance(c, np.ndarray | Coded)}
    return evolve(trades, **cut)
