"""The body of ``POST check``: JSON, or a table as one would paste it."""

from typing import Any

from kvant.common.errors import InputError
from kvant.desk.quotes import quotes_of
from kvant.feeds import tables
from kvant.feeds.config import Config
from kvant.feeds.containers import replies
from kvant.feeds.containers.text import decode
from kvant.feeds.parts.own import Quote

_NAME = "the request"
_QUOTE = {
    "type": "object",
    "required": ["symbol", "side", "price", "quantity"],
    "properties": {
        "symbol": {"type": "string"},
        "side": {"type": "string", "enum": ["buy", "sell"]},
        "price": {"type": ["string", "number"], "examples": ["0.74"]},
        "quantity": {"type": "integer", "minimum": 1},
    },
}
CHECK_BODY: dict[str, Any] = {
    "requestBody": {
        "required": True,
        "content": {
            "application/json": {
                "schema": {
                    "type": "object",
                    "required": ["quotes"],
                    "properties": {
                        "at": {
                            "type": "string",
                            "description": "Now by default.",
                            "examples": ["2026-04-06T10:00"],
                        },
                        "quotes": {"type": "array", "items": _QUOTE},
                    },
                }
            },
            "text/csv": {
                "schema": {
                    "type": "string",
                    "examples": ["symbol,side,price,quantity\nBR69BD6B,buy,0.74,100\n"],
                }
            },
        },
    }
}


def read_body(body: bytes, config: Config) -> tuple[list[Quote], str | None]:
    """The quotes, and the moment if the body names one. ``orders`` or a bare list will do for ``quotes``."""
    text = decode(body.removeprefix(b"\xef\xbb\xbf")).lstrip()
    if not text.startswith(("{", "[")):
        return tables.read_quotes_in(body, _NAME, config), None
    document = replies.load_json(text, _NAME)
    at, records = None, document
    if isinstance(document, dict):
        at, records = document.get("at"), document.get("quotes", document.get("orders"))
    if not isinstance(at, str | None):
        raise InputError("at: must be a time, such as 2026-04-06T10:00", _NAME)
    return quotes_of(records, _NAME), at
