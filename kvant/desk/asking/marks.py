"""Marks that come with a question, and are not stored."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import TypeVar

from kvant.common.errors import InputError, listed, shown
from kvant.common.units import BLANK
from kvant.common.words import _, joined
from kvant.desk.asking.setup import Setup
from kvant.engine.market import prices
from kvant.engine.market.published import Market
from kvant.feeds import capacity
from kvant.feeds.assembly.prices import negative_option
from kvant.feeds.containers import cells
from kvant.strikes.contracts import Listing

T = TypeVar("T")
#: ``symbol``, ``price`` and perhaps ``iv``, as they were given.
Mark = Mapping[str, object]
_FIELDS = ("symbol", "price", "iv")


def with_marks(setup: Setup, marks: Sequence[Mark], at: int) -> Setup:
    """Adds marks as if they came at a moment, in place of any that the folder has for it."""
    if not marks:
        return setup
    given: dict[str, prices.Mark] = {}
    for mark in marks:
        key, value = checked(mark, setup.market)
        if given.setdefault(key, value) != value:
            raise _refusal(mark, _("is given twice, with different figures"))
    return setup.changed(market=setup.market.with_marks(given, at))


def checked(mark: Mark, market: Market) -> tuple[str, prices.Mark]:
    """The key of a mark's contract, and its price in units with its IV. A bad one raises ``InputError``."""
    if strays := [name for name in mark if name not in _FIELDS and mark[name] is not None]:
        raise _refusal(
            mark, _("has {names}, but a mark has symbol, price and iv", names=listed(map(shown, strays)))
        )
    key = market.listing.key(cells.clean(mark.get("symbol")))
    contract = market.listing.contracts.get(key)
    if not contract and key not in market.memory.call(_underlyings, market.listing):
        raise _refusal(mark, _("no contract is listed under this symbol"))
    price = _figure(mark, "price", cells.units, BLANK)
    iv = float(_figure(mark, "iv", cells.number, Decimal(0)))
    is_option = contract is not None and contract.kind != "future"
    if not 0 <= iv <= capacity.IV:
        raise _refusal(mark, _("iv must be a fraction from 0 to {most}: 0.35 for 35%", most=capacity.IV))
    if price == BLANK and not (iv and is_option):
        raise _refusal(mark, _("has no price"))
    if is_option and BLANK < price < 0:
        raise _refusal(mark, negative_option(key, price))
    return key, prices.Mark(price, iv)


def _figure(mark: Mark, name: str, parse: Callable[[str, None], T], if_absent: T) -> T:
    value = mark.get(name)
    try:
        text = str(value) if isinstance(value, bool) else cells.clean(value)
        return parse(text, None) if text else if_absent
    except ValueError as error:
        raise _refusal(mark, joined(": ", [name, error])) from None


def _underlyings(listing: Listing) -> set[str]:
    """Returns the keys of the options' futures, which need not be listed themselves."""
    return {one.underlying.upper() for one in listing.contracts.values() if one.underlying}


def _refusal(mark: Mark, cause: str) -> InputError:
    return InputError(
        _("mark {symbol}: {cause}", symbol=shown(mark.get("symbol") or ""), cause=cause), subject="marks"
    )
