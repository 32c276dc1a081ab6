"""Prices in force against the prices that the desk quoted on the same date."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import chain

import numpy as np

from kvant.common.findings import Finding
from kvant.common.units import BLANK, Ints, to_units, units_text
from kvant.common.words import _, joined
from kvant.desk.checks.market.evidence import DueDate, Evidence, Quotes
from kvant.engine.market.outline import PlacedPrice, outline_key
from kvant.engine.market.prices import Records
from kvant.engine.rewards.doubts import Doubt
from kvant.strikes.contracts import Contract

#: By how many times a future's price, and an option's premium, can differ from all of a date's quotes.
_FUTURE_MOVES, _PREMIUM_MOVES = 1.5, 4
_ZERO = _("a zero often stands for a price that is missing")
_KOPECKS = _("the log may be in kopecks")
_FOR_A_LOT = _("the log or the prices may give premiums for a lot")
_POINT = _("the point may be misplaced, or the price may be another contract's")


def check_prices(evidence: Evidence) -> Iterator[Doubt]:
    """Doubts each date with a price in force that lies further from the quotes than a market moves."""
    for due in evidence.dates:
        if due.source and (quoted := _quoted(evidence, due)):
            findings = _of_future(evidence, due, quoted)
            if due.window.instrument.is_option:
                findings = chain(findings, _of_options(evidence, due, quoted))
            if finding := next(findings, None):
                yield from evidence.doubt_price(finding, due)


def _quoted(evidence: Evidence, due: DueDate) -> dict[int, Quotes]:
    """Returns the two-sided quotes on an expiry's contracts, by their positions in it."""
    quotes = evidence.quotes(due.window.date)
    own = enumerate(map(quotes.get, due.expiry.keys))
    return {n: one for n, one in own if one and one.is_two_sided}


def _of_future(evidence: Evidence, due: DueDate, quoted: dict[int, Quotes]) -> Iterator[Finding]:
    """Holds the future's prices against the desk's quotes; or, for options, against the strikes it quoted."""
    is_option = due.window.instrument.is_option
    if is_option:
        strikes = [due.expiry.contracts[n].strike or Decimal(0) for n in quoted]
        seen = Quotes(to_units(min(strikes)), to_units(max(strikes)))
    else:
        seen = quoted[0]
    for price in _future_prices(evidence, due):
        nearest = seen.nearest(price.units)
        smaller = min(abs(price.units), abs(nearest))
        if abs(price.units - nearest) <= smaller * (_FUTURE_MOVES - 1):
            continue
        about = {"symbol": due.lead, "price": units_text(price.units), "quote": units_text(nearest)}
        if is_option:
            what = _("{symbol} is priced at {price}, and the nearest strike quoted is {quote}", **about)
            cause: str = _POINT if price.units else _ZERO
        else:
            what = _("{symbol} is priced at {price}, and the desk quoted it at {quote}", **about)
            cause = _cause(evidence, due, due.expiry.contracts[0], price.units, nearest) or _POINT
        yield _finding(due, joined("; ", [what, cause]), price.file, price.line)


def _future_prices(evidence: Evidence, due: DueDate) -> Iterator[PlacedPrice]:
    """Yields the future's settlement and its extreme marks, where the date's limits follow them."""
    settled, key = evidence.market.history.settled, due.lead.upper()
    if evidence.uses_settlements(due):
        record = int(settled.prices.at(settled.ids(due.expiry)[-1], due.window.start_ns))
        if settled.prices.price[record] != BLANK:
            yield PlacedPrice.of(settled.prices, record)
    if due.follows_marks and (marks := evidence.outlines(key).get(due.window.date)):
        end_ns = min(due.span[1], evidence.month.until_ns + 1)
        yield from (mark for mark in marks.extremes if mark.time_ns < end_ns)


