"""The desk's trades, and the fees that they carry."""

from collections.abc import Collection, Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from kvant.common.findings import Finding
from kvant.common.units import SCALE
from kvant.engine.obligations.spans import Obligations

PASSIVE, ACTIVE, UNKNOWN_SIDE = 0, 1, -1
#: Whether a row is a trade of its own. One that is ``PERHAPS_REPEAT`` counts, and one ``TAKEN_FOR_REPEAT``
#: does not; the bounds of a statement allow for both being wrong.
SURE, PERHAPS_REPEAT, TAKEN_FOR_REPEAT = range(3)
#: ``symbol``, ``account`` and ``file`` are positions in lists; ``price`` and ``fee`` are in units. An
#: unknown number is 0, and so is a fee that is missing.
TRADE = np.dtype(
    [(name, "i8") for name in ("time_ns", "order_id", "trade_id", "price", "quantity", "fee")]
    + [(name, "i4") for name in ("symbol", "account", "file", "line")]
    + [("role", "i1"), ("certainty", "i1"), ("negotiated", "?"), ("fee_missing", "?")]
)
Rows = NDArray[np.void]


class Trades:
    def __init__(
        self,
        rows: Rows,
        keys: Sequence[str],
        accounts: Sequence[str],
        files: Sequence[str],
        findings: Sequence[Finding],
    ) -> None:
        """Negotiated trades count nowhere: they only show that a day's fees were supplied."""
        rows = rows[np.argsort(rows["time_ns"], kind="stable")]
        self._all_times = rows["time_ns"].copy()
        self._rows = rows[~rows["negotiated"] & (rows["certainty"] != TAKEN_FOR_REPEAT)]
        self._times = self._rows["time_ns"].copy()
        self.keys, self.accounts, self.files, self.findings = keys, accounts, files, findings
        self._key_numbers = {key: n for n, key in enumerate(keys)}

    def any_between(self, start_ns: int, end_ns: int) -> bool:
        first, stop = np.searchsorted(self._all_times, [start_ns, end_ns])
        return bool(first < stop)

    def between(
        self, start_ns: int, end_ns: int, accounts: Collection[str] | None, key: str | None = None
    ) -> Rows:
        first, stop = np.searchsorted(self._times, [start_ns, end_ns])
        rows = self._rows[first:stop]
        if accounts is not None:
            rows = rows[
                np.array([account in accounts for account in self.accounts], dtype=bool)[rows["account"]]
            ]
        result: Rows = rows if key is None else rows[rows["symbol"] == self._key_numbers.get(key, -1)]
        return result

    def active_fee(self, due: Obligations, accounts: Collection[str] | None, until_ns: int) -> Fraction:
        """The fees of active trades on a contract that filled one of the window's slots at that moment."""
        rows = self.between(due.window.start_ns, min(due.window.end_ns, until_ns), accounts)
        rows = rows[rows["role"] == ACTIVE]
        counted = np.zeros(len(rows), dtype=bool)
        for contract in set(due.rows["contract"].tolist()) - {-1} if len(rows) else ():
            mine = np.flatnonzero(
                rows["symbol"] == self._key_numbers.get(due.expiry.contracts[contract].key, -1)
            )
            if len(mine):
                spans = due.rows[due.rows["contract"] == contract]
                begun, ended = (
                    np.searchsorted(np.sort(spans[edge]), rows["time_ns"][mine], side="right")
                    for edge in ("start_ns", "end_ns")
                )
                counted[mine] = begun > ended
        return fees(rows[counted])


def fees(rows: Rows) -> Fraction:
    return Fraction(sum(rows["fee"].tolist()), SCALE)
