"""Scores made by hand, for the rules of pay to be tested without a log."""

from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cache

import numpy as np

from kvant.common.clock import NEVER, SECOND
from kvant.engine.obligations.rows import SPAN
from kvant.engine.obligations.spans import Obligations
from kvant.engine.obligations.windows import month_schedule
from kvant.engine.programme.file import shipped
from kvant.engine.replay.events import COST_SECONDS, TALLY_WIDTH, Cause
from kvant.engine.rewards.kinds import REWARDS
from kvant.engine.rewards.scores import Score, Scorecard, Trading
from kvant.feeds.assembly.market import Groundwork
from kvant.feeds.config import Config

#: It has 22 regular dates, and 8 weekend sessions.
APRIL = date(2026, 4, 1)
MARKET = Groundwork([], Config()).market()


def windows(programme, instruments, symbols=(), **settings):
    return _windows(programme, tuple(instruments), tuple(symbols), **settings)


@cache
def _windows(programme, instruments, symbols, **settings):
    terms = shipped(programme).resolve({name.replace("__", "."): value for name, value in settings.items()})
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


def card(every, missed=lambda window: False, fee=0):
    return Scorecard("all", [score(window, 0 if missed(window) else 100, fee=fee) for window in every])


def pay(scorecard, **options):
    return {k: (one.rebate, one.fixed, one.total) for k, one in scorecard.ledger.pay(**options).items()}


def roubles(*amounts):
    return tuple(None if amount is None else Decimal(str(amount)) for amount in amounts)
