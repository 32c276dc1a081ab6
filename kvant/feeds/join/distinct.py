"""Which of the folder's trades are repeats, and where nothing proves it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kvant.common.errors import InputError, place
from kvant.common.units import BLANK, Codes, Flags, Ints, units_text
from kvant.common.words import _
from kvant.engine.rewards.trades import PERHAPS_REPEAT, TAKEN_FOR_REPEAT, UNKNOWN_SIDE
from kvant.feeds.join.repeats import NUMBERED, equal_rows, originals, times_disagree, unproven
from kvant.feeds.join.rows import first_equal
from kvant.feeds.parts import DERIVED

#: A table of trades by column, with the better sources first.
Columns = dict[str, NDArray[Any]]
#: The certainty of a row that is surely a repeat.
REPEAT = -1


class _Repeats(NamedTuple):
    """Holds the rows that come ``again``, those ``counted`` in their place, and whether that is sure."""

    again: Ints
    counted: Ints
    is_proven: Flags


def certainties(trades: Columns, where: Callable[[int], tuple[str, int]]) -> Codes:
    """Returns how sure it is that each row is a trade of its own. ``where`` gives a row's file and line."""
    certainty = np.zeros(len(trades["file"]), dtype=np.int8)
    certainty[_outranked(trades)] = REPEAT

    def counting() -> Ints:
        return np.flatnonzero((certainty != REPEAT) & (certainty != TAKEN_FOR_REPEAT))

    for find in (_by_number, _by_number_and_role, _by_number_without_role, _by_content):
        again, counted, is_proven = find(trades, counting())
        if not len(again):
            continue
        differs = _differs(trades, again, counted)
        certainty[again] = np.where(differs | ~is_proven, TAKEN_FOR_REPEAT, REPEAT)
        certainty[counted[differs]] = PERHAPS_REPEAT
        if clash := _clash_of_fees(trades, again[~differs], counted[~differs], counting()):
            one, other = clash
            raise contradiction(trades["fee"][one], where(one), trades["fee"][other], where(other))
    certainty[_corrected(trades, counting())] = PERHAPS_REPEAT
    return certainty


def _key(trades: Columns, rows: Ints, *names: str) -> list[Codes]:
    return [trades[name][rows] for name in names]


def _repeats(rows: Ints, original: Ints, doubtful: Ints | None = None) -> _Repeats:
    """Returns the repeats among some rows. ``original`` and ``doubtful`` are positions among those rows."""
    again = np.flatnonzero(original != np.arange(len(rows)))
    is_proven = np.ones(len(again), dtype=bool) if doubtful is None else ~np.isin(again, doubtful)
    return _Repeats(rows[again], rows[original[again]], is_proven)


def _has_one_source(trades: Columns) -> bool:
    return not trades["source"].any()


def _outranked(trades: Columns) -> Flags:
    """Marks a drop copy's trades of orders that a better source has. No counter order can match them."""
    is_derived: Flags = trades["trust"] == DERIVED
    if is_derived.all() or not is_derived.any():
        return np.zeros_like(is_derived)
    best_of_order = first_equal([trades["day"], trades["order_id"]])
    return is_derived & ~is_derived[best_of_order]


def _by_number(trades: Columns, rows: Ints) -> _Repeats:
    """Finds repeats by number. Numbers may start again each day, and both sides of a trade have the same."""
    rows = rows[trades["trade_id"][rows] != 0]
    if trades["revision"].any():
        rows = rows[np.lexsort((-trades["revision"][rows], trades["trust"][rows]))]
    return _repeats(rows, first_equal(_key(trades, rows, "day", "trade_id", "order_id")))


def _by_number_and_role(trades: Columns, rows: Ints) -> _Repeats:
    """Finds the trades of an iceberg that one source names by the whole order, and another by its part."""
    return _by_number_alone(trades, rows[trades["role"][rows] != UNKNOWN_SIDE], "role")


def _by_number_without_role(trades: Columns, rows: Ints) -> _Repeats:
    """Finds the same where just one of the two sources says which side was active."""
    again, counted, is_proven = _by_number_alone(trades, rows)
    is_unknown = trades["role"] == UNKNOWN_SIDE
    one_says = is_unknown[again] != is_unknown[counted]
    return _Repeats(again[one_says], counted[one_says], is_proven[one_says])


def _by_number_alone(trades: Columns, rows: Ints, *names: str) -> _Repeats:
    """Finds numbered trades that two sources share, under any orders, and that agree in these columns."""
    rows = rows[:0] if _has_one_source(trades) else rows[trades["trade_id"][rows] != 0]
    key = _key(trades, rows, "day", "trade_id", "symbol", "account", "quantity", *names)
    return _repeats(rows, equal_rows(trades["source"][rows], key))


