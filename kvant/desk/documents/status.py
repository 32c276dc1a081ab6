"""Quoted time so far."""

from typing import NotRequired

from typing_extensions import TypedDict

from kvant.desk.documents import Date, Moment, Money, Named, Price, WindowKey, WithWarnings
from kvant.desk.documents.month import MissRow, Provisional
from kvant.desk.documents.quoting import SpreadRow


class Presence(WithWarnings):
    symbol: str
    quoted: float
    length: float
    unquoted: dict[str, float]


class StatusRow(SpreadRow):
    group: str
    quoted: float
    slack: float
    quoted_now: bool
    cause: str | None
    reason: str | None
    #: The same against the share that earns full pay.
    slack_to_full: float
    #: The desk's own prices at which its orders add up to ``min_size``.
    bid: Price | None
    ask: Price | None
    spread: Price | None
    #: From when the slot has been quoted on end, or else unquoted on end.
    state_since: Moment
    fix: str | None


class RunningWindow(WindowKey):
    group: str
    symbol: str | None
    start: Moment
    end: Moment
    slack: float
    best_i: float | None
    can_be_met: bool
    #: How much longer all its slots may be out together before it earns less than full pay.
    slack_to_full: float
    slots: int
    failing: int
    #: What the window has taken from the month's best pay, and will if its failing slots stay so.
    lost: Money | None
    at_risk: Money | None
    doubts: list[str]
    #: The misses that its counter has left, with this window counted if it can no longer be met.
    misses_left: int
    miss_voids: bool
    voided: bool
    consequence: str | None
    #: 1 for the worst window.
    urgency: int
    expiry: Date | None


class SourceRow(TypedDict):
    name: str
    kind: str
    signs_of_life: bool
    last_heard: Moment
    silent: bool
    message: str | None


class Verdict(TypedDict):
    state: str
    tone: str
    message: str
    slots: int
    failing: int


class NarrowVerdict(Verdict):
    group: str | None
    instrument: int | None


class AllowanceRow(MissRow):
    next_miss_cost: Money | None


class MonthStanding(TypedDict):
    group: str
    symbol: str | None
    pay_so_far: Money
    best_within_reach: Money
    misses: list[AllowanceRow]
    provisional: Provisional | None


class TimelineSlot(TypedDict):
    """For each equal part of the window so far: its main cause of a gap, and the share not quoted."""

    label: str
    causes: list[str]
    unquoted: list[float]


class Timeline(WindowKey):
    group: str
    start: Moment
    end: Moment
    parts: int
    slots: list[TimelineSlot]
    expiry: Date | None


class StatusDocument(Named):
    programme: str
    at: Moment
    month: str
    since: Date | None
    last_event: Moment | None
    silent_for: float | None
    last_due: Moment | None
    rows: list[StatusRow]
    windows: list[RunningWindow]
    groups: list[MonthStanding]
    sources: list[SourceRow]
    verdict: Verdict
    verdicts: list[NarrowVerdict]
    timeline: NotRequired[list[Timeline]]


class ProgrammeStatus(TypedDict):
    programme: str
    status: StatusDocument | None
    problem: str | None


class DeskDocument(WithWarnings):
    at: Moment
    verdict: Verdict
    programmes: list[ProgrammeStatus]
