"""What the library's questions return: the command's document, with its tables as DataFrames."""

import copy
import datetime
import json
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from kvant.common.findings import Note
from kvant.common.units import NO_MONEY
from kvant.desk.documents import SettingValue, explanation, folder, month, quoting, status, to_json
from kvant.desk.library import frames

if TYPE_CHECKING:
    from pandas import DataFrame

T = TypeVar("T")


class _Field(Generic[T]):
    """The figure of the same name in the document."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: "Result", owner: type) -> T:
        value: T = self if result is None else result._given_out(result._document[self._name])
        return value


class _Table:
    """The rows at a path of the document. ``keys`` are the columns that a row takes from those above it."""

    def __init__(self, shape: type, path: str, *keys: str, without: str = "") -> None:
        self._shape = shape
        self._path = path.split(".")
        self._keys = keys
        self._without = without.split()

    def __get__(self, result: "Result", owner: type) -> "DataFrame":
        if result is None:
            return self
        rows = list(self._rows(result._document, self._path, {}))
        keys = {key: int if key in ("instrument", "quantum", "rank") else str for key in self._keys}
        return frames.table(rows, self._shape, keys, self._without, result._is_numeric)

    def _rows(
        self, above: Mapping[str, Any], path: list[str], keys: dict[str, Any]
    ) -> Iterator[dict[str, Any]]:
        for row in above.get(path[0], ()):
            own = keys | {key: row[key] for key in self._keys if key in row}
            yield from self._rows(row, path[1:], own) if path[1:] else [own | row]


class Result:
    """An answer. Each table is made anew when it is read, so changing one changes nothing else."""

    warnings = _Table(Note, "warnings")

    def __init__(self, document: Mapping[str, Any]) -> None:
        self._document = document
        self._is_numeric = False

    @property
    def numeric(self) -> Any:
        """The same result for pandas: floats for money and prices, dates and Moscow times with no zone."""
        other = copy.copy(self)
        other._is_numeric = True
        return other

    def to_dict(self) -> dict[str, Any]:
        """The JSON of the command of the same name."""
        document: dict[str, Any] = json.loads(to_json(self._document))
        return document

    @property
    def has_doubts(self) -> bool:
        """Whether ``--strict`` would stop at it."""
        return any(note["level"] == "doubt" for note in self._document["warnings"])

    def __repr__(self) -> str:
        tables = (name for name in dir(type(self)) if isinstance(getattr(type(self), name), _Table))
        doubted = "; in doubt" if self.has_doubts else ""
        return f"<kvant.{type(self).__name__} with {', '.join(tables)}{doubted}>"

    def _given_out(self, value: Any) -> Any:
        return frames.given_out(value, self._is_numeric)


class Spreads(Result):
    """What must be quoted: a row for each slot and span of time."""

    date = _Field[datetime.date]()
    rows = _Table(quoting.SpreadRow, "rows")


class Chain(Result):
    """Every listed option of an asset, with its IV and vega."""

    rows = _Table(quoting.ChainRow, "rows")


class Check(Result):
    """Whether a set of orders meets each slot, and the fix where it does not."""

    ok = _Field[bool]()
    rows = _Table(quoting.CheckRow, "rows")


class Presence(Result):
    """The seconds for which one contract was quoted, and the rest by cause."""

    quoted = _Field[float]()
    length = _Field[float]()
    unquoted = _Field[dict[str, float]]()


class Status(Result):
    """Where the running windows and the month stand at a moment."""

    at = _Field[datetime.datetime]()
    rows = _Table(status.StatusRow, "rows")
    windows = _Table(status.RunningWindow, "windows")
    groups = _Table(status.MonthStanding, "groups", without="misses")
    misses = _Table(status.AllowanceRow, "groups.misses", "group", "symbol")


class Explanation(Result):
    """Limits and windows as chains of figures, and the gaps in quoting."""

    limits = _Table(explanation.ExplainedLimit, "limits")
    windows = _Table(explanation.ExplainedWindow, "windows", without="gaps")
    gaps = _Table(explanation.GapRow, "windows.gaps", "group", "instrument", "quantum", "rank")


class _Monthly(Result):
    settings = _Table(SettingValue, "settings")
    readings = _Table(month.Reading, "readings")
    trades = _Table(month.TradeRow, "trades")


class Statement(_Monthly):
    """A month's pay in roubles. The totals are over all groups."""

    groups = _Table(month.GroupStatement, "groups", without="instruments misses days windows")
    instruments = _Table(month.InstrumentRow, "groups.instruments", "group")
    windows = _Table(month.WindowRow, "groups.windows", "group")
    misses = _Table(month.MissRow, "groups.misses", "group")
    days = _Table(month.DayPay, "groups.days", "group")

    @property
    def total(self) -> Decimal:
        return self._sum("total")

    @property
    def total_low(self) -> Decimal:
        return self._sum("total_low")

    @property
    def total_high(self) -> Decimal | None:
        """The pay if every doubt went for the desk; None where their cost cannot be worked out."""
        if any(group["total_high"] is None for group in self._document["groups"]):
            return None
        return self._sum("total_high")

    def _sum(self, name: str) -> Decimal:
        total: Decimal = self._given_out(sum((group[name] for group in self._document["groups"]), NO_MONEY))
        return total


class Ranking(_Monthly):
    """A month's repo rating: places, rebates and prizes."""

    symbols = _Table(month.SymbolRanking, "symbols", without="makers")
    makers = _Table(month.MakerRow, "symbols.makers", "symbol", without="days")
    days = _Table(month.RatedDay, "symbols.makers.days", "symbol", "account")


class WhatIf(Result):
    """The pay in roubles, as it was and had the quotes been tighter or larger."""

    total = _Field[Decimal]()
    total_if = _Field[Decimal]()
    change = _Field[Decimal]()
    rows = _Table(month.WhatIfRow, "rows")


class Plan(Result):
    """What a month would require, and what a share of time would pay."""

    total = _Field[Decimal]()
    due = _Table(month.PlannedQuantum, "due")
    instruments = _Table(month.PlannedInstrument, "instruments")
    shares = _Table(month.PlannedShare, "shares")
    questions = _Table(month.OpenPoint, "questions")
    limits = _Table(month.PlannedLimit, "limits")
    exposures = _Table(month.Exposure, "exposures")


class Inspection(Result):
    """What each file of a folder was taken for, and what is missing."""

    errors = _Field[list[str]]()
    missing = _Field[list[str]]()
    files = _Table(folder.FileRow, "files")


class Reconciliation(Result):
    """Our figures against the exchange's.

    With a paid sum there are no ``differences``, and the fits have instruments and totals.
    """

    differences = _Table(month.Difference, "differences")

    @property
    def fits(self) -> "DataFrame":
        shape = month.PaidFit if "paid" in self._document else month.Fit
        return frames.table(self._document["fits"], shape, numeric=self._is_numeric)
