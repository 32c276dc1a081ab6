"""Boards of the stock and repo market. One symbol may trade on several, each with a book of its own.

Where a source names the board, it goes with the symbol, as in ``RU000A0JW4Z1@GCRP``.
"""

import re

_MARK = "@"
#: What stands for a board on the derivatives market, where a contract has one book: a class, or a session.
_NO_BOARD = re.compile(r".*(FUT|OPT|FORTS).*|RFUD|ROPD|[\d\W].*|")


def with_board(symbol: str, board: str) -> str:
    """Returns a symbol on a board. A derivatives class or a session's number leaves it as it is."""
    board = board.upper()
    return symbol if _NO_BOARD.fullmatch(board) else f"{without_board(symbol)}{_MARK}{board}"


def without_board(symbol: str) -> str:
    return symbol.partition(_MARK)[0]


def board_of(symbol: str) -> str:
    """Returns the board in upper case, or nothing if the symbol names none."""
    return symbol.partition(_MARK)[2].upper()


def is_elsewhere(symbol: str, board: str | None) -> bool:
    """Returns whether a symbol names a board other than this one."""
    return bool(board) and board_of(symbol) not in ("", str(board).upper())
