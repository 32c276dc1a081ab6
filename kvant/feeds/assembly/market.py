"""The market from all the folder's parts: one listing, one table of prices, one calendar."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from kvant.common.findings import Finding
from kvant.engine.market.published import Market
from kvant.feeds.assembly.days import build_calendar, build_volumes
from kvant.feeds.assembly.listing import build_listing
from kvant.feeds.assembly.prices import build_prices
from kvant.feeds.config import Config
from kvant.feeds.formats import option_calc
from kvant.feeds.parts.market import AliasRows, ContractRows, PriceRows, SessionRows, VolumeRows


def by_type(parts: Iterable[object]) -> dict[type, list[Any]]:
    found: dict[type, list[Any]] = defaultdict(list)
    for part in parts:
        found[type(part)].append(part)
    return found


def build_market(parts: Sequence[object], config: Config) -> Market:
    found = by_type(parts)
    found = by_type([*parts, *option_calc.join(found[option_calc.Board], found[option_calc.Series])])
    calendar = build_calendar(found[SessionRows])
    listing, of_listing = build_listing(found[ContractRows], found[AliasRows], config.option_ticks)
    prices, of_prices = build_prices(found[PriceRows], listing, calendar)
    findings = [*found[Finding], *of_listing, *of_prices]
    return Market(listing, prices, calendar, build_volumes(found[VolumeRows]), findings)
