"""Rows that people put around a table and that are no part of it: units under the header, and totals."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from decimal import Decimal

import numpy as np

from kvant.common import clock
from kvant.common.errors import InputError, shown
from kvant.common.units import BLANK, Ints
from kvant.common.words import _
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Coded, Frame
from kvant.feeds.containers.text import decode

_FIGURE = re.compile(r"[-−—]|[-+−]?[\d\s.,'’]*")
_UNIT = re.compile(
    r"[-—%$₽]|[(\[].*[)\]]|(rub|rur|roubles?|rubles?|usd|lots?|pcs|pts|points?|units?|contracts|msk|utc|gmt"
    r"|руб|шт|лот|пункт|пт|контр|мск|тыс|коп|yyyy|dd|hh|гггг|дд|чч).*",
    re.IGNORECASE,
)
_DIGITS_OF_UNITS = re.compile(r"(UTC|GMT) ?[-+]\d\d?(:\d\d)?|ISO ?8601|\b0 ?/ ?1\b", re.IGNORECASE)
_ZONE = re.compile(r"\b(UTC|GMT)\b( ?[-+](1[0-4]|0?\d)(:[0-5]\d)?\b)?", re.IGNORECASE)
_ROUNDING = Decimal("0.005")
_OTHER_SCALE = re.compile(r"\b(тыс|млн|коп|thousand|million|mln|kope)", re.IGNORECASE)


def without_margins(
    frame: Frame, key: str, first_line: int, whole_table: Callable[[], Iterable[Frame]], *, has_zone: bool
) -> Frame:
    """Leaves out a frame's rows of units and totals.

    ``key`` is a column that every real row fills. With ``has_zone``, a mapping says what the zone is.
    """
    if len(frame) and frame.lines[0] <= first_line and _is_units(frame, has_zone):
        frame = frame.where(np.arange(len(frame)) > 0)
    # A replication stream has no sums, and its deleted rows are bare figures.
    totals, may_be_sums = [], "replact" not in frame
    for row in _without_key(frame, key):
        texts = _cells_of(frame, row)
        if says_total(texts.values()):
            totals.append(row)
        elif may_be_sums and texts and all(map(_FIGURE.fullmatch, texts.values())):
            may_be_sums = _adds_up(texts, key, whole_table())
            if may_be_sums:
                totals.append(row)
    return frame.where(~np.isin(np.arange(len(frame)), totals)) if totals else frame


def _without_key(frame: Frame, key: str) -> list[int]:
    """Returns the rows whose key is empty, or a word such as Total."""
    if isinstance(column := frame.columns.get(key), Coded):
        odd = [code for code, text in enumerate(column.values) if not text or text[0] > "9"]
        odd = [code for code in odd if not column.values[code] or cells.is_total(column.values[code])]
        return np.flatnonzero(np.isin(column.codes, odd)).tolist() if odd else []
    return np.flatnonzero(column.values == BLANK).tolist() if column else []


def without_last_total(data: bytes | bytearray, delimiter: str) -> bytes | bytearray:
    """Empties a block's last line if that is a total. Such a line may have too few cells."""
    tail = data[-1024:].rstrip()
    line = tail[tail.rfind(b"\n") + 1 :]
    texts = [cells.clean(text).strip('"') for text in decode(line).split(delimiter)]
    if not says_total(texts) or (len(line) == len(tail) and len(data) > 1024):
        return data
    start = data.rfind(line)
    return data[:start] + b"\n" * max(1, data.count(b"\n", start))


def says_total(texts: Iterable[str]) -> bool:
    """Returns whether a row has figures and a word such as Total, and nothing else."""
    words = [text for text in texts if not _FIGURE.fullmatch(text)]
    return bool(words) and all(map(cells.is_total, words))


def _cells_of(frame: Frame, row: int) -> dict[str, str]:
    """Returns a row's cells that are not empty. A typed time counts as a word, since no total has one."""
    texts = {}
    for name, column in frame.columns.items():
        if isinstance(column, Coded):
            texts[name] = column.values[column.codes[row]]
        elif column.values[row] != BLANK:
            texts[name] = f"T{column.values[row]}" if column.is_moment else str(column.values[row])
    return {name: text for name, text in texts.items() if text}


def _is_units(frame: Frame, has_zone: bool) -> bool:
    """Whether the first row has units and no figure. Units that would change the figures are refused."""
    texts = _cells_of(frame, 0)
    if re.search(r"\d", _DIGITS_OF_UNITS.sub("", " ".join(texts.values()))):
        return False
    if texts and not any(map(_UNIT.fullmatch, texts.values())):
        return False
    for name, text in texts.items():
        if _OTHER_SCALE.search(text) or (_names_another_zone(text) and not has_zone):
            cause = _(
                "{column} is said to be in {unit}. Write roubles, lots and Moscow time, or times with "
                "their offset, and delete this row",
                column=name,
                unit=shown(text),
            )
            frame.refuse(0, cause)
    return True


def _names_another_zone(text: str) -> bool:
    return any(clock.parse_zone(match[0].replace(" ", "")) != clock.ZONE for match in _ZONE.finditer(text))


def _adds_up(figures: dict[str, str], key: str, table: Iterable[Frame]) -> bool:
    """Returns whether a row of figures has one that is the sum of its column, over two rows or more above."""
    sums, above = dict.fromkeys(figures, Decimal(0)), 0
    with suppress(InputError):  # It is met again where its own block is read.
        for frame in table:
            keyless = _without_key(frame, key)
            own = next((row for row in keyless if _cells_of(frame, row) == figures), None)
            rows = np.setdiff1d(np.arange(len(frame) if own is None else own), keyless)
            above += len(rows)
            for name in sums:
                sums[name] += _sum(frame, name, rows)
            if own is not None:
                stated = {name: _sum(frame, name, np.array([own])) for name in sums}
                return above > 1 and any(stated[n] and abs(stated[n] - sums[n]) < _ROUNDING for n in sums)
    return False


def _sum(frame: Frame, name: str, rows: Ints) -> Decimal:
    """Adds up the numbers among a column's cells in some rows."""
    column, mark, total = frame.raw(name), frame.mark_of(name), Decimal(0)
    codes, counts = np.unique(column.codes[rows], return_counts=True)
    for code, count in zip(codes.tolist(), counts.tolist(), strict=True):
        with suppress(ValueError):
            total += cells.number(column.values[code] or "0", mark) * count
    return total
