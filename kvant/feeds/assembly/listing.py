"""One listing from all the folder's contracts: merged, checked, and completed from their codes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from kvant.common.errors import InputError, place
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.feeds.assembly.pages import missing_pages
from kvant.feeds.assembly.two_way import check_two_way
from kvant.feeds.parts import STATED
from kvant.feeds.parts.market import AliasRows, ContractRows
from kvant.strikes import codes
from kvant.strikes.contracts import Contract, Listing, resolve

_FACTS = ("asset", "kind", "expiry", "tick", "strike", "underlying", "series", "expiry_time_ns")
Origin = tuple[ContractRows, int]


def build_listing(
    parts: Sequence[ContractRows],
    alias_parts: Sequence[AliasRows],
    option_ticks: Mapping[str, Decimal],
) -> tuple[Listing, list[Finding]]:
    """Merges the folder's contracts into one listing, the best source first, and says what was inferred."""
    parts = sorted(parts, key=lambda part: (part.trust, -part.as_of))
    aliases = _names(parts)
    contracts: dict[str, Contract] = {}
    origins: dict[str, Origin] = {}
    for part in parts:
        for contract, line in zip(part.contracts, part.lines, strict=True):
            own = contract.key
            key = aliases.get(own, own)
            if key not in contracts:
                contracts[key] = _copy(contract, contract.symbol if own == key else key)
                origins[key] = part, line
            elif contracts[key] != contract:
                _merge(contracts[key], contract, origins[key], (part, line), aliases)
    for key, contract in contracts.items():
        if contract.kind == "future":
            contract.asset = (
                contract.asset or codes.asset_of_future(contract.name or contract.symbol) or key[:2]
            )
            contract.series = None
            if short := codes.shortened_future(key):
                aliases[key] = key
                if short.upper() not in contracts:
                    aliases[short.upper()] = key
    findings = [*_complete_options(contracts, origins, aliases), *_complete_ticks(contracts, option_ticks)]
    _add_aliases(alias_parts, contracts, aliases)
    listing = Listing(contracts.values(), aliases)
    check_two_way(parts, listing)
    return listing, [*findings, *missing_pages(parts)]


def _copy(contract: Contract, symbol: str) -> Contract:
    """Copies a contract, since its part is kept for the next reading. ``evolve`` is slow for a listing."""
    return Contract(
        symbol,
        contract.asset,
        contract.kind,
        contract.expiry,
        contract.tick,
        contract.strike,
        contract.underlying,
        contract.series,
        contract.name,
        contract.expiry_time_ns,
    )


def _names(parts: Sequence[ContractRows]) -> dict[str, str]:
    """Returns the key of the contract that each long name stands for."""
    aliases: dict[str, str] = {}
    for part in parts:
        for contract, line in zip(part.contracts, part.lines, strict=True):
            name, key = (contract.name or "").upper(), contract.key
            if name and name != key and aliases.setdefault(name, key) != key and part.trust == STATED:
                cause = _("name: {name} is also the name of {other}", name=contract.name, other=aliases[name])
                raise InputError(cause, part.file, line, "contradiction")
    return aliases


def _merge(
    kept: Contract, other: Contract, kept_at: Origin, other_at: Origin, aliases: Mapping[str, str]
) -> None:
    """Fills a contract's gaps from a worse source. Two of our own tables must agree."""
    kept.name = kept.name or other.name
    for fact in _FACTS:
        old, new = getattr(kept, fact), getattr(other, fact)
        if old is None or old == "":
            setattr(kept, fact, new)
        elif new is not None and other_at[0].trust == STATED:
            same = resolve(old, aliases) == resolve(new, aliases) if isinstance(old, str) else old == new
            if not same:
                cause = _(
                    "{symbol} has {column} {new} here, but {old} in {place}",
                    symbol=other.symbol,
                    column=fact.removesuffix("_ns"),
                    new=new,
                    old=old,
                    place=place(kept_at[0].file, kept_at[1]),
                )
                raise InputError(cause, other_at[0].file, other_at[1], "contradiction")


