"""The JSON that Kvant gives out. Money, prices and limits are decimal strings; durations are seconds."""

import json
from typing import NotRequired

from typing_extensions import TypedDict

from kvant.common.findings import Note


def to_json(document: object, *, indent: int | None = None) -> bytes:
    separators = None if indent else (",", ":")
    text = json.dumps(document, ensure_ascii=False, allow_nan=False, indent=indent, separators=separators)
    return text.encode(errors="backslashreplace") + b"\n"


class Result(TypedDict):
    warnings: list[Note]


class SettingValue(TypedDict):
    name: str
    value: str | None
    origin: str


class Input(TypedDict):
    file: str
    bytes: int
    sha256: str


class Basis(Result):
    """What a month's figures rest on."""

    programme: str
    editions: list[str]
    month: str
    until: str | None
    settings: list[SettingValue]
    inputs: NotRequired[list[Input]]


class WindowKey(TypedDict):
    instrument: int
    quantum: int
    rank: int


class SpreadRow(WindowKey):
    kind: str
    offset: str | None
    symbol: str | None
    strike: str | None
    start: str
    end: str
    min_size: int
    max_spread: str | None
    iv: float | None
    vega: float | None
    expiry: str | None
    central_strike: str | None
    price: str | None
    problem: str | None


class Spreads(Result):
    programme: str
    date: str
    at: str | None
    rows: list[SpreadRow]


class ChainRow(TypedDict):
    symbol: str
    kind: str
    strike: str
    expiry: str
    series: str | None
    underlying: str
    price: str | None
    central_strike: str | None
    iv: float | None
    vega: float | None
    problem: str | None


class Chain(Result):
    asset: str
    date: str
    rows: list[ChainRow]


class OrderChange(TypedDict):
    action: str
    side: str
    price: str
    quantity: int


class CheckRow(SpreadRow):
    ok: bool
    bid: str | None
    ask: str | None
    cause: str | None
    reason: str | None
    fix: str | None
    changes: list[OrderChange]


class Check(Result):
    programme: str
    at: str
    ok: bool
    rows: list[CheckRow]


class Presence(Result):
    symbol: str
    quoted: float
    length: float
    unquoted: dict[str, float]


class WindowRow(WindowKey):
    date: str
    trading_day: str
    ts: float
    topt: float
    tmm: float
    tmst: float
    i: float
    l: int  # noqa: E741 - the texts call it L
    met: bool
    voided: bool
    fee_active: str
    unquoted: dict[str, float]


class FixedShareRow(TypedDict):
    terms: str
    windows: int
    divisor: int


class Shortfall(TypedDict):
    """``best`` less the other four is the pay."""

    best: str
    not_yet_due: str
    below_full: str
    missed: str
    voided: str


class InstrumentRow(TypedDict):
    instrument: int
    name: str
    rebate_base: str
    rebate: str | None
    fixed: str | None
    fixed_shares: list[FixedShareRow]
    over_cap: str
    total: str
    shortfall: Shortfall


class MissRow(TypedDict):
    instrument: int
    quantum: int
    rank: int | None
    used: int
    allowed: int
    left: int
    dates: list[str]
    voided: bool


class DayPay(TypedDict):
    """What a trading day added to the month's pay, given what was voided in the end."""

    trading_day: str
    pay: str


class OtherReading(TypedDict):
    fixed_pay: str
    total: str


class GroupStatement(TypedDict):
    group: str
    accounts: list[str] | None
    instruments_inferred: bool
    total: str
    other_reading: OtherReading | None
    shortfall: Shortfall
    instruments: list[InstrumentRow]
    misses: list[MissRow]
    days: list[DayPay]
    windows: list[WindowRow]


class Statement(Basis):
    groups: list[GroupStatement]


class RatedDay(TypedDict):
    date: str
    quoted: float
    effective_spread: float | None
    passive_volume: int
    traded_volume: int
    kv: float | None
    kt: float
    ks: float
    rating: float | None
    met: bool


