"""Who is in a month's log: its groups of accounts or its makers, and the books that their events go to."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import cache

import numpy as np
from attrs import frozen

from kvant.common import clock
from kvant.common.clock import NEVER
from kvant.common.errors import InputError, listed, shown
from kvant.common.findings import Finding
from kvant.common.units import to_units
from kvant.common.words import _
from kvant.desk.asking.setup import Setup
from kvant.engine.rewards.trades import Trades
from kvant.feeds import config
from kvant.feeds.log.activity import Activity
from kvant.feeds.log.index import Log, LogFile, Pair
from kvant.feeds.store import Store
from kvant.strikes.boards import board_of, is_elsewhere, without_board
from kvant.strikes.contracts import Contract

EVERYONE = "all"
#: The maker of a repo log that has no accounts.
UNNAMED = "own"


@frozen
class Group:
    """Accounts that are settled together, upper-cased; None is all of them. In repo, one maker."""

    name: str
    accounts: frozenset[str] | None
    instruments: tuple[int, ...] = ()
    inferred: bool = False
    symbols: tuple[str, ...] = ()

    def has(self, account: str) -> bool:
        return self.accounts is None or account.upper() in self.accounts

    def about(self, what: object) -> str:
        """Returns an example for a warning, which names the group unless there is only the one."""
        return (
            _("{what}", what=what)
            if self.name == EVERYONE
            else _("{what} for {group}", what=what, group=self.name)
        )


class Roster:
    """The symbols and accounts of a month's log.

    Making one refuses prices that are off their tick, and accounts that are not in the log.
    """

    def __init__(self, setup: Setup, month: date, log: Log, until_ns: int, store: Store) -> None:
        self._setup, self._month, self._log, self._until_ns = setup, month, log, until_ns
        self._start_ns, self._end_ns = setup.known_span(month)
        self._contracts = setup.market.listing.contracts
        self.key: Callable[[str], str] = cache(setup.market.listing.key)
        self.tick: Callable[[str], int | None] = cache(self._tick)
        #: Each symbol and account of the month, with the time of its first order.
        self._first_orders: dict[Pair, int] = {}
        self._findings = [*self._unknown_accounts(), *self._unknown_symbols(store)]
        if not setup.programme.has_contracts and not setup.board:
            self._require_one_board()

    def groups(self, *, everything_if_idle: bool) -> list[Group]:
        """Returns the groups. One that names no instruments gets all that have orders, to be narrowed."""
        setup, stored = self._setup, self._setup.stored.groups
        if setup.choice.accounts or not stored:
            wanted = [(EVERYONE, frozenset(map(str.upper, setup.choice.accounts)) or None, setup.asked)]
        else:
            wanted = []
            for name, group in stored.items():
                own = group.instruments if setup.is_configured and not setup.choice.instruments else ()
                wanted.append((name, frozenset(map(str.upper, group.accounts)), own or setup.asked))
        groups = []
        for name, accounts, asked in wanted:
            instruments = (
                setup.programme.instruments(asked) if asked else self.with_orders(Group(name, accounts))
            )
            if not asked and not instruments and everything_if_idle:
                instruments = setup.listed_instruments()
            groups.append(Group(name, accounts, tuple(instruments), inferred=not asked))
        return groups

    def makers(self, trades: Trades) -> list[Group]:
        """Returns each account as a maker of the symbols on which it has an order or a trade."""
        rows = trades.between(self._start_ns, min(self._end_ns, self._until_ns), None)
        traded = sorted(
            {(trades.keys[s], trades.accounts[a]) for s, a in rows[["symbol", "account"]].tolist()}
        )
        names: dict[str, str] = {}
        spellings: dict[str, str] = {}
        symbols: dict[str, set[str]] = {}
        for symbol, account in [*self._first_orders, *traded]:
            if self.tick(symbol):
                names.setdefault(account.upper(), account or UNNAMED)
                spelling = spellings.setdefault(without_board(symbol).upper(), without_board(symbol))
                symbols.setdefault(account.upper(), set()).add(spelling)
        instruments = tuple(self._setup.instruments)
        return [
            Group(names[a], frozenset([a]), instruments, symbols=tuple(sorted(symbols[a])))
            for a in sorted(names)
        ]

    def with_orders(self, group: Group) -> list[int]:
        """Returns the programme's instruments on which a group placed an order."""
        programme, placed = self._setup.programme, self.placed(group)
        terms = programme.terms_of(programme.instruments())
        return sorted({k for k, one in terms if any(map(one.covers, placed))})

    def placed(self, group: Group) -> list[Contract]:
        before_ns = min(self._end_ns, self._until_ns + 1)
        firsts = self._first_orders.items()
        keys = {
            self.key(symbol)
            for (symbol, account), first in firsts
            if first < before_ns and group.has(account)
        }
        return [self._contracts[key] for key in keys & self._contracts.keys()]

    def routes(self, groups: Sequence[Group]) -> dict[Pair, str]:
        """Returns the group of each symbol and account that is replayed."""
        routes = {}
        for group in groups:
            assets = {
                (one.asset or "").upper() for _k, one in self._setup.programme.terms_of(group.instruments)
            }
            for symbol, account in self._first_orders:
                contract = self._contracts.get(self.key(symbol))
                if (
                    group.has(account)
                    and self.tick(symbol)
                    and (not contract or contract.asset.upper() in assets)
                ):
                    routes[symbol, account] = group.name
        return routes

    def findings(self, groups: Sequence[Group], trades: Trades) -> Iterator[Finding]:
        """Yields what is unknown, the events and fees that no group gets, and fees that may be another's."""
        yield from self._findings
        typed, has_group = (
            self._setup.choice.accounts,
            cache(lambda account: any(g.has(account) for g in groups)),
        )
        for file, (symbol, account), active in self._activity(self._end_ns):
            if board_of(symbol) and not self.tick(symbol):
                continue
            if not typed and not has_group(account) and self._setup.programme.has_contracts:
                name, line = file.table.name, active.first_line
                yield Finding("unassigned_account", shown(account), active.events, file=name, line=line)
        logged = {account.upper() for _symbol, account in self._first_orders}
        owners = trades.between(self._start_ns, self._end_ns, None)["account"]
        for account, count in zip(trades.accounts, np.bincount(owners).tolist(), strict=False):
            if count and not has_group(account):
                if not (account and typed):
                    yield Finding(
                        "unassigned_account", _("trades of account {name}", name=shown(account)), count
                    )
            elif count and account and account not in logged and logged - {""}:
                yield Finding("account_without_orders", shown(account), count)

    def _activity(self, end_ns: int) -> Iterator[tuple[LogFile, Pair, Activity]]:
        """Yields the month's activity up to a moment, less that of the folder's other agreements."""
        ownership, listing = self._setup.ownership, self._setup.market.listing
        is_anothers = cache(lambda pair: ownership and ownership.is_anothers(pair[0], pair[1], listing))
        return (one for one in self._log.activity(self._start_ns, end_ns) if not is_anothers(one[1]))

    def _tick(self, symbol: str) -> int | None:
        """Returns a symbol's tick in units; None if this kind of programme has nothing to do with it."""
        if is_elsewhere(symbol, self._setup.board):
            return None
        contract, programme = self._contracts.get(self.key(symbol)), self._setup.programme
        if programme.has_contracts:
            return None if contract is None else contract.tick_units or 1
        ticks = [to_units(one.tick) for _k, one in programme.terms_of(self._setup.instruments) if one.tick]
        return None if contract else (ticks or [1])[-1]

    def _unknown_symbols(self, store: Store) -> Iterator[Finding]:
        # Where a trading day ends in the evening, the month's last window may reach into the next.
        reach_ns = self._end_ns + (self._end_ns != clock.midnight(clock.date_of(self._end_ns)))
        for file, pair, active in self._activity(min(reach_ns, self._until_ns + 1)):
            self._first_orders[pair] = min(self._first_orders.get(pair, NEVER), active.first_add_ns)
            symbol, tick = pair[0], self.tick(pair[0])
            if is_elsewhere(symbol, self._setup.board):
                yield Finding(
                    "other_board", symbol, active.events, file=file.table.name, line=active.first_line
                )
            elif tick is None and board_of(symbol):
                yield Finding(
                    "other_market", symbol, active.events, file=file.table.name, line=active.first_line
                )
            elif tick is None and self._setup.programme.has_contracts:
                if symbol.startswith("#"):
                    symbol = _("{symbol}, which the session's contents would name", symbol=symbol)
                yield Finding(
                    "unknown_symbol", symbol, active.events, file=file.table.name, line=active.first_line
                )
            elif tick and active.price_gcd % tick:
                from kvant.feeds.log.merge import off_tick_error

                raise off_tick_error(file.runs, pair, tick, store)

    def _require_one_board(self) -> None:
        """Refuses a symbol on two boards, where nothing says which is the programme's."""
        boards: dict[str, str] = {}
        for file, (symbol, _account), active in self._activity(self._end_ns):
            if (board := board_of(symbol)) and boards.setdefault(self.key(symbol), board) != board:
                cause = _(
                    "{symbol} is on the boards {boards}, and the programme names neither: give its board",
                    symbol=without_board(symbol),
                    boards=listed([boards[self.key(symbol)], board]),
                )
                raise InputError(cause, file.table.name, active.first_line, "missing_data")

    def _unknown_accounts(self) -> Iterator[Finding]:
        typed = self._setup.choice.accounts
        named = typed or self._setup.stored.accounts
        unnamed = "" if self._setup.programme.has_contracts else UNNAMED
        logged = (
            {(pair[1] or unnamed).upper() for _file, pair, _one in self._log.activity()} if named else set()
        )
        for account in (account for account in named if account.upper() not in logged):
            if typed:
                others = listed(sorted(logged - {""})[:20])
                raise InputError(
                    _(
                        "account {name} is not in the log, which has {others}",
                        name=shown(account),
                        others=others,
                    )
                )
            yield Finding("unknown_account", account, file=config.NAME)