def _of_options(evidence: Evidence, due: DueDate, quoted: dict[int, Quotes]) -> Iterator[Finding]:
    """Holds the options' settlements, and their last marks of the date, against the desk's quotes."""
    history, expiry = evidence.market.history, due.expiry
    settled = history.settled.opening(expiry, due.window.start_ns)
    yield from _of_premiums(evidence, due, quoted, settled)
    if due.follows_marks and due.window.date in evidence.outlines(outline_key(expiry.contracts[0])):
        start_ns, end_ns = due.span[0], min(due.span[1], evidence.month.until_ns + 1)
        for stretch in reversed(history.stretches):
            if start_ns <= stretch.last_ns and stretch.first_ns < end_ns:
                yield from _of_premiums(evidence, due, quoted, stretch.closing(expiry))
                return


def _of_premiums(
    evidence: Evidence, due: DueDate, quoted: dict[int, Quotes], records: Records
) -> Iterator[Finding]:
    """Doubts premiums that are all 0, that are mostly far from the quotes, or that are far and out of line.

    A move of the market takes calls and puts opposite ways, so only the same way for both is a doubt.
    """
    contracts, ticks = due.expiry.contracts, due.expiry.ticks.tolist()
    records = records.compress((records["symbol"] < len(contracts)) & (records["price"] != BLANK))
    prices: dict[int, int] = dict(zip(records["symbol"].tolist(), records["price"].tolist(), strict=True))
    ways = {
        n: _way(prices[n], quoted[n].nearest(prices[n]), ticks[n])
        for n in due.contracts
        if n in prices and n in quoted
    }
    if not ways:
        return
    far = [n for n, way in ways.items() if way]
    if not any(prices.values()) and not records["iv"].any():
        far = list(ways)
    elif far and not _go_one_way(ways, contracts):
        has_iv = set(records["symbol"][records["iv"] > 0].tolist())
        far = [n for n in far if n not in has_iv and _is_out_of_line(n, prices, due.expiry.grid)]
    for n in far[:1]:
        nearest = quoted[n].nearest(prices[n])
        about = {"symbol": contracts[n].symbol, "price": units_text(prices[n]), "quote": units_text(nearest)}
        what = _("{symbol} is priced at {price}, and the desk quoted it at {quote}", **about)
        cause = _cause(evidence, due, contracts[n], prices[n], nearest)
        cause = cause or (_FOR_A_LOT if len(far) > 1 else _POINT)
        file, line = records[records["symbol"] == n][["file", "line"]][-1].tolist()
        yield _finding(due, joined("; ", [what, cause]), evidence.market.history.files[file], line)


def _way(price: int, quote: int, tick: int) -> int:
    """Returns 1 if a premium is far above a quote, -1 if it is far below, and 0 otherwise."""
    return (price > _PREMIUM_MOVES * (quote + tick)) - (quote > _PREMIUM_MOVES * (price + tick))


def _go_one_way(ways: dict[int, int], contracts: list[Contract]) -> bool:
    """Whether most of the calls and most of the puts are far from the quotes on the same side."""
    by_kind = [[way for n, way in ways.items() if contracts[n].kind == kind] for kind in ("call", "put")]
    return any(all(2 * own.count(way) > len(own) for own in by_kind) for way in (-1, 1))


def _is_out_of_line(contract: int, prices: dict[int, int], grid: Ints) -> bool:
    """Whether an option is priced above the next one into the money, or below the next one out of it."""
    is_put = bool((grid[1] == contract).any())
    dearest_first = [n for n in (grid[1][::-1] if is_put else grid[0]).tolist() if n in prices]
    position = dearest_first.index(contract)
    around = [prices[n] for n in dearest_first[max(position - 1, 0) : position + 2]]
    return around != sorted(around, reverse=True)


def _cause(evidence: Evidence, due: DueDate, contract: Contract, price: int, quote: int) -> str | None:
    """Names a cause that the figures show. The desk's trades tell a log in kopecks from a price too low."""
    if not price:
        return _ZERO
    if not 70 * price < quote < 140 * price or quote % (100 * (contract.tick_units or 1)):
        return None
    trades = evidence.month.trades
    rows = trades.between(*due.span, evidence.group.accounts)
    is_own = np.array([key == contract.key for key in trades.keys], dtype=bool)[rows["symbol"]]
    return None if (rows["price"][is_own] > 10 * price).any() else _KOPECKS


def _finding(due: DueDate, example: str, file: str | None, line: int | None) -> Finding:
    return Finding("suspect_price", example, file=file, line=line, span=due.span)
