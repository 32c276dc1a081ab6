"""Who is in a month's log: its groups of accounts or its makers, and the books that their events go to."""

from collections.abc import Callable
from datetime import date
from functools import cache, cached_property

import numpy as np
from attrs import frozen

from kvant.common import clock
from kvant.common.clock import NEVER
from kvant.common.errors import InputError, listed, place, shown
from kvant.common.findings import Notes
from kvant.common.units import to_units
from kvant.desk.jobs.cache import Cache
from kvant.desk.setup import Desk
from kvant.engine.rewards.trades import Trades
from kvant.feeds import config
from kvant.feeds.log.index import Log, Pair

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


class Roster:
    """Making one also checks the month's symbols, prices and accounts."""

    def __init__(self, desk: Desk, month: date, log: Log, until_ns: int, store: Cache, notes: Notes) -> None:
        self._desk, self._month, self._log, self._until_ns, self._notes = desk, month, log, until_ns, notes
        self._start_ns, self._end_ns = desk.calendar.month_span(month)
        self._contracts, self._is_rated = desk.market.listing.contracts, desk.programme.is_rated
        self.key: Callable[[str], str] = cache(desk.market.listing.key)
        self._check_accounts()
        self._first_orders = self._checked_activity(store)

    def groups(self, *, everything_if_idle: bool) -> list[Group]:
        desk, stored = self._desk, self._desk.folder.config.groups
        if desk.choice.accounts or not stored:
            wanted = [(EVERYONE, frozenset(map(str.upper, desk.choice.accounts)) or None, desk.asked)]
        else:
            wanted = []
            for name, group in stored.items():
                own = group.instruments if desk.is_configured and not desk.choice.instruments else ()
                wanted.append((name, frozenset(map(str.upper, group.accounts)), own or desk.asked))
        groups = []
        for name, accounts, asked in wanted:
            instruments = (
                desk.programme.instruments(asked) if asked else self._placed_orders(Group(name, accounts))
            )
            whose = "" if name == EVERYONE else f" for {name}"
            if not asked and instruments:
                self._notes.add(
                    "inferred_instruments", f"k={listed(instruments)}{whose}; --instrument names them"
                )
            elif not asked:
                self._notes.add("no_orders", f"on {desk.programme.id} in {self._month:%Y-%m}{whose}")
                instruments = desk.listed_instruments() if everything_if_idle else []
            groups.append(Group(name, accounts, tuple(instruments), inferred=not asked))
        for file, (_, account), found in self._log.activity(self._start_ns, self._end_ns):
            if not desk.choice.accounts and not any(group.has(account) for group in groups):
                example = f"{shown(account)} ({place(file.table.name, found.first_line)})"
                self._notes.add("unassigned_account", example, found.events)
        return groups

    def makers(self, trades: Trades) -> list[Group]:
        """Every account is a maker, of the symbols on which it has an order or a trade in the month."""
        rows = trades.between(self._start_ns, min(self._end_ns, self._until_ns), None)
        traded = sorted(
            {(trades.keys[s], trades.accounts[a]) for s, a in rows[["symbol", "account"]].tolist()}
        )
        names: dict[str, str] = {}
        spellings: dict[str, str] = {}
        symbols: dict[str, set[str]] = {}
        for symbol, account in [*self._first_orders, *traded]:
            if self._tick(symbol):
                names.setdefault(account.upper(), account or UNNAMED)
                symbols.setdefault(account.upper(), set()).add(spellings.setdefault(symbol.upper(), symbol))
        if not names:
            self._notes.add("no_orders", f"on a repo symbol in {self._month:%Y-%m}")
        instruments = tuple(self._desk.instruments)
        return [
            Group(names[a], frozenset([a]), instruments, symbols=tuple(sorted(symbols[a])))
            for a in sorted(names)
        ]

    def check_traders(self, trades: Trades, groups: list[Group]) -> None:
        """Fees that no group gets, and fees of accounts that may be somebody else's."""
        logged = {account.upper() for _, account in self._first_orders}
        owners = trades.between(self._start_ns, self._end_ns, None)["account"]
        for account, count in zip(trades.accounts, np.bincount(owners).tolist(), strict=False):
            if count and not any(group.has(account) for group in groups):
                if not (account and self._desk.choice.accounts):
                    self._notes.add("unassigned_account", f"trades of account {shown(account)}", count)
            elif count and account and account not in logged and logged - {""}:
                self._notes.add("account_without_orders", shown(account), count)

    def routes(self, groups: list[Group]) -> dict[Pair, tuple[str, int]]:
        """The group and tick of each symbol and account that is replayed."""
        routes = {}
        for group in groups:
            assets = {
                (one.asset or "").upper() for _, one in self._desk.programme.terms_of(group.instruments)
            }
            for symbol, account in self._first_orders:
                tick = self._tick(symbol) if group.has(account) else None
                if tick and (self._is_rated or self._contracts[self.key(symbol)].asset.upper() in assets):
                    routes[symbol, account] = group.name, tick
        return routes

    @cached_property
    def _repo_tick(self) -> int:
        ticks = [one.tick for _, one in self._desk.programme.terms_of(self._desk.instruments) if one.tick]
        return to_units(ticks[-1]) if ticks else 1

    def _tick(self, symbol: str) -> int | None:
        """In units; None for a symbol that this kind of programme has nothing to do with."""
        contract = self._contracts.get(self.key(symbol))
        if self._is_rated:
            return None if contract else self._repo_tick
        return None if contract is None else contract.tick_units or 1

    def _checked_activity(self, store: Cache) -> dict[Pair, int]:
        """Each symbol and account of the month, with the time of its first order."""
        first_orders: dict[Pair, int] = {}
        tick_of = cache(self._tick)
        # Where a trading day ends in the evening, the month's last window may reach into the next.
        reach_ns = self._end_ns + bool((self._end_ns + clock.MOSCOW) % clock.DAY)
        for file, pair, found in self._log.activity(self._start_ns, min(reach_ns, self._until_ns + 1)):
            first_orders[pair] = min(first_orders.get(pair, NEVER), found.first_add_ns)
            tick = tick_of(pair[0])
            if tick is None and not self._is_rated:
                hint = "; the session's contents would name it" if pair[0].startswith("#") else ""
                example = f"{pair[0]} ({place(file.table.name, found.first_line)}){hint}"
                self._notes.add("unknown_symbol", example, found.events)
            elif tick and found.price_gcd % tick:
                from kvant.feeds.log.merge import off_tick_error

                raise off_tick_error(file.runs, pair, tick, store)
        return first_orders

    def _check_accounts(self) -> None:
        typed = self._desk.choice.accounts
        named = typed or [a for group in self._desk.folder.config.groups.values() for a in group.accounts]
        known = (
            {(account or UNNAMED * self._is_rated).upper() for _, (_, account), _ in self._log.activity()}
            if named
            else set()
        )
        for account in named:
            if account.upper() not in known and typed:
                raise InputError(
                    f"account {shown(account)} is not in the log, which has "
                    f"{listed(sorted(known - {''})[:20])}"
                )
            if account.upper() not in known:
                self._notes.add("unknown_account", f"{account} ({config.NAME})")

    def _placed_orders(self, group: Group) -> list[int]:
        before_ns = min(self._end_ns, self._until_ns + 1)
        keys = {
            self.key(s)
            for (s, account), first in self._first_orders.items()
            if first < before_ns and group.has(account)
        }
        placed = [self._contracts[key] for key in keys & self._contracts.keys()]
        terms = self._desk.programme.terms_of(self._desk.instruments)
        return sorted({k for k, one in terms if any(map(one.covers, placed))})
