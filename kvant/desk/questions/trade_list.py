"""Each trade of a month with its fee, and why that counted or not."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from kvant.common.units import SCALE, to_price
from kvant.common.words import _
from kvant.desk.documents import Moment
from kvant.desk.documents.month import TradeRow
from kvant.desk.month.month import Month
from kvant.desk.month.scoring import Scored
from kvant.desk.questions.steps import fee_roubles
from kvant.engine.rewards.scores import Scorecard
from kvant.engine.rewards.trades import ACTIVE, PASSIVE, TAKEN_FOR_REPEAT, UNKNOWN_SIDE

REASONS = {
    "repeat": _("taken for a repeat"),
    "negotiated": _("negotiated"),
    "not_due": _("its contract was not due at that moment"),
    "unknown_side": _("the active side is unknown"),
    "active": _("active: the own order was the later"),
    "passive": _("passive: the own order was the earlier"),
    "voided": _("the month is voided"),
    "missed": _("its window was missed"),
    "unfulfilled": _("the month is not fulfilled"),
    "counted": _("counted"),
}


def trade_list(scored: Scored) -> list[TradeRow]:
    return [
        row
        for card in scored.agreed
        if scored.month.is_asked(card.group)
        for row in _rows(scored.month, card)
    ]


def _rows(month: Month, card: Scorecard) -> Iterator[TradeRow]:
    trades = month.trades
    rows = trades.every(month.start_ns, min(month.end_ns, month.until_ns), month.group(card.group).accounts)
    times = rows["time_ns"].copy()
    homes = np.full(len(rows), -1)  # For each trade, the position of its window among the scores.
    for n, due in enumerate(one.reward.trading_span(one.due) for one in card.scores):
        own = slice(*np.searchsorted(times, [due.window.start_ns, due.window.end_ns]))
        homes[own][trades.fill_slots(rows[own], due)] = n
    fates = month.reward.fates(card)
    for row, home in zip(rows, homes.tolist(), strict=True):
        score = card.scores[home] if home >= 0 else None
        if row["certainty"] == TAKEN_FOR_REPEAT:
            why = "repeat"
        elif row["negotiated"]:
            why = "negotiated"
        elif score is None:
            why = "not_due"
        elif row["role"] != score.reward.paid_role:
            why = {UNKNOWN_SIDE: "unknown_side", ACTIVE: "active", PASSIVE: "passive"}[int(row["role"])]
        else:
            why = fates[home]
        yield {
            "group": card.group,
            "time": Moment(int(row["time_ns"])),
            "symbol": month.symbol(trades.keys[row["symbol"]]),
            "account": trades.accounts[row["account"]],
            "order_id": str(row["order_id"]),
            "price": to_price(row["price"]),
            "quantity": int(row["quantity"]),
            "fee": None if row["fee_missing"] else fee_roubles(Fraction(int(row["fee"]), SCALE)),
            "instrument": score.window.k if score else None,
            "quantum": score.window.q if score else None,
            "why": why,
            "reason": REASONS[why],
            "file": trades.files[row["file"]],
            "line": int(row["line"]),
        }
