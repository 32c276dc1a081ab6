"""The stock and repo gate names a board in tag 336. A book is of one symbol, so two boards are refused."""

from collections.abc import Iterator

import numpy as np

from kvant.common.errors import InputError, place, shown
from kvant.common.units import Flags
from kvant.common.words import _
from kvant.feeds.containers.frame import Frame
from kvant.feeds.formats.fix import tags, trace
from kvant.feeds.formats.fix.trace import Files, Kind, MessageRange

_NAME_BYTES = 7


def traced(frame: Frame, counted: Flags) -> Iterator[MessageRange]:
    """The first line of each symbol on each board."""
    boards, symbols = frame.raw(tags.TRADING_SESSION), frame.raw(tags.SYMBOL)
    names = [name for name in boards.values if name[:1].isalpha()]
    rows = np.flatnonzero(counted & tags.is_any(frame, tags.TRADING_SESSION, *names))
    pairs = symbols.codes[rows].astype(np.int64) * len(boards.values) + boards.codes[rows]
    for row in rows[np.sort(np.unique(pairs, return_index=True)[1])].tolist():
        symbol, board = symbols.values[symbols.codes[row]].upper(), boards.values[boards.codes[row]].upper()
        spelt = int.from_bytes(board.encode()[:_NAME_BYTES], "little")
        yield MessageRange(frame.lines[row], Kind.BOARD, key=trace.key_of(symbol), first=spelt)


def review(files: Files) -> None:
    homes: dict[int, tuple[str, MessageRange]] = {}
    for file, one in (
        (file, one) for file, stretches in files for one in stretches if one.kind == Kind.BOARD
    ):
        home_file, home = homes.setdefault(one.key, (file, one))
        if home.first != one.first:
            cause = _(
                "the symbol is on board {board} here (tag 336), and on board {other} in {place}. Boards are "
                "never merged: keep each board's messages in a folder of its own",
                board=_name(one),
                other=_name(home),
                place=place(home_file, home.line),
            )
            raise InputError(cause, file, one.line, "unsupported_file")


def _name(board: MessageRange) -> str:
    return shown(board.first.to_bytes(_NAME_BYTES, "little").rstrip(b"\0").decode(errors="replace"))