def _complete_options(
    contracts: Mapping[str, Contract], origins: Mapping[str, Origin], aliases: Mapping[str, str]
) -> Iterator[Finding]:
    """Fills in each option's strike, future, asset and series from its codes and from the futures."""
    futures: dict[str, list[Contract]] = defaultdict(list)
    for contract in sorted((c for c in contracts.values() if c.kind == "future"), key=lambda c: c.expiry):
        futures[contract.asset.upper()].append(contract)
    for key, option in contracts.items():
        if option.kind == "future":
            continue
        if option.strike is None or not option.underlying or not option.asset:
            _complete_from_codes(option)
        if option.strike is None:
            cause = _("strike: is empty, and the code of {symbol} does not give it", symbol=option.symbol)
            raise InputError(cause, origins[key][0].file, origins[key][1])
        if not option.underlying:
            nearest = next((f for f in futures[option.asset.upper()] if f.expiry >= option.expiry), None)
            if nearest is None:
                yield Finding("unknown_series", _("{symbol} has no underlying", symbol=option.symbol))
                continue
            option.underlying = nearest.symbol
            text = _("the future of {one} is taken to be {future}", one=option.symbol, future=nearest.symbol)
            yield Finding("inferred_market_data", text)
        future = contracts.get(underlying := resolve(option.underlying, aliases))
        if future or underlying != option.underlying.upper():
            option.underlying = future.symbol if future else underlying
        option.asset = (
            option.asset or (future.asset if future else codes.asset_of_future(underlying)) or key[:2]
        )
        if option.series is None:
            option.series = codes.series_type(
                symbol=option.symbol,
                asset=option.asset,
                expiry=option.expiry,
                future_expiry=future.expiry if future else None,
            )
            if option.series is None:
                text = _("{symbol}: give its series (W, M or Q), or list its future", symbol=option.symbol)
                yield Finding("unknown_series", text)


def _complete_from_codes(option: Contract) -> None:
    if long := codes.long_option(option.name or option.symbol):
        option.strike = long.strike if option.strike is None else option.strike
        option.underlying, option.asset = option.underlying or long.future, option.asset or long.asset
    elif short := codes.short_option(option.symbol):
        option.strike = short.strike if option.strike is None else option.strike
        option.asset = option.asset or codes.asset_of_prefix(short.prefix) or ""


def _complete_ticks(
    contracts: Mapping[str, Contract], option_ticks: Mapping[str, Decimal]
) -> Iterator[Finding]:
    """Gives an option with no tick that of its asset's other options, and never its future's."""
    lacking = [c for c in contracts.values() if c.tick is None and c.kind != "future"]
    if not lacking:
        return
    given = {asset.upper(): tick for asset, tick in option_ticks.items()}
    seen: dict[str, set[Decimal]] = defaultdict(set)
    for contract in contracts.values():
        if contract.kind != "future" and contract.tick is not None:
            seen[contract.asset.upper()].add(contract.tick)
    for option in lacking:
        option.tick = given.get(option.asset.upper())
        if option.tick is None and len(ticks := seen[option.asset.upper()]) == 1:
            option.tick = min(ticks)
            text = _(
                "{symbol} is given the tick of the other {asset} options",
                symbol=option.symbol,
                asset=option.asset,
            )
            yield Finding("inferred_market_data", text)


def _add_aliases(
    parts: Sequence[AliasRows], contracts: Mapping[str, Contract], aliases: dict[str, str]
) -> None:
    for part in parts:
        for alias, names, line in part.aliases:
            keys = [resolve(name, aliases) for name in names]
            key = next((key for key in keys if key in contracts), keys[0])
            if aliases.setdefault(alias, key) != key:
                cause = _(
                    "isin_id {number} is {here} here, but {there} elsewhere",
                    number=alias[1:],
                    here=key,
                    there=aliases[alias],
                )
                raise InputError(cause, part.file, line, "contradiction")
            for name in names:
                aliases.setdefault(name.upper(), key)
