"""Which of the folder's trades are repeats, and where nothing proves it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kvant.common.clock import SECOND
from kvant.common.errors import InputError, place
from kvant.common.units import BLANK, Codes, Flags, Ints, units_text
from kvant.common.words import _
from kvant.engine.rewards.trades import PERHAPS_REPEAT, TAKEN_FOR_REPEAT, UNKNOWN_SIDE
from kvant.feeds.join.repeats import first_equal, originals, unproven
from kvant.feeds.parts import DERIVED

#: A table of trades by column, with the better sources first.
Columns = dict[str, NDArray[Any]]
#: The certainty of a row that is surely a repeat.
REPEAT = -1


def certainties(trades: Columns, where: Callable[[int], tuple[str, int]]) -> Codes:
    """``where`` gives a row's file and line."""
    certainty = np.zeros(len(trades["file"]), dtype=np.int8)
    certainty[_outranked(trades)] = REPEAT

    def counting() -> Ints:
        return np.flatnonzero((certainty != REPEAT) & (certainty != TAKEN_FOR_REPEAT))

    for find in (_by_number, _by_number_of_another_part, _by_content):
        again, counted, is_proven = find(trades, counting())
        differs = _differs(trades, again, counted)
        certainty[again] = np.where(differs | ~is_proven, TAKEN_FOR_REPEAT, REPEAT)
        certainty[counted[differs]] = PERHAPS_REPEAT
        if clash := _clash_of_fees(trades, again[~differs], counted[~differs], counting()):
            one, other = clash
            raise contradiction(trades["fee"][one], where(one), trades["fee"][other], where(other))
    certainty[_corrected(trades, counting())] = PERHAPS_REPEAT
    return certainty


def _key(trades: Columns, rows: Ints, names: str) -> list[Codes]:
    return [trades[name][rows] for name in names.split()]


def _pairs(rows: Ints, original: Ints, doubtful: Sequence[int] | Ints = ()) -> tuple[Ints, Ints, Flags]:
    """The repeats, the rows that they repeat, and whether that is proven."""
    again = np.flatnonzero(original != np.arange(len(rows)))
    return rows[again], rows[original[again]], ~np.isin(again, doubtful)


def _outranked(trades: Columns) -> Flags:
    """A drop copy has no counter order to match by, so it speaks only for orders that nothing else does."""
    fallback: Flags = trades["trust"] == DERIVED
    if fallback.any():
        fallback &= fallback[first_equal([trades["day"], trades["order_id"]])] == 0
    return fallback


def _by_number(trades: Columns, rows: Ints) -> tuple[Ints, Ints, Flags]:
    """Numbers may start again each day, and both sides of a trade with oneself have the same one."""
    rows = rows[trades["trade_id"][rows] != 0]
    if trades["revision"].any():
        rows = rows[np.lexsort((-trades["revision"][rows], trades["trust"][rows]))]
    return _pairs(rows, first_equal(_key(trades, rows, "day trade_id order_id")))


