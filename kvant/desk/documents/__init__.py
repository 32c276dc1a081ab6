"""The documents that Kvant gives out, as JSON or in any other form. Durations are seconds.

Money, prices, dates and moments stay typed within a document. In JSON and CSV each is its own ``str``.
"""

import json
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Annotated, NotRequired

import orjson
from attrs import frozen
from typing_extensions import TypedDict

from kvant.common import clock
from kvant.common.findings import Note

__all__: list[str] = []

#: The rows of a document share few moments.
_moment_text = lru_cache(maxsize=4096)(clock.moment_text)


class _WrittenAsText:
    """Tells pydantic, and so the OpenAPI document, that a value is a string in JSON."""

    @classmethod
    def __get_pydantic_core_schema__(cls, _source: object, _handler: object) -> dict[str, str]:
        return {"type": "str"}


Money = Annotated[Decimal, _WrittenAsText]
Price = Annotated[Decimal, _WrittenAsText]
Date = Annotated[date, _WrittenAsText]


@frozen(order=True)
class Moment(_WrittenAsText):
    """A moment to the nanosecond, which a ``datetime`` cannot hold. It is written in ISO 8601."""

    ns: int

    def __str__(self) -> str:
        return _moment_text(self.ns)

    @property
    def local(self) -> datetime:
        """Moscow's date and time, to the microsecond and with no zone."""
        since_midnight = timedelta(microseconds=clock.time_of_day(self.ns) // 1000)
        return datetime.combine(clock.date_of(self.ns), time()) + since_midnight


def to_json(document: object, *, indent: int | None = None) -> bytes:
    """Writes a document as UTF-8, with a line break at its end."""
    text = json.dumps(
        document,
        default=str,
        ensure_ascii=False,
        allow_nan=False,
        indent=indent,
        separators=None if indent else (",", ":"),
    )
    return text.encode(errors="backslashreplace") + b"\n"


def to_quick_json(document: object) -> bytes:
    """Writes a document on one line, several times as fast as ``to_json``. 1e-07 is spelled 1e-7."""
    try:
        return orjson.dumps(document, str, orjson.OPT_APPEND_NEWLINE | orjson.OPT_SERIALIZE_NUMPY)
    except orjson.JSONEncodeError:
        return to_json(document)  # A file's name may not be valid Unicode.


class WithWarnings(TypedDict):
    warnings: list[Note]


class Named(WithWarnings):
    #: The instruments' names, by k.
    names: dict[str, str]


class SettingValue(TypedDict):
    name: str
    value: str | None
    origin: str
    about: str


class Input(TypedDict):
    file: str
    bytes: int
    sha256: str


class Basis(Named):
    """What a month's figures rest on."""

    programme: str
    title: str
    firm: NotRequired[str]
    agreement: NotRequired[str]
    editions: list[str]
    month: str
    since: Date | None
    until: Moment | None
    settings: list[SettingValue]
    inputs: NotRequired[list[Input]]


class WindowKey(TypedDict):
    instrument: int
    quantum: int
    rank: int
