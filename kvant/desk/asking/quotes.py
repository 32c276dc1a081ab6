"""A set of orders to check, from records that are in no file."""

from collections.abc import Mapping

from kvant.common.errors import InputError
from kvant.common.words import _
from kvant.feeds.containers.delimited import frame_of
from kvant.feeds.formats import own
from kvant.feeds.parts.own import Quote

_COLUMNS = ("symbol", "side", "price", "quantity")


def quotes_of(records: object, source: str) -> list[Quote]:
    """Parses orders that are given as records. ``source`` names them in an error."""
    if not isinstance(records, list) or not all(isinstance(record, Mapping) for record in records):
        raise InputError(_("quotes: must be a list of objects with symbol, side, price and quantity"), source)
    rows = [[record.get(column) for column in _COLUMNS] for record in records]
    frame = frame_of(rows, range(1, len(rows) + 1), {column: n for n, column in enumerate(_COLUMNS)}, source)
    return list(own.read_quotes(frame)) if rows else []
