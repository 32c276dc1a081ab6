"""Whether a set of orders meets each slot at a moment."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from kvant.common.findings import Finding, summed
from kvant.common.units import BLANK, to_price
from kvant.common.words import _, joined, ngettext
from kvant.desk.asking.setup import Setup, names_of
from kvant.desk.documents import Moment
from kvant.desk.documents.quoting import CheckDocument, CheckRow, OrderChange, SpreadRow
from kvant.desk.questions.due import due_at
from kvant.desk.questions.spreads import in_csv_order, spread_rows
from kvant.engine.obligations.check import Change, judge
from kvant.engine.obligations.spans import Obligations, SlotProblem
from kvant.engine.replay.events import Cause
from kvant.feeds.join.trades import off_tick
from kvant.feeds.parts.own import Quote
from kvant.strikes.boards import is_elsewhere, without_board

Quotes = dict[str, list[Quote]]
_SIDES = ("buy", "sell")
_TO = {"buy": _("to buy"), "sell": _("to sell")}


def check(setup: Setup, quotes: Sequence[Quote], file: str, at: int) -> CheckDocument:
    """Holds a set of orders against every slot that is due at a moment. ``file`` is where they came from."""
    findings = list(setup.findings)
    listing = setup.market.listing
    by_key: Quotes = defaultdict(list)
    for quote in quotes:
        if is_elsewhere(quote.symbol, setup.board):
            findings.append(Finding("other_board", quote.symbol, file=file, line=quote.line))
            continue
        by_key[listing.key(quote.symbol)].append(quote)
        contract = listing.find(quote.symbol)
        if contract and quote.price % (contract.tick_units or 1):
            raise off_tick(quote.price, contract.symbol, contract.tick_units or 1, file, quote.line)
        if contract is None and setup.programme.has_contracts:
            findings.append(Finding("unknown_symbol", quote.symbol, file=file, line=quote.line))
    repo_symbols = sorted(
        without_board(own[0].symbol) for key, own in by_key.items() if key not in listing.contracts
    )
    dues, of_dues = due_at(setup, at, repo_symbols)
    rows = [in_csv_order(row) for due in dues for row in _rows(setup, due, by_key, file, at)]
    crossed = (str(row["symbol"]) for row in rows if row["cause"] == Cause.CROSSED.code)
    findings += [*of_dues, *(Finding("crossed_book", symbol) for symbol in crossed)]
    # With a quantum running but no contract to hold the quotes against, there is no ground for a yes.
    ok = all(row["ok"] for row in rows) and (bool(rows) or any(one.code == "nothing_due" for one in findings))
    return {
        "programme": setup.programme.id,
        "at": Moment(at),
        "ok": ok,
        "rows": rows,
        "names": names_of(setup.programme),
        "warnings": summed(findings),
    }


def _rows(setup: Setup, due: Obligations, quotes: Quotes, file: str, at: int) -> Iterator[CheckRow]:
    prices = due.priced.prices
    if due.priced.limit.source != "latest":  # A fix is centred on the latest price, whatever sets the limit.
        prices = setup.market.history.during(due.expiry, at, at + 1)
    fair = prices.price[prices.at(due.rows["contract"], at)].tolist()
    for row, terms, price in zip(due.rows, spread_rows(due, due.rows), fair, strict=True):
        yield _row(due, row, terms, price, quotes, file)


def _row(due: Obligations, row: Any, terms: SpreadRow, fair: int, quotes: Quotes, file: str) -> CheckRow:
    contract = due.contract(row)
    if contract is None or row["problem"] != SlotProblem.NONE:
        cause = SlotProblem(row["problem"]).cause
        return {
            **terms,
            "ok": False,
            "bid": None,
            "ask": None,
            "cause": cause.code,
            "reason": terms["problem"],
            "fix": None,
            "changes": [],
        }
    tick = contract.tick_units or 1
    swapped = due.window.edition.quoting.sides == "swapped"
    own = quotes.get(contract.key, [])
    for quote in own:
        if quote.price % tick:
            raise off_tick(quote.price, contract.symbol, tick, file, quote.line)
    judgement = judge(
        ((_side(quote.side, swapped), quote.price // tick, quote.quantity) for quote in own),
        size=int(row["size"]),
        limit_ticks=int(row["limit"]) // tick,
        fair_ticks=None if fair == BLANK else fair // tick,
    )
    ok = judgement.cause is Cause.QUOTED
    changes = [_change(change, tick, swapped) for change in judgement.changes]
    return {
        **terms,
        "ok": ok,
        "bid": None if judgement.bid_ticks is None else to_price(judgement.bid_ticks * tick),
        "ask": None if judgement.ask_ticks is None else to_price(judgement.ask_ticks * tick),
        "cause": None if ok else judgement.cause.code,
        "reason": None if ok else judgement.cause.describe(judgement.detail),
        "fix": None if ok else _in_words(changes) or _without_prices(row, tick),
        "changes": changes,
    }


def fix_of(due: Obligations, row: Any, orders: Iterable[tuple[int, int, int]]) -> str | None:
    """Words the smallest change that would mend a failing slot, whose orders are as the replay has them."""
    contract = due.contract(row)
    if contract is None or row["problem"] != SlotProblem.NONE:
        return None
    tick, swapped = contract.tick_units or 1, due.window.edition.quoting.sides == "swapped"
    judgement = judge(orders, size=int(row["size"]), limit_ticks=int(row["limit"]) // tick)
    changes = [_change(change, tick, swapped) for change in judgement.changes]
    return _in_words(changes) or _without_prices(row, tick)


def _side(side: int, swapped: bool) -> int:
    """Returns a side as it is, or the other one where the programme swaps them."""
    return 1 - side if swapped else side


def _change(change: Change, tick: int, swapped: bool) -> OrderChange:
    return {
        "action": "add" if change.lots > 0 else "cancel",
        "side": _SIDES[_side(change.side, swapped)],
        "price": to_price(change.price_ticks * tick),
        "quantity": abs(change.lots),
    }


def _in_words(changes: Sequence[OrderChange]) -> str:
    """Words a fix. A cancel that is followed by an add of as many lots on its side reads as a move."""
    phrases = []
    pending = list(changes)
    while pending:
        one = pending.pop(0)
        about = {"lots": _lots(one["quantity"]), "side": _TO[one["side"]], "price": one["price"]}
        then = pending[0] if pending and one["action"] == "cancel" else None
        if then and (then["action"], then["side"], then["quantity"]) == ("add", one["side"], one["quantity"]):
            new = pending.pop(0)["price"]
            phrases.append(_("move {lots} {side} from {price} to {new}", new=new, **about))
        elif one["action"] == "add":
            phrases.append(_("add {lots} {side} at {price}", **about))
        else:
            phrases.append(_("cancel {lots} {side} at {price}", **about))
    return joined("; ", phrases)


def _without_prices(row: Any, tick: int) -> str:
    if row["limit"] < tick:
        return _("none: the limit is less than one tick")
    widest = to_price(row["limit"] // tick * tick)
    return _("add {lots} on each side, at most {spread} apart", lots=_lots(row["size"]), spread=widest)


def _lots(n: int) -> str:
    return ngettext("{n:,} lot", "{n:,} lots", n)
