"""Holding the compiled scanner against the standard library's reader. The tests and the fuzzer share this."""

from kvant.common.errors import InputError
from kvant.feeds.containers import delimited
from kvant.feeds.formats.own import ORDERS_TABLE

HEADER = delimited.Header(",", ("time", "symbol", "note", "order_id", "trade_id", "account"), 1, 0)


def _rows(frames):
    rows = []
    for frame in frames:
        columns = (
            frame.lines,
            frame.moments("time"),
            frame.identifiers("order_id", -1),
            frame.identifiers("trade_id", -1),
        )
        rows += zip(
            *(c.tolist() for c in columns),
            frame.raw("symbol").rows(),
            frame.raw("account").rows(),
            strict=True,
        )
    return rows


def assert_scanner_agrees(data):
    """What the scanner takes, the other reader must read the same. False if the scanner declined."""
    scanned = delimited._scanned(data, HEADER, ORDERS_TABLE, "f")
    if scanned is None:
        return False
    try:
        expected = _rows(delimited._plain(data, HEADER, ORDERS_TABLE, "f"))
    except InputError as error:
        raise AssertionError(f"only the scanner takes {data!r}: {error}") from None
    assert (_rows(scanned[:1]), scanned[1]) == (expected, data.count(b"\n"))
    return True