def _by_content(trades: Columns, rows: Ints) -> _Repeats:
    """Finds repeats without a number. A source may hide the counter order, or give the number of its part."""
    numbered = trades["trade_id"][rows] != 0
    source = np.where(numbered, NUMBERED, trades["source"][rows])
    if not len(rows) or source.min() == source.max():
        return _repeats(rows[:0], rows[:0])
    key = _key(trades, rows, "order_id", "price", "quantity")
    is_one_kind = (trades["kind"][rows] == trades["kind"][rows[0]]).all()
    if is_one_kind and trades["counter_order_id"][rows][~trades["negotiated"][rows]].all():
        key += _key(trades, rows, "counter_order_id")
    time_ns = trades["time_ns"][rows]
    finest = originals(source, key, time_ns, trades["resolution_ns"][rows])
    original = first_equal([finest])  # The better source counts, even where its time is the coarser.

    # Only an export of the same kind can go on where another ended, and a whole copy is no rotation.
    lone = unproven(source, [time_ns, *key], original)
    one, other = rows[lone], rows[original[lone]]
    may_go_on = trades["kind"][one] == trades["kind"][other]
    may_go_on &= ~numbered[lone] & ~numbered[original[lone]]
    may_go_on &= ~trades["resent"][one] & ~trades["resent"][other]
    is_shared = np.bincount(original, minlength=len(rows))[original] > 1
    has_more = np.isin(trades["source"], trades["source"][rows[~is_shared]])
    return _repeats(rows, original, lone[may_go_on & (has_more[one] | has_more[other])])


def _corrected(trades: Columns, counting: Ints) -> Ints:
    """Returns the unnumbered rows of the same two orders at one moment, where no one source has them all."""
    rows = np.flatnonzero((trades["trade_id"] == 0) & (trades["counter_order_id"] != 0))
    meeting = first_equal(_key(trades, rows, "time_ns", "order_id", "counter_order_id"))
    counts = np.isin(rows, counting)
    in_its_source = np.bincount(first_equal([meeting, trades["source"][rows]]), minlength=len(rows))
    most_in_a_source = np.zeros_like(meeting)
    np.maximum.at(most_in_a_source, meeting, in_its_source)
    in_all = np.bincount(meeting[counts], minlength=len(rows))
    versions: Ints = rows[counts & (in_all > most_in_a_source)[meeting]]
    return versions


def _differs(trades: Columns, again: Ints, counted: Ints) -> Flags:
    """Marks the pairs that are two versions of one trade, where no revision says which is right."""

    def unequal(name: str, unknown: int | None = None) -> Flags:
        one, other = trades[name][again], trades[name][counted]
        flags: Flags = one != other
        return flags if unknown is None else flags & (one != unknown) & (other != unknown)

    # Sources of different kinds spell these in their own ways, and the better one is believed.
    details = unequal("negotiated") | unequal("symbol")
    details |= unequal("account", 0) | unequal("role", UNKNOWN_SIDE)
    details |= times_disagree(trades["time_ns"][again], trades["time_ns"][counted])
    same_kind = ~unequal("kind")
    differs = unequal("price") | unequal("quantity") | (details & same_kind)
    return differs & ~(same_kind & unequal("revision"))


def _clash_of_fees(trades: Columns, again: Ints, counted: Ints, kept: Ints) -> tuple[int, int] | None:
    """Returns a repeat that has another fee in an equally good source, and the row that it repeats."""
    fee, other_fee = trades["fee"][again], trades["fee"][counted]
    wrong = (fee != other_fee) & (fee != BLANK) & (other_fee != BLANK)
    for name in ("trust", "revision"):
        wrong &= trades[name][again] == trades[name][counted]
    if wrong.any():
        # Equal fills with different fees may be listed in either order.
        key = _key(trades, np.append(kept, again[wrong]), "day", "order_id", "price", "quantity", "fee")
        wrong[wrong] = first_equal(key)[len(kept) :] >= len(kept)
    return (again[wrong][0], counted[wrong][0]) if wrong.any() else None


def contradiction(fee: int, here: tuple[str, int], other_fee: int, there: tuple[str, int]) -> InputError:
    """Returns the refusal of a trade that has two fees."""
    cause = _(
        "fee: {fee} here, but the same trade has {other} in {place}",
        fee=units_text(fee),
        other=units_text(other_fee),
        place=place(*there),
    )
    return InputError(cause, *here, code="contradiction")
