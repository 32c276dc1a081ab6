"""Chains of figures, and gaps."""

from typing_extensions import TypedDict

from kvant.desk.documents import Date, Moment, Named, WindowKey
from kvant.desk.documents.quoting import SpreadRow


class Step(TypedDict):
    name: str
    value: str | None
    how: str
    clause: str | None


class ExplainedLimit(SpreadRow):
    steps: list[Step]


class GapRow(TypedDict):
    slot: str
    symbol: str | None
    start: Moment
    end: Moment
    seconds: float
    cause: str
    reason: str
    file: str | None
    line: int | None


class ExplainedSlot(TypedDict):
    slot: str
    due: float
    quoted: float


class ExplainedWindow(WindowKey):
    group: str
    date: Date
    steps: list[Step]
    slots: list[ExplainedSlot]
    gap_count: int
    gaps: list[GapRow]
    doubts: list[str]


class ExplanationDocument(Named):
    programme: str
    limits: list[ExplainedLimit]
    windows: list[ExplainedWindow]
