"""Obligations as rows: a slot, a span of time, and what is due in it."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from kvant.common.units import units_text
from kvant.common.words import _
from kvant.engine.obligations.limits.limit import limit_of
from kvant.engine.obligations.windows import KIND_WORDS, Window
from kvant.engine.replay.events import Cause
from kvant.strikes.contracts import Expiry

Rows = NDArray[np.void]


class SlotProblem(IntEnum):
    NONE = 0
    UNLISTED = 1
    NO_FORWARD = 2
    NO_PRICE = 3
    NO_TICK = 4
    NO_OWN_PRICE = 5
    BAD_LIMIT = 6

    @property
    def cause(self) -> Cause:
        return Cause.UNLISTED if self is SlotProblem.UNLISTED else Cause.NO_LIMIT


#: ``contract`` is a position in the window's expiry, or -1. Prices are in units.
DUE = ("limit", "contract", "slot", "size", "problem")
#: What else a desk acts on.
SHOWN = ("strike", "central_strike", "safe_limit")
#: Positions in the window's prices, or -1: ``price_record`` is the future's, and ``own_record`` is the slot's
#: own contract's, where it publishes the limit or the formula takes its price.
RECORDS = ("price_record", "central_record", "iv_record", "own_record")
#: ``iv`` is 0 where there is none, and ``vega`` -1 where it is unknown.
GREEKS = ("iv", "vega")
#: Enough to replay against, and to say what the problem is.
BRIEF = np.dtype([(name, "i8") for name in ("start_ns", "end_ns", *DUE, "strike")])
SPAN = np.dtype(BRIEF.descr + [(n, "i8") for n in (*SHOWN[1:], *RECORDS)] + [(n, "f8") for n in GREEKS])


def in_one(pieces: Sequence[Rows], by: Sequence[str]) -> Rows:
    """Pieces that follow each other in time, as one table by slot and time."""
    if len(pieces) == 1:
        return joined(pieces[0], by)
    rows = np.concatenate(pieces)
    return joined(rows.take(np.argsort(rows["slot"], kind="stable")), by)


def joined(rows: Rows, by: Sequence[str]) -> Rows:
    """A row that goes on from the one before, and agrees with it in these fields, becomes part of it."""
    goes_on = np.flatnonzero(
        (rows[by[0]][1:] == rows[by[0]][:-1]) & (rows["start_ns"][1:] == rows["end_ns"][:-1])
    )
    for name in by[1:]:
        if not len(goes_on):
            break
        goes_on = goes_on[rows[name][goes_on] == rows[name][goes_on + 1]]
    if not len(goes_on):
        return rows
    edge = np.ones(len(rows) + 1, dtype=bool)
    edge[goes_on + 1] = False
    whole: Rows = rows.compress(edge[:-1])
    whole["end_ns"] = rows["end_ns"][edge[1:]]
    return whole


def holding(rows: Rows, moment: int) -> Rows:
    return rows.compress((rows["start_ns"] <= moment) & (moment < rows["end_ns"]))


def brief(rows: Rows) -> Rows:
    """Returns the ``BRIEF`` fields of some rows, joined wherever what is due stays the same."""
    return joined(rows[list(BRIEF.names or ())].astype(BRIEF), DUE)


def problem_text(window: Window, expiry: Expiry, row: np.void) -> str | None:
    """Says what a row lacks for a limit, or returns None. ``PricedWindow`` says why a formula has failed."""
    problem = int(row["problem"])
    if not problem:
        return None
    symbol = expiry.contracts[row["contract"]].symbol
    if problem == SlotProblem.UNLISTED:
        kind = KIND_WORDS[window.slots[row["slot"]].kind]
        strike = units_text(row["strike"])
        about = {"kind": kind, "strike": strike, "expiry": expiry.date}
        return _("the {kind} at strike {strike} expiring {expiry} is not listed", **about)
    if problem == SlotProblem.NO_FORWARD:
        return no_forward_text(expiry)
    if problem == SlotProblem.NO_TICK:
        about = {"symbol": symbol, "asset": window.instrument.asset}
        return _(
            "the tick of {symbol} is unknown: in kvant.toml, add {asset} = TICK to [option_ticks]", **about
        )
    if window.instrument.is_option and problem == SlotProblem.NO_PRICE:
        return no_iv_text(symbol)
    if limit_of(window).source == "marks":
        return _("missing price: {symbol} has no mark in force", symbol=symbol)
    return _("missing price: {symbol} has no price in force", symbol=symbol)


def no_forward_text(series: Expiry) -> str:
    return _("missing price: the future {symbol} has no price above zero in force", symbol=series.underlying)


def no_iv_text(symbol: str) -> str:
    return _(
        "missing price: neither {symbol} nor its pair has a price in force that gives an IV", symbol=symbol
    )