def _by_number_of_another_part(trades: Columns, rows: Ints) -> tuple[Ints, Ints, Flags]:
    """One source may name an iceberg by its whole order, and another by the visible part."""
    rows = rows[(trades["trade_id"][rows] != 0) & (trades["role"][rows] != UNKNOWN_SIDE)]
    key = [trades["time_ns"][rows] // SECOND, *_key(trades, rows, "trade_id symbol account role quantity")]
    return _pairs(rows, originals(trades["file"][rows], key))


def _by_content(trades: Columns, rows: Ints) -> tuple[Ints, Ints, Flags]:
    """Two sources may round a time differently, hide the counter order, or give the number of its part."""
    numbered = trades["trade_id"][rows] != 0
    # Numbered rows are distinct by now, so they stand together as if they were one file.
    file = np.where(numbered, -1, trades["file"][rows])
    if not len(rows) or file.min() == file.max():
        return _pairs(rows[:0], rows[:0])
    key = [trades["time_ns"][rows] // (SECOND if trades["coarse"].any() else 1)]
    key += _key(trades, rows, "order_id price quantity")
    is_one_kind = _is_same_kind(trades, rows, rows[:1]).all()
    if is_one_kind and trades["counter_order_id"][rows][~trades["negotiated"][rows]].all():
        key += _key(trades, rows, "counter_order_id")
    original = originals(file, key)
    lone = unproven(file, key, original)
    # Only an export of the same kind can go on where another ended, and a whole copy is no rotation.
    one, other = rows[lone], rows[original[lone]]
    may_go_on = _is_same_kind(trades, one, other) & ~numbered[lone] & ~numbered[original[lone]]
    is_shared = np.bincount(original, minlength=len(rows))[original] > 1
    has_more = np.isin(trades["file"], trades["file"][rows[~is_shared]])
    is_resent = (trades["file"][one] | trades["file"][other]) % 2 == 1
    return _pairs(rows, original, lone[may_go_on & ~is_resent & (has_more[one] | has_more[other])])


def _corrected(trades: Columns, counting: Ints) -> Ints:
    """Unnumbered rows of the same two orders at the same moment, where no one file has them all."""
    rows = np.flatnonzero((trades["trade_id"] == 0) & (trades["counter_order_id"] != 0))
    meeting = first_equal(_key(trades, rows, "time_ns order_id counter_order_id"))
    counts = np.isin(rows, counting)
    in_one_file = np.zeros_like(meeting)
    np.maximum.at(
        in_one_file, meeting, np.bincount(first_equal([meeting, trades["file"][rows]]), minlength=len(rows))
    )
    in_all = np.bincount(meeting[counts], minlength=len(rows))
    versions: Ints = rows[counts & (in_all > in_one_file)[meeting]]
    return versions


def _is_same_kind(trades: Columns, one: Ints, other: Ints) -> Flags:
    same: Flags = (trades["trust"][one] == trades["trust"][other]) & (
        trades["coarse"][one] == trades["coarse"][other]
    )
    return same


def _differs(trades: Columns, again: Ints, counted: Ints) -> Flags:
    """Whether they are two versions of one trade, and no revision says which is right."""

    def unequal(name: str, unknown: int | None = None) -> Flags:
        one, other = trades[name][again], trades[name][counted]
        flags: Flags = one != other
        return flags if unknown is None else flags & (one != unknown) & (other != unknown)

    # Sources of different kinds spell these in their own ways, and the better one is believed.
    details = (
        unequal("negotiated") | unequal("symbol") | unequal("account", 0) | unequal("role", UNKNOWN_SIDE)
    )
    details |= abs(trades["time_ns"][again] - trades["time_ns"][counted]) >= SECOND
    same_kind = _is_same_kind(trades, again, counted)
    differs = unequal("price") | unequal("quantity") | (details & same_kind)
    return differs & ~(same_kind & unequal("revision"))


def _clash_of_fees(trades: Columns, again: Ints, counted: Ints, kept: Ints) -> tuple[int, int] | None:
    """A repeat of a trade with another fee, in an equally good source, and the row that it repeats."""
    fee, other_fee = trades["fee"][again], trades["fee"][counted]
    wrong = (fee != other_fee) & (fee != BLANK) & (other_fee != BLANK)
    for name in ("trust", "revision"):
        wrong &= trades[name][again] == trades[name][counted]
    if wrong.any():
        # Equal fills with different fees may be listed in either order.
        key = _key(trades, np.append(kept, again[wrong]), "day order_id price quantity fee")
        wrong[wrong] = first_equal(key)[len(kept) :] >= len(kept)
    return (again[wrong][0], counted[wrong][0]) if wrong.any() else None


def contradiction(fee: int, here: tuple[str, int], other_fee: int, there: tuple[str, int]) -> InputError:
    cause = _(
        "fee: {fee} here, but the same trade has {other} in {place}",
        fee=units_text(fee),
        other=units_text(other_fee),
        place=place(*there),
    )
    return InputError(cause, *here, code="contradiction")
