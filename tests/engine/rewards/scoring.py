"""Scores made by hand, for the rules of pay to be tested without a log."""

from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cache

import numpy as np
from attrs import evolve

from kvant.common.clock import HOUR, NEVER, SECOND
from kvant.common.units import SCALE
from kvant.engine.obligations.rows import SPAN
from kvant.engine.obligations.spans import Obligations
from kvant.engine.obligations.windows import month_schedule
from kvant.engine.programme.file import ProgrammeFile, shipped
from kvant.engine.replay.events import COST_SECONDS, TALLY_WIDTH, Cause
from kvant.engine.rewards.kinds import REWARDS
from kvant.engine.rewards.scores import Score, Scorecard, Trading
from kvant.engine.rewards.trades import ACTIVE, TRADE, Trades
from kvant.feeds.assembly.market import MarketBuilder
from kvant.feeds.config import Config
from kvant.strikes.contracts import Contract, Expiry

#: It has 22 regular dates, and 8 weekend sessions.
APRIL = date(2026, 4, 1)
MARKET = MarketBuilder([], Config()).market()


def windows(programme, instruments, symbols=(), **settings):
    return _windows(programme, tuple(instruments), tuple(symbols), **settings)


@cache
def _windows(programme, instruments, symbols, revision="", **settings):
    """A ``revision`` is the changes of a second edition, from 16 April: the twelfth of its dates."""
    edition = revision and f"\n[[editions]]\neffective = 2026-04-16\n{revision}"
    file = ProgrammeFile(shipped(programme).text + edition, programme)
    terms = file.resolve({name.replace("__", "."): value for name, value in settings.items()})
    return month_schedule(terms, MARKET, APRIL, instruments, symbols)


def score(window, percent=100, *, weakest=None, fee=0, until=NEVER, ticks=0, **lots):
    """Each slot is quoted for ``percent`` of the time, the last for ``weakest``; ``ticks`` is the spread."""
    slots = len(window.slots)
    rows = np.zeros(slots, dtype=SPAN)
    rows["start_ns"], rows["end_ns"], rows["slot"] = window.start_ns, window.end_ns, np.arange(slots)
    shares = [percent] * (slots - 1) + [percent if weakest is None else weakest]
    tallies = np.zeros((slots, TALLY_WIDTH), dtype=np.int64)
    tallies[:, Cause.QUOTED] = [int(Fraction(str(share)) * window.length_ns / 100) for share in shares]
    tallies[:, Cause.NO_BID] = min(until, window.end_ns) - window.start_ns - tallies[:, Cause.QUOTED]
    if ticks:
        tallies[0, COST_SECONDS] = ticks * window.quantum.size[0] * (tallies[0, Cause.QUOTED] // SECOND)
    trading = Trading(Fraction(str(fee)), **lots)
    return Score(
        Obligations(window, window.expiry, rows), tallies, trading, REWARDS[window.quantum.reward], until
    )


def with_terms(window, **quantum):
    return evolve(window, quantum=evolve(window.quantum, **quantum))


def at(window, hours):
    return window.start_ns + int(hours * HOUR)


def owed(window, *spans):
    """A span is a slot, a contract (0 is A, 1 is B, 2 is C, -1 is none), two hours and perhaps a problem."""
    rows = np.zeros(len(spans), dtype=SPAN)
    for row, (slot, contract, start, end, *problem) in zip(rows, spans, strict=True):
        row["slot"], row["contract"], row["problem"] = slot, contract, sum(problem)
        row["start_ns"], row["end_ns"] = at(window, start), at(window, end)
    return Obligations(window, Expiry([Contract(name, "BR", "call", APRIL) for name in "ABC"]), rows)


def traded(*trades, keys=("A", "B", "X")):
    """Each is given by how it differs from an active trade of A by ``one``. Fees are in roubles."""
    rows = np.zeros(len(trades), dtype=TRADE)
    for row, fields in zip(rows, trades, strict=True):
        for name, value in ({"role": ACTIVE} | fields).items():
            row[name] = value * SCALE if name == "fee" else value
    return Trades(rows, keys, ["one", "two"], ["trades.csv"], [])


def card(every, missed=lambda window: False, fee=0):
    return Scorecard("all", [score(window, 0 if missed(window) else 100, fee=fee) for window in every])


def pay(scorecard, **options):
    return {k: (one.rebate, one.fixed, one.total) for k, one in scorecard.earnings.pay(**options).items()}


def roubles(*amounts):
    return tuple(None if amount is None else Decimal(str(amount)) for amount in amounts)
