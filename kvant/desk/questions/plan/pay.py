"""What a month would pay if every slot were quoted for the same share of its time."""

import math
from collections import Counter
from datetime import date
from decimal import Decimal
from fractions import Fraction

from attrs import evolve

from kvant.common import clock
from kvant.common.units import NO_MONEY, kopecks, percent
from kvant.desk.asking.setup import Setup, names_of
from kvant.desk.documents.month import OtherReading, PlannedInstrument, PlannedShare
from kvant.desk.questions.settle import instrument_row, other_reading
from kvant.engine.obligations.windows import Window, contracts_of, month_schedule
from kvant.engine.rewards.breakdown import shortfall
from kvant.engine.rewards.earnings import Earnings, Grade, InstrumentPay, total
from kvant.engine.rewards.kinds import REWARDS
from kvant.engine.rewards.paid import at_share
from kvant.engine.rewards.rated_day import day_rebate, terms_of

#: The shares that are shown lie this many per cent apart.
_STEP = 5


class PlannedMonth:
    """A month's windows, with ``fees`` on each instrument. Shares are in per cent."""

    def __init__(self, setup: Setup, first: date, fees: Decimal) -> None:
        self.setup, self.first, self.fees = setup, first, fees
        market = setup.market
        every = month_schedule(setup.programme, market, first, setup.instruments, [""])
        # A later series may not be listed yet, and with no listing at all every rank is taken as listed.
        absent = [w for w in every if market.listing.contracts and not w.expiry]
        self.unlisted = [
            w for w in absent if w.start_ns < clock.now() or not contracts_of(w.instrument, market)
        ]
        self.windows = sorted(set(every) - set(self.unlisted), key=lambda window: window.start_ns)
        #: How many windows each instrument has.
        self.instruments = Counter(window.k for window in self.windows)
        self.is_rated = REWARDS[setup.programme.reward].makers_compete

    def total(self, share: Decimal) -> Decimal:
        if self.is_rated:
            return sum((row["total"] for row in self.rows(share)), NO_MONEY)
        return total(Earnings(self._grades(share)).pay())

    def other_reading(self, share: Decimal) -> OtherReading | None:
        return None if self.is_rated else other_reading(Earnings(self._grades(share)))

    def rows(self, share: Decimal) -> list[PlannedInstrument]:
        """Returns each instrument's pay. In repo, that is the fees that are paid back."""
        if self.is_rated:
            return [_fees_back(window, share, self.fees) for window in self.windows[-1:]]
        grades, names = self._grades(share), names_of(self.setup.programme)
        earnings, lost = Earnings(grades), shortfall(grades, [])
        otherwise = earnings.pay(fixed_pay=earnings.other_fixed_pay())
        return [
            {
                **instrument_row(k, names[str(k)], pay, lost[k]),
                "alone": total(earnings.only([k]).pay()),
                "other_total": otherwise[k].total,
            }
            for k, pay in earnings.pay().items()
        ]

    def prizes(self) -> list[Decimal] | None:
        """Returns the prizes by place, or None if there are none or they are unknown."""
        prizes = terms_of(self.windows[-1]).prizes if self.is_rated and self.windows else None
        return None if prizes is None else [kopecks(Fraction(prize)) for prize in prizes]

    def at_shares(self, asked: Decimal) -> list[PlannedShare]:
        """Returns the pay at a share, and at others from just under the least minimum up to full pay."""
        if not self.windows:
            return []
        least = {_least_share(window) for window in self.windows}
        full = {_in_percent(REWARDS[w.quantum.reward].full_share(w)) for w in self.windows}
        under = max(0, math.ceil(min(least) / _STEP) - 1) * _STEP
        # In repo, the pay takes only one step.
        steps = [under] if self.is_rated else range(under, math.ceil(max(full)), _STEP)
        rows: list[PlannedShare] = []
        for share in sorted({asked, *least, *full, *map(Decimal, steps)}):
            pay, other = self.total(share), self.other_reading(share)
            other_total = other["total"] if other else pay
            rows.append(
                {"share": float(share), "met": share >= max(least), "total": pay, "other_total": other_total}
            )
        return rows

    def _grades(self, share: Decimal) -> list[Grade]:
        """Grades the windows. Those of one quantum under one edition are alike."""
        samples = {(w.k, w.q, w.edition): w for w in self.windows}
        alike = {
            key: at_share(window, percent(share), Fraction(self.fees) / self.instruments[window.k])
            for key, window in samples.items()
        }
        return [evolve(alike[w.k, w.q, w.edition], window=w) for w in self.windows]


def _least_share(window: Window) -> Decimal:
    """Returns the least share that meets a window."""
    return _in_percent(REWARDS[window.quantum.reward].slot_minimum(window))


def _in_percent(share: Fraction) -> Decimal:
    """Returns a share in per cent, rounded up to two places, and no more than the whole."""
    return Decimal(math.ceil(min(share, Fraction(1)) * 10_000)) / 100


def _fees_back(window: Window, share: Decimal, fees: Decimal) -> PlannedInstrument:
    best = kopecks(day_rebate(window, Fraction(fees)).value)
    rebate = best if percent(share) >= REWARDS[window.quantum.reward].slot_minimum(window) else NO_MONEY
    pay = InstrumentPay(kopecks(Fraction(fees)), rebate, None, (), rebate)
    row = instrument_row(window.k, window.instrument.title, pay, {"best": best, "missed": best - rebate})
    return {**row, "alone": rebate, "other_total": rebate}