class MakerShortfall(TypedDict):
    """``best`` is the fees back and the first prize; less the other two, it is the pay."""

    best: str
    not_fulfilled: str
    lower_place: str


class MakerRow(TypedDict):
    account: str
    fulfilled: bool
    days_met: int
    days_needed: int
    rating: float | None
    place: int | None
    rebate: str
    prize: str | None
    shortfall: MakerShortfall | None
    days: list[RatedDay]


class SymbolRanking(TypedDict):
    symbol: str
    makers: list[MakerRow]


class Ranking(Basis):
    symbols: list[SymbolRanking]


class StatusRow(SpreadRow):
    group: str
    quoted: float
    slack: float
    quoted_now: bool
    cause: str | None
    reason: str | None


class RunningWindow(WindowKey):
    group: str
    symbol: str | None
    start: str
    end: str
    slack: float
    best_i: float | None
    can_be_met: bool


class AllowanceRow(MissRow):
    next_miss_cost: str | None


class MonthStanding(TypedDict):
    group: str
    symbol: str | None
    pay_so_far: str
    best_within_reach: str
    misses: list[AllowanceRow]


class TimelineSlot(TypedDict):
    """For each equal part of the window so far: its main cause of a gap, and the share not quoted."""

    label: str
    causes: list[str]
    unquoted: list[float]


class Timeline(WindowKey):
    group: str
    start: str
    end: str
    parts: int
    slots: list[TimelineSlot]


class Status(Result):
    programme: str
    at: str
    month: str
    last_event: str | None
    silent_for: float | None
    last_due: str | None
    rows: list[StatusRow]
    windows: list[RunningWindow]
    groups: list[MonthStanding]
    timeline: NotRequired[list[Timeline]]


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
    start: str
    end: str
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
    date: str
    steps: list[Step]
    slots: list[ExplainedSlot]
    gap_count: int
    gaps: list[GapRow]


class Explanation(Result):
    programme: str
    limits: list[ExplainedLimit]
    windows: list[ExplainedWindow]


class WhatIfRow(TypedDict):
    """An instrument of a group, or a maker's symbol."""

    group: str
    instrument: int
    symbol: str | None
    misses: int
    misses_if: int
    total: str
    total_if: str
    change: str


class WhatIfResult(Basis):
    tighter: int
    larger: int
    total: str
    total_if: str
    change: str
    rows: list[WhatIfRow]


class Difference(TypedDict):
    symbol: str
    account: str
    start: str
    end: str
    figure: str
    ours: str | None
    theirs: str | None
    not_maintained: list[str]
    file: str
    line: int


class Fit(TypedDict):
    settings: dict[str, str]
    differences: int


class Reconciliation(Result):
    programme: str
    compared: int
    differences: list[Difference]
    best: dict[str, list[str]]
    fits: list[Fit]


class FileRow(TypedDict):
    file: str
    taken_for: str | None
    rows: int | None
    first: str | None
    last: str | None
    remark: str | None


class Inspection(Result):
    files: list[FileRow]
    errors: list[str]
    missing: list[str]


class FetchedFile(TypedDict):
    file: str
    rows: int


class Fetched(Result):
    files: list[FetchedFile]


class ProgrammeRow(TypedDict):
    id: str
    title: str
    rated: bool
    instruments: list[int]
    editions: list[str]


class Programmes(Result):
    programmes: list[ProgrammeRow]
    #: Over HTTP: those that the folder has data for, the configured one first.
    in_folder: NotRequired[list[str]]


class Figure(TypedDict):
    edition: str
    key: str
    value: str | None
    setting: str | None
    clause: str


class SettingRow(SettingValue):
    choices: list[str]
    about: str


class ProgrammeDetail(Result, ProgrammeRow):
    source: str
    settings: list[SettingRow]
    figures: list[Figure]


class ChangedFigure(TypedDict):
    key: str
    old: str | None
    new: str | None


class ProgrammeDiff(Result):
    differences: list[ChangedFigure]
