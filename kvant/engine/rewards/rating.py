"""The repo rating: Kv, Kt and Ks by day, who fulfilled the month, places, rebates and prizes."""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction

from attrs import evolve, frozen

from kvant.common.clock import DAY, SECOND, midnight
from kvant.common.units import NO_MONEY, SCALE, kopecks, percent
from kvant.engine.market.published import Market
from kvant.engine.obligations.windows import Window
from kvant.engine.programme.terms import Rating
from kvant.engine.replay.events import COST_NS, COST_SECONDS
from kvant.engine.rewards.scores import Score
from kvant.engine.rewards.trades import PASSIVE, Trades, fees


@frozen(kw_only=True)
class Day:
    """``kv`` and ``rating`` are None where the market's volume is needed and unknown."""

    score: Score
    passive_lots: int
    traded_lots: int
    market_lots: Fraction | None
    effective_spread: Fraction | None
    kv: Fraction | None
    kt: Fraction
    ks: Fraction
    rating: Fraction | None
    met: bool
    rebate: Fraction

    @property
    def date(self) -> date:
        return self.score.window.date


@frozen(kw_only=True)
class Maker:
    account: str
    days: Sequence[Day]
    days_needed: int
    fulfilled: bool
    rating: Fraction | None = None
    place: int | None = None
    rebate: Decimal = NO_MONEY
    #: None where it may be due but is unknown.
    prize: Decimal | None = NO_MONEY


def terms_of(window: Window) -> Rating:
    assert window.edition.rating is not None
    return window.edition.rating


def rate_day(score: Score, account: str, trades: Trades, market: Market) -> Day:
    """Trades count all through the date, whatever the hours."""
    window, terms, contract = score.window, terms_of(score.window), score.due.expiry.contracts[0]
    start = midnight(window.date)
    own = trades.between(start, min(start + DAY, score.until_ns), {account}, contract.key)
    passive = own[own["role"] == PASSIVE]
    passive_lots, traded_lots = sum(passive["quantity"].tolist()), sum(own["quantity"].tolist())
    market_lots = None
    if (volume := market.volume(contract.key, window.date, terms.board)) and volume.lots is not None:
        market_lots = Fraction(volume.lots)
    elif volume and volume.roubles is not None and terms.lot_value:
        market_lots = Fraction(volume.roubles) / Fraction(terms.lot_value)
    kv = Fraction(0) if not passive_lots else passive_lots / market_lots if market_lots else None
    quoted, tally = score.quoted_ns[0], score.tallies[0].tolist()
    spread = None
    if quoted:
        tick_lot_ns = tally[COST_SECONDS] * SECOND + tally[COST_NS]
        spread = Fraction(tick_lot_ns * (contract.tick_units or 1), SCALE * quoted * window.quantum.size[0])
    kt = Fraction(quoted, window.quantum.required_time or 1)
    ks = Fraction(window.quantum.spread or 0) / spread if spread else Fraction(0)
    rest = Fraction(terms.time_weight) * kt + Fraction(terms.spread_weight) * ks
    return Day(
        score=score,
        passive_lots=passive_lots,
        traded_lots=traded_lots,
        market_lots=market_lots,
        effective_spread=spread,
        kv=kv,
        kt=kt,
        ks=ks,
        rating=None if kv is None else Fraction(terms.volume_weight) * kv + rest,
        met=kt >= 1 or traded_lots >= terms.day_volume,
        rebate=fees(passive) * Fraction(terms.rebate_rate),
    )


def rebate_of(days: Sequence[Day]) -> Decimal:
    """What the days pay back if the month is fulfilled."""
    return kopecks(sum((day.rebate for day in days), Fraction(0)))


def days_needed(terms: Rating, dates: int) -> int:
    return math.ceil(percent(terms.required_days) * dates)


def rank(days: Mapping[str, Sequence[Day]], terms: Rating, dates: int) -> list[Maker]:
    """One symbol's makers, best first. With one maker's log, or an unknown Kv, no place can be told."""
    needed = days_needed(terms, dates)
    fulfilled, others = [], []
    for account, own in sorted(days.items()):
        maker = Maker(
            account=account, days=own, days_needed=needed, fulfilled=sum(d.met for d in own) >= needed
        )
        if not maker.fulfilled:
            others.append(maker)
            continue
        ratings = [day.rating for day in own if day.rating is not None]
        rating = sum(ratings, Fraction(0)) if len(ratings) == len(own) else None
        fulfilled.append(evolve(maker, rating=rating, rebate=rebate_of(own), prize=None))
    if len(days) < 2 or any(maker.rating is None for maker in fulfilled):
        return fulfilled + others
    fulfilled.sort(
        key=lambda maker: (maker.rating, sum(day.passive_lots for day in maker.days)), reverse=True
    )
    return [evolve(maker, place=n, prize=_prize(terms, n)) for n, maker in enumerate(fulfilled, 1)] + others


def _prize(terms: Rating, place: int) -> Decimal | None:
    if place > terms.prize_places:
        return NO_MONEY
    return None if terms.prizes is None else kopecks(Fraction(terms.prizes[place - 1]))
