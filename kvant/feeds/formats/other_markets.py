"""Rows of other markets in a terminal's tables, such as currency swaps, which must stop nothing."""

from collections.abc import Callable, Mapping

import numpy as np

from kvant.common.errors import shown
from kvant.common.findings import Finding
from kvant.common.units import Flags
from kvant.common.words import _
from kvant.feeds import capacity
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Frame
from kvant.feeds.formats.common import SIDES

#: Futures, options and repo in certificates: by the code of the class, and by its name after a contract's.
_OUR_CLASS = r".*(FUT|OPT|FORTS).*|RFUD|ROPD|GC.*|"
_OUR_CLASS_NAME = r".*\[.*(ФОРТС|FORTS|фьючерс|опцион|futures|options|КСУ|GCC).*\]"
_TWO_LEGS = r"К ?/ ?П|П ?/ ?К|B ?/ ?S|S ?/ ?B|(купля|покупка|продажа|buy|sell) ?/ ?\w+"


def without_other_markets(frame: Frame, states: Mapping[str, int]) -> tuple[Frame, list[Finding]]:
    """Leaves out the rows of other markets that do not read as ours would, with a note for each symbol.

    Those that do read are kept, so that ``presence`` can be asked about a share.
    """
    is_foreign = _of_other_markets(frame)
    if not is_foreign.any():
        return frame, []
    left_out = np.zeros(len(frame), dtype=bool)
    left_out[is_foreign] = _unreadable(frame.where(is_foreign), states)
    symbols = sorted(set(frame.where(left_out).raw("symbol").rows()))
    notes = [
        Finding("other_market", _("rows of {symbol}", symbol=shown(one)), file=frame.file) for one in symbols
    ]
    return frame.where(~left_out), notes


def _of_other_markets(frame: Frame) -> Flags:
    by_class = ~frame.matches("class_code", _OUR_CLASS)
    by_name = frame.matches("symbol", r".+ \[.*\]") & ~frame.matches("symbol", _OUR_CLASS_NAME)
    by_side = frame.matches("side", _TWO_LEGS) & ~frame.matches("symbol", _OUR_CLASS_NAME)
    foreign: Flags = by_class | (frame.matches("class_code", "") & (by_name | by_side))
    return foreign


def _unreadable(frame: Frame, states: Mapping[str, int]) -> Flags:
    def is_count(text: str) -> bool:
        return 0 <= cells.whole(text, None) <= capacity.QUANTITY

    def is_amount(text: str) -> bool:
        return cells.units(text, cells.COMMA if cells.COMMA in text else cells.POINT) >= 0

    tests: dict[str, Callable[[str], bool]] = {
        "side": lambda text: text.casefold() in SIDES,
        "state": lambda text: not text or text.casefold() in states,
        "order_id": lambda text: cells.identifier(text) >= 0,
        "quantity": lambda text: is_count(text) and cells.whole(text, None) > 0,
        "time": bool,
        "price": is_amount,
    }
    tests |= dict.fromkeys(("left", "filled", "visible"), lambda text: is_count(text or "0"))
    fees = ("fee", "exchange_fee", "clearing_fee", "technical_fee")
    tests |= dict.fromkeys(fees, lambda text: is_amount(text or "0"))
    unreadable = np.zeros(len(frame), dtype=bool)
    for name in tests.keys() & frame.columns.keys():
        column = frame.raw(name)
        unreadable |= np.array([not _passes(tests[name], text) for text in column.values])[column.codes]
    return unreadable


def _passes(test: Callable[[str], bool], text: str) -> bool:
    try:
        return test(text)
    except ValueError:
        return False
