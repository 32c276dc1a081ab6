"""High-volatility periods, from a contract's own settlements."""

from collections.abc import Sequence
from datetime import date
from decimal import Context, Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from statistics import variance

from attrs import frozen

from kvant.engine.programme.terms import Volatility

_WIDE = Context(prec=60)


@frozen
class Period:
    """The trading days after ``trigger``, up to and including ``last``; None while it runs on."""

    trigger: date
    sigma: float
    last: date | None

    def holds(self, trading_day: date) -> bool:
        return self.trigger < trading_day <= (self.last or date.max)


@lru_cache(maxsize=256)
def periods(settlements: tuple[tuple[date, int], ...], terms: Volatility) -> list[Period]:
    """Returns the periods of high volatility in a contract's settlements; none while a setting is missing."""
    if terms.window is None or terms.threshold is None or terms.spread_factor is None:
        return []
    days = [day for day, _ in settlements]
    sigmas = _sigmas([price for _, price in settlements], terms.window)
    volatile: list[Period] = []
    busy_until = 0
    for t, sigma in enumerate(sigmas):
        if t < busy_until or sigma is None or sigma < Fraction(terms.threshold):
            continue
        before = [s for s in sigmas[max(0, t + 1 - terms.lookback) : t + 1] if s is not None]
        mean = sum(before) / len(before)
        calm = (j for j in range(t + 1, len(days)) if (later := sigmas[j]) is not None and later <= mean)
        busy_until = next(calm, len(days))
        volatile.append(Period(days[t], float(sigma), days[busy_until] if busy_until < len(days) else None))
    return volatile


def _sigmas(prices: Sequence[int], window: int) -> list[Fraction | None]:
    """Returns each day's deviation of returns, in per cent.

    The variance is exact and its root has 60 digits, so a tie is seen as a tie.
    """
    returns = [Fraction(100 * (new - old), old) if old else None for old, new in pairwise(prices)]
    sigmas: list[Fraction | None] = []
    for end in range(len(prices)):
        known = [r for r in returns[max(0, end - window) : end] if r is not None]
        if len(known) < window:
            sigmas.append(None)
            continue
        exact = variance(known)
        sigmas.append(
            Fraction(_WIDE.divide(Decimal(exact.numerator), Decimal(exact.denominator)).sqrt(_WIDE))
        )
    return sigmas
