"""The desk's trades, and the fees that they carry."""

from collections.abc import Collection, Sequence
from fractions import Fraction

import numpy as np
from attrs import evolve
from numpy.typing import NDArray

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.units import SCALE, Flags
from kvant.engine.obligations.spans import Obligations

PASSIVE, ACTIVE, UNKNOWN_SIDE = 0, 1, -1
#: Whether a row is a trade of its own. One that is ``PERHAPS_REPEAT`` counts, and one ``TAKEN_FOR_REPEAT``
#: does not; the bounds of a statement allow for both being wrong.
SURE, PERHAPS_REPEAT, TAKEN_FOR_REPEAT = range(3)
#: ``symbol``, ``account`` and ``file`` are positions in lists; ``price`` and ``fee`` are in units. An
#: unknown number is 0, and so is a fee that is missing. ``resolution_ns`` is that of the file's times.
TRADE = np.dtype(
    [
        (name, "i8")
        for name in ("time_ns", "order_id", "counter_order_id", "trade_id", "price", "quantity", "fee")
    ]
    + [(name, "i4") for name in ("symbol", "account", "file", "line", "resolution_ns")]
    + [("role", "i1"), ("certainty", "i1"), ("negotiated", "?"), ("fee_missing", "?")]
)
Rows = NDArray[np.void]


class Trades:
    """The desk's trades, looked up by time and account.

    With a ``bias`` of -1 every doubtful trade goes against the desk, and with 1 for it.
    """

    def __init__(
        self,
        rows: Rows,
        keys: Sequence[str],
        accounts: Sequence[str],
        files: Sequence[str],
        findings: Sequence[Finding],
        bias: int = 0,
    ) -> None:
        in_order = (rows["time_ns"][1:] >= rows["time_ns"][:-1]).all()
        self.rows = rows if in_order else rows[np.argsort(rows["time_ns"], kind="stable")]
        self.keys, self.accounts, self.files = keys, accounts, files
        self.findings = findings
        self._bias = bias
        self._times = self.rows["time_ns"].copy()
        self._key_numbers = {key: n for n, key in enumerate(keys)}

    @property
    def made_from(self) -> object:
        """All its attributes."""
        return vars(self)

    def at_best(self, *, either_side: bool = False) -> "Trades":
        """Returns the trades with every doubtful one going for the desk."""
        rows = self.rows
        if either_side:
            rows = rows.copy()
            rows["role"] = UNKNOWN_SIDE
        return Trades(rows, self.keys, self.accounts, self.files, self.findings, 1)

    def at_worst(self, *, without_copies: bool = False) -> "Trades":
        """Returns the trades with every doubtful one going against the desk."""
        rows = self.rows[~copies(self.rows)] if without_copies else self.rows
        return Trades(rows, self.keys, self.accounts, self.files, self.findings, -1)

    def every(self, start_ns: int, end_ns: int, accounts: Collection[str] | None) -> Rows:
        """The trades of a span, with the negotiated ones and those taken for repeats."""
        first, stop = np.searchsorted(self._times, [start_ns, end_ns])
        rows = self.rows[first:stop]
        if accounts is None:
            return rows
        own: Rows = rows[np.array([one in accounts for one in self.accounts], dtype=bool)[rows["account"]]]
        return own

    def between(self, start_ns: int, end_ns: int, accounts: Collection[str] | None) -> Rows:
        """The trades of a span that count. Negotiated ones count nowhere."""
        rows = self.every(start_ns, end_ns, accounts)
        counts = ~rows["negotiated"] & (rows["certainty"] <= PERHAPS_REPEAT + self._bias)
        kept: Rows = rows[counts]
        return kept

    def on_slots(self, due: Obligations, accounts: Collection[str] | None, until_ns: int) -> Rows:
        rows = self.between(due.window.start_ns, min(due.window.end_ns, until_ns), accounts)
        kept: Rows = rows[self.fill_slots(rows, due)]
        return kept

    def fill_slots(self, rows: Rows, due: Obligations) -> Flags:
        """Whether each trade is on a contract that filled one of a window's slots at that moment."""
        fills = np.zeros(len(rows), dtype=bool)
        traded = set(rows["symbol"].tolist())
        for contract in set(due.rows["contract"].tolist()) - {-1} if traded else ():
            symbol = self._key_numbers.get(due.expiry.contracts[contract].key)
            if symbol in traded:
                mine = np.flatnonzero(rows["symbol"] == symbol)
                spans = due.rows[due.rows["contract"] == contract]
                begun, ended = (
                    np.searchsorted(np.sort(spans[edge]), rows["time_ns"][mine], side="right")
                    for edge in ("start_ns", "end_ns")
                )
                fills[mine] = begun > ended
        return fills

    def has_role(self, rows: Rows, role: int) -> Flags:
        has: Flags = (rows["role"] == role) | ((rows["role"] == UNKNOWN_SIDE) & (self._bias > 0))
        return has


def fees(rows: Rows) -> Fraction:
    """Returns the sum of some trades' fees, in roubles."""
    return Fraction(sum(rows["fee"].tolist()), SCALE)


def copies(rows: Rows) -> Flags:
    """The trades without a number that equal an earlier one."""
    is_copy = np.ones(len(rows), dtype=bool)
    _once, firsts = np.unique(rows[["time_ns", "order_id", "price", "quantity", "fee"]], return_index=True)
    is_copy[firsts] = False
    unnumbered: Flags = is_copy & (rows["trade_id"] == 0)
    return unnumbered


def all_day(due: Obligations) -> Obligations:
    """Widens obligations to every contract of the series, for the whole date."""
    return whole_series(due, *clock.day_span(due.window.date))


def whole_series(due: Obligations, start_ns: int, end_ns: int) -> Obligations:
    """Widens obligations to every contract of the series, for a span."""
    rows = np.zeros(len(due.expiry.contracts), dtype=due.rows.dtype)
    rows["start_ns"] = start_ns
    rows["end_ns"] = end_ns
    rows["contract"] = np.arange(len(rows))
    return evolve(due, window=evolve(due.window, start_ns=start_ns, end_ns=end_ns), rows=rows)
