"""What each kind of doubt can cost. No doubt reaches a statement without passing through this table.

A check that knows the books and the time of its finding gives the ``Doubt`` itself. Any other finding, such
as a reader's, is priced by the row of its code.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

from attrs import evolve

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.warning_kinds import DOUBTS
from kvant.desk.checks import reach_of_rows as rows
from kvant.desk.checks import reach_of_setup as setup
from kvant.desk.checks.reach_of_rows import InFile
from kvant.desk.month.month import Month
from kvant.engine.replay.events import Cause
from kvant.engine.rewards.doubts import Doubt, Doubts, Effect
from kvant.engine.rewards.scores import Scorecard

#: Gives the doubts that all the findings of one code cast on a group's month.
Cost = Callable[[Month, Scorecard, Sequence[Finding]], Iterable[Doubt]]


def _on_every_book(effect: Effect) -> Cost:
    """Returns the cost of findings that touch all that a group does in their span."""

    def cost(_month: Month, card: Scorecard, findings: Sequence[Finding]) -> Iterator[Doubt]:
        for finding in findings:
            yield Doubt(finding, card.group, None, *(finding.span or (0, clock.NEVER)), effect)

    return cost


def _crossed_days(_month: Month, card: Scorecard, findings: Sequence[Finding]) -> Iterator[Doubt]:
    for score in card.scores:
        if 2 * score.tallies[0, Cause.CROSSED] > score.window.length_ns:
            yield rows.on_window(findings[0], card, score, Effect.TIME)


def _bad_checksums(month: Month, card: Scorecard, findings: Sequence[Finding]) -> Iterator[Doubt]:
    """Doubts the damaged lines. A file with no checksums at all shows no more damage than a table does."""
    return InFile(Effect.TIME, _ANY_FEE)(month, card, [one for one in findings if one.line])


def _nothing(_month: Month, _card: Scorecard, _findings: Sequence[Finding]) -> Iterable[Doubt]:
    return ()


UNKNOWN = _on_every_book(Effect.UNKNOWN_COST)
#: The check gives its own effects. Should the code come from anywhere else, its cost is unknown.
BY_CHECK = UNKNOWN
_ANY_FEE = Effect.LESS_FEES | Effect.UNKNOWN_FEES
_BOOK_FAULT = InFile(of_log=Effect.TIME, of_trades=Effect.NONE)
_LOST_ROWS = InFile(of_log=Effect.TIME, of_trades=Effect.UNKNOWN_FEES)

COSTS: dict[str, Cost] = {
    "account_without_orders": setup.accounts_without_orders,
    "bad_checksum": _bad_checksums,
    "calendar_differs": setup.closed_dates,
    "clock_offset": BY_CHECK,
    "code_differs": BY_CHECK,
    "crossed_all_day": _crossed_days,
    "crossed_book": BY_CHECK,
    "duplicate_order": _BOOK_FAULT,
    "empty_reply": UNKNOWN,
    "estimated_fee": rows.estimated_fees,
    "fills_differ": _BOOK_FAULT,
    "future_row": InFile(of_log=Effect.TIME, of_trades=Effect.UNKNOWN_FEES, place=rows.date_of_row_above),
    "incomparable_numbers": BY_CHECK,
    "log_gap": _LOST_ROWS,
    "log_shrank": _LOST_ROWS,
    "log_silent": UNKNOWN,
    "market_shut": BY_CHECK,
    "marks_gap": BY_CHECK,
    "missing_expiry": setup.missing_expiries,
    "missing_fees": rows.missing_fees,
    # A month is refused if the group had an order where a limit is unknown.
    "missing_price": _nothing,
    "bad_limit": _nothing,
    "missing_volume": _on_every_book(Effect.RATING),
    "no_contracts": setup.instruments_without_contracts,
    "no_log": BY_CHECK,
    "order_differs": _LOST_ROWS,
    "other_contracts": BY_CHECK,
    "overfilled_order": BY_CHECK,
    "partial_reply": InFile(of_market=Effect.WINDOW),
    "rarely_met": BY_CHECK,
    "repeated_prices": BY_CHECK,
    "repeated_rows": rows.repeated_trades,
    "sequence_gap": _LOST_ROWS,
    "stale_data": UNKNOWN,
    "stale_price": BY_CHECK,
    "suspect_price": BY_CHECK,
    "suspect_time_zone": BY_CHECK,
    "unassigned_account": setup.unassigned_accounts,
    "unfinished_line": InFile(Effect.TIME, _ANY_FEE, Effect.WINDOW, place=rows.from_last_row),
    "unknown_account": setup.unknown_accounts,
    "unknown_order": _BOOK_FAULT,
    "unknown_series": setup.unknown_series,
    "unknown_side": rows.unknown_sides,
    "unknown_symbol": setup.unknown_symbols,
    "unlisted_strike": BY_CHECK,
    "unused_column": InFile(of_log=Effect.TIME, of_trades=_ANY_FEE),
    "unusual_fee": BY_CHECK,
    "wrong_volume": _on_every_book(Effect.RATING),
}


class Weighed(NamedTuple):
    """The doubts that have a cost, and every finding, marked if it is harmless."""

    doubts: Doubts
    findings: list[Finding]


def weighed(
    month: Month, cards: Sequence[Scorecard], checked: Sequence[Doubt], others: Iterable[Finding]
) -> Weighed:
    """Prices the checks' doubts and the other findings. A code that reaches no window is harmless."""
    findings = list(dict.fromkeys([*(doubt.finding for doubt in checked), *others]))
    priced = [_with_its_trades(month, doubt) for doubt in checked if doubt.has_cost]
    known = {doubt.finding for doubt in priced}
    unpriced = defaultdict(list)
    for finding in findings:
        if finding.code in DOUBTS and finding not in known:
            unpriced[finding.code].append(finding)
    for (code, own), card in product(unpriced.items(), cards):
        priced += (doubt for doubt in COSTS[code](month, card, own) if doubt.has_cost)
    doubts = Doubts(priced)
    # Where there is no window, a doubt may be the reason.
    has_windows = any(card.scores or card.pending for card in cards)
    harmless = DOUBTS.keys() - _harmful(cards, doubts) if has_windows else set()
    return Weighed(
        doubts, [evolve(one, is_harmless=True) if one.code in harmless else one for one in findings]
    )


def _with_its_trades(month: Month, doubt: Doubt) -> Doubt:
    """Widens a doubt about a log that is the only source of the trades too, as a drop copy may be."""
    cost = COSTS.get(doubt.finding.code)
    if isinstance(cost, InFile) and rows.is_of_sole_drop_copy(month, doubt.finding):
        return evolve(doubt, effect=doubt.effect | cost.of_trades)
    return doubt


def _harmful(cards: Sequence[Scorecard], doubts: Doubts) -> set[str]:
    """Returns the codes that touch a scored window, reach beyond the windows, or last into one to come."""
    codes = set()
    for card in cards:
        own = doubts.of_group(card.group)
        next_ns = min((window.start_ns for window in card.pending), default=clock.NEVER)
        codes |= {doubt.finding.code for doubt in own if doubt.is_beyond_windows or doubt.end_ns > next_ns}
        for score in card.scores:
            own = [doubt for doubt in own if doubt.finding.code not in codes]
            if any(one.start_ns < score.window.end_ns and score.window.start_ns < one.end_ns for one in own):
                codes |= doubts.codes(card.group, score.due)
    return codes
