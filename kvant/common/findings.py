"""Warnings: whatever makes a figure doubtful, each kind summed up once with a count and an example."""

from typing_extensions import TypedDict

KINDS = {
    "account_without_orders": "trades counted for an account that has no order in the month's log",
    "assumed_calendar": "no calendar for the year, so Monday to Friday is assumed",
    "assumed_setting": "settings that are not in the programme's text are at assumed values",
    "assumed_side": "the active side of FIX trades is inferred from trading on arrival",
    "config_not_applied": (
        "kvant.toml names another programme, so its settings and instruments are not applied"
    ),
    "crossed_all_day": "books crossed for nearly the whole day; if the buy side lends, set sides=swapped",
    "crossed_book": "own buy order at or above an own sell order, counted as not quoted",
    "duplicate_order": "orders added while one with the same number rested, which they replace",
    "edition_change": "the month spans editions; allowed misses and caps come from the later one",
    "empty_reply": "ISS had no rows, so nothing was written",
    "estimated_fee": "trades with no row in adjusted_fee, whose fee is only the gateway's estimate",
    "inferred_instruments": "instruments inferred from the orders placed; the divisor depends on this choice",
    "inferred_market_data": "market data that the files do not state outright",
    "log_shrank": "the log has lost events since it was first read",
    "log_silent": "the log has gone silent",
    "missing_expiry": "no listed expiry for a rank, so its window is left out, of the divisor too",
    "missing_fees": "fees are missing, so the rebate may be too low",
    "missing_price": "slots whose limit cannot be worked out",
    "missing_setting": "left out, because the programme's text lacks the figure",
    "missing_volume": "days with passive trades but no market volume, so Kv and the rating are unknown",
    "month_not_over": "the month is not over",
    "no_contracts": "instruments with no listed contract",
    "no_log": "trading days with no log, counted as not quoted",
    "no_orders": "no order was placed",
    "nothing_due": "nothing is due",
    "overfilled_order": "trades larger than what was left of their order",
    "own_log_only": "a place needs the other makers' logs",
    "price_overruled": "prices that a better source overrules",
    "stale_data": "a new file is broken, so the last good data is in service",
    "stale_price": "stale prices, older than the previous regular date",
    "trades_only": "FIX drop copies in trades-only mode, from which no book can be built",
    "unassigned_account": "events or trades of accounts that are in no group, left out",
    "unfinished_line": "files whose last line has no line break, and may be cut",
    "unknown_account": "accounts of a group that are not in the log",
    "unknown_order": "cancels or trades of an unknown order, passed over",
    "unknown_series": "options whose series or future is unknown, left out",
    "unknown_side": "trades whose active side is unknown, counted for neither side",
    "unknown_symbol": "rows with an unknown symbol, which no contract lists",
    "unlisted_strike": "slots whose strike is unlisted",
    "unrecognised_file": "files not recognised, passed over",
    "wrong_volume": "days on which the makers' passive volume exceeds the whole market's",
}


class Note(TypedDict):
    code: str
    message: str
    count: int


class Notes:
    def __init__(self, *others: "Notes") -> None:
        self._found: dict[str, tuple[int, str]] = {}
        for other in others:
            self.merge(other)

    def add(self, code: str, example: str, count: int = 1) -> None:
        """Count cases of a kind; the first example is the one shown."""
        if code not in KINDS:
            raise KeyError(code)
        before, first = self._found.get(code, (0, example))
        self._found[code] = (before + int(count), first)

    def __contains__(self, code: str) -> bool:
        return code in self._found

    def merge(self, other: "Notes") -> None:
        for code, (count, example) in other._found.items():
            self.add(code, example, count)

    def fill_from(self, other: "Notes") -> None:
        """Take only the kinds that are not here yet, where both may have counted the same cases."""
        self._found = other._found | self._found

    def summed(self) -> list[Note]:
        return [
            {
                "code": code,
                "message": f"{KINDS[code]}: {f'{count} in all, such as ' if count > 1 else ''}{example}",
                "count": count,
            }
            for code, (count, example) in sorted(self._found.items())
        ]
