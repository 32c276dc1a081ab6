"""Alerts, and the addresses that they go to."""

from typing import Literal

from typing_extensions import TypedDict

from kvant.desk.documents import Date, Moment, WithWarnings

Kind = Literal["failing", "recovered", "slack", "missed", "silent", "heard", "doubt", "ready", "day"]


class AlertRow(TypedDict):
    time: Moment
    kind: Kind
    instrument: int | None
    quantum: int | None
    rank: int | None
    message: str
    programme: str | None
    group: str | None


class AlertsDocument(WithWarnings):
    date: Date
    alerts: list[AlertRow]


class AddressRow(TypedDict):
    """An address by its place in the list, since its text holds secrets."""

    address: int
    service: str | None
    delivered: bool
    problem: str | None


class TrialDocument(WithWarnings):
    addresses: list[AddressRow]
