"""The JSON that Kvant gives out. Durations are seconds; the marked strings below have a type of their own."""

import json
from typing import Annotated, NotRequired

from typing_extensions import TypedDict

from kvant.common.findings import Note

__all__: list[str] = []

Money = Annotated[str, "money"]
Price = Annotated[str, "price"]
Moment = Annotated[str, "moment"]
Date = Annotated[str, "date"]


def to_json(document: object, *, indent: int | None = None) -> bytes:
    separators = None if indent else (",", ":")
    text = json.dumps(document, ensure_ascii=False, allow_nan=False, indent=indent, separators=separators)
    return text.encode(errors="backslashreplace") + b"\n"


class Result(TypedDict):
    warnings: list[Note]


class Named(Result):
    #: The instruments' names, by k.
    names: dict[str, str]


class SettingValue(TypedDict):
    name: str
    value: str | None
    origin: str


class Input(TypedDict):
    file: str
    bytes: int
    sha256: str


class Basis(Named):
    """What a month's figures rest on."""

    programme: str
    editions: list[str]
    month: str
    until: Moment | None
    settings: list[SettingValue]
    inputs: NotRequired[list[Input]]


class WindowKey(TypedDict):
    instrument: int
    quantum: int
    rank: int
