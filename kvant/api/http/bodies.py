"""The bodies of requests. Their numbers stay text, so that a price is never a float."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NotRequired

from attrs import frozen
from starlette.requests import Request
from typing_extensions import TypedDict

from kvant.api.http.problems import too_large
from kvant.common.errors import InputError, shown
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.desk.asking.marks import Mark
from kvant.desk.asking.quotes import quotes_of
from kvant.feeds import capacity, tables
from kvant.feeds.config import Config
from kvant.feeds.containers import replies
from kvant.feeds.containers.text import decode
from kvant.feeds.parts.own import Quote

NAME = _("the request")


class GivenQuote(TypedDict):
    """One of the desk's orders."""

    symbol: str
    side: Literal["buy", "sell"]
    price: str | float
    quantity: int


class GivenMark(TypedDict):
    """A running price."""

    symbol: str
    price: str | float
    iv: NotRequired[float | None]


class PostedMark(GivenMark):
    """A running price to be stored."""

    time: NotRequired[str]


class SpreadsBody(TypedDict):
    at: NotRequired[str]
    marks: NotRequired[list[GivenMark]]


class CheckBody(SpreadsBody):
    quotes: list[GivenQuote]


class MarksBody(TypedDict):
    marks: list[PostedMark]


@frozen
class Body:
    """What the body of a request gave."""

    at: str | None = None
    marks: Sequence[Mark] = ()
    quotes: Sequence[Quote] = ()
    date: str | None = None
    #: One for each key that the route does not take.
    findings: Sequence[Finding] = ()


def described(body: type, *, or_csv: bool = False) -> dict[str, Any]:
    """Describes a body for a route's ``openapi_extra``."""
    content: dict[str, Any] = {
        "application/json": {"schema": {"$ref": f"#/components/schemas/{body.__name__}"}}
    }
    if or_csv:
        example = "symbol,side,price,quantity\nBR69BD6B,buy,0.74,100\n"
        content["text/csv"] = {"schema": {"type": "string", "examples": [example]}}
    return {"requestBody": {"required": True, "content": content}}


async def received(request: Request) -> bytes:
    """Reads a request's body, and refuses one that is too large."""
    data = bytearray()
    async for piece in request.stream():
        data += piece
        if len(data) > capacity.REQUEST_BYTES:
            raise too_large()
    return bytes(data)


def of_spreads(data: bytes) -> Body:
    return _body(replies.load_json(_text(data) or "{}", NAME), ("at", "date", "marks"))


def of_marks(data: bytes) -> Body:
    document = replies.load_json(_text(data), NAME)
    if not isinstance(document, dict) or document.get("marks") is None:
        raise _not_marks()
    return _body(document, ("marks",))


def of_check(data: bytes, config: Config) -> Body:
    """Parses JSON, or a table as one would paste it. ``orders`` or a bare list will do for ``quotes``."""
    if not (text := _text(data)).startswith(("{", "[")):
        return Body(quotes=tables.read_quotes_in(data, NAME, config))
    document = replies.load_json(text, NAME)
    document = document if isinstance(document, dict) else {"quotes": document}
    quotes = quotes_of(document.get("quotes", document.get("orders")), NAME)
    return _body(document, ("at", "marks", "quotes", "orders"), quotes)


def _text(data: bytes) -> str:
    return decode(data.removeprefix(b"\xef\xbb\xbf")).lstrip()


def _body(document: object, keys: Sequence[str], quotes: Sequence[Quote] = ()) -> Body:
    if not isinstance(document, dict):
        raise InputError(_("must be a JSON object"), NAME, code="bad_argument")
    at, date, marks = (document.get(key) if key in keys else None for key in ("at", "date", "marks"))
    if not isinstance(at, str | None):
        raise InputError(_("at: must be a time, such as 2026-04-06T10:00"), NAME, code="bad_argument")
    if not isinstance(marks, list | None) or not all(isinstance(mark, Mapping) for mark in marks or ()):
        raise _not_marks()
    unknown = [Finding("unknown_parameter", shown(key)) for key in document if key not in keys]
    return Body(at, marks or (), quotes, None if date is None else str(date), unknown)


def _not_marks() -> InputError:
    return InputError(_("marks: must be a list of objects with symbol and price"), NAME, code="bad_argument")
