"""Contracts, the series that options form, and the listing that holds them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal
from functools import cached_property
from itertools import pairwise

import numpy as np
from attrs import define

from kvant.common.clock import HOUR, midnight
from kvant.common.errors import InputError, listed
from kvant.common.keys import unique_key
from kvant.common.units import Ints, distinct, to_units
from kvant.common.words import _
from kvant.strikes import codes
from kvant.strikes.boards import without_board

USUAL_STOP_NS = 19 * HOUR


@define
class Contract:
    symbol: str
    asset: str
    kind: str
    expiry: date
    tick: Decimal | None = None
    strike: Decimal | None = None
    underlying: str | None = None
    series: str | None = None
    name: str | None = None
    expiry_time_ns: int | None = None

    @property
    def key(self) -> str:
        """The symbol as it is compared: the option calculator upper-cases codes."""
        return self.symbol.upper()

    @property
    def tick_units(self) -> int | None:
        return None if self.tick is None else to_units(self.tick)


class Expiry:
    """What one rank points to: a future, or the options of a series."""

    def __init__(self, contracts: list[Contract]) -> None:
        self.contracts = self.made_from = contracts
        self.date = contracts[0].expiry
        self.series = contracts[0].series
        self.underlying = contracts[0].underlying or ""
        stated = [c.expiry_time_ns for c in contracts if c.expiry_time_ns is not None]
        self.stop_ns = midnight(self.date) + min(stated, default=USUAL_STOP_NS)

    @cached_property
    def keys(self) -> tuple[str, ...]:
        return tuple(contract.key for contract in self.contracts)

    @cached_property
    def _strikes(self) -> Ints:
        return np.array([to_units(c.strike or Decimal(0)) for c in self.contracts], dtype=np.int64)

    @cached_property
    def strikes(self) -> Ints:
        """The listed strikes in units, ascending."""
        return distinct(self._strikes)

    @cached_property
    def grid(self) -> Ints:
        """``grid[is_put, strike position]``: the position in ``contracts``, or -1 if unlisted."""
        grid = np.full((2, len(self.strikes)), -1, dtype=np.int64)
        for n, position in enumerate(np.searchsorted(self.strikes, self._strikes).tolist()):
            cell = (int(self.contracts[n].kind == "put"), position)
            if grid[cell] >= 0:
                cause = _(
                    "contracts {one} and {other} are the same option; "
                    "if one is the other's long code, put it in the column 'name'",
                    one=self.contracts[grid[cell]].symbol,
                    other=self.contracts[n].symbol,
                )
                raise InputError(cause, code="contradiction")
            grid[cell] = n
        return grid

    @cached_property
    def ticks(self) -> Ints:
        """Each contract's tick in units, 0 if unknown."""
        return np.array([c.tick_units or 0 for c in self.contracts], dtype=np.int64)


class Listing:
    """The listed contracts, looked up by any of their codes."""

    def __init__(self, contracts: Iterable[Contract], aliases: Mapping[str, str] | None = None) -> None:
        """``aliases`` maps other upper-cased names of a contract to its key."""
        self.contracts = {contract.key: contract for contract in contracts}
        self.made_from = unique_key()
        self._aliases = aliases or {}
        self._by_asset: dict[str, list[Contract]] = defaultdict(list)
        for contract in self.contracts.values():
            self._by_asset[contract.asset.upper()].append(contract)
        self._expiries: dict[tuple[str, bool], list[Expiry]] = {}

    def key(self, symbol: str) -> str:
        """The key that a short code, a long code or another alias stands for."""
        key = resolve(symbol, self._aliases)
        if key not in self.contracts and "-" in key and (long := codes.long_option(key)):
            return self._by_terms.get((self.key(long.future), long.expiry, long.kind, long.strike), key)
        return key

    @cached_property
    def _by_terms(self) -> dict[tuple[str, date, str, Decimal | None], str]:
        return {
            ((c.underlying or "").upper(), c.expiry, c.kind, c.strike): key
            for key, c in self.contracts.items()
        }

    def find(self, symbol: str) -> Contract | None:
        return self.contracts.get(self.key(symbol))

    def assets(self) -> list[str]:
        return sorted(contracts[0].asset for contracts in self._by_asset.values())

    def of_asset(self, asset: str) -> list[Contract]:
        return self._by_asset.get(asset.upper(), [])

    def expiries(self, asset: str, *, options: bool) -> list[Expiry]:
        """An asset's futures, or its option series of every type, nearest first."""
        if (asset, options) not in self._expiries:
            groups: dict[tuple[date, str, str], list[Contract]] = defaultdict(list)
            for c in self.of_asset(asset):
                if not options and c.kind == "future":
                    groups[c.expiry, "", c.key].append(c)
                elif options and c.kind != "future" and c.underlying:
                    groups[c.expiry, c.series or "", c.underlying.upper()].append(c)
            self._expiries[asset, options] = [Expiry(groups[key]) for key in sorted(groups)]
        return self._expiries[asset, options]


def resolve(symbol: str, aliases: Mapping[str, str]) -> str:
    key = without_board(symbol).upper()
    if key in aliases:
        return aliases[key]
    short = codes.shortened_future(key) if "-" in key else None
    return key if short is None else short.upper()


def ranked(expiries: Iterable[Expiry], *, trading_until_ns: int, count: int) -> list[Expiry]:
    """The first ``count`` ranks among the expiries that trade at least until the given moment."""
    alive = [expiry for expiry in expiries if expiry.stop_ns >= trading_until_ns][: count + 1]
    for nearer, further in pairwise(alive):
        if nearer.date == further.date:
            symbols = listed(expiry.contracts[0].symbol for expiry in (nearer, further))
            cause = _(
                "contracts {symbols} expire together on {date}, so neither ranks first",
                symbols=symbols,
                date=nearer.date,
            )
            raise InputError(cause, code="contradiction")
    return alive[:count]
