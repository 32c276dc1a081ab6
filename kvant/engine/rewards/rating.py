"""The reward in repo: makers compete, and those who fulfil the month get fees back, and prizes by place."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction

from attrs import evolve, frozen

from kvant.common.clock import day_span
from kvant.common.findings import Finding
from kvant.common.units import NO_MONEY, kopecks, percent
from kvant.common.words import _
from kvant.engine.market.published import Market
from kvant.engine.obligations.spans import Obligations
from kvant.engine.obligations.windows import Window
from kvant.engine.programme.terms import Rating
from kvant.engine.replay.events import Cause
from kvant.engine.rewards.earnings import Grade, MissCount
from kvant.engine.rewards.rated_day import Day, rate_day, terms_of
from kvant.engine.rewards.reward import Allowance, MonthPay, Outlook, Reward
from kvant.engine.rewards.scores import Score, Scorecard, Trading
from kvant.engine.rewards.trades import PASSIVE, Trades, all_day, fees


@frozen
class Maker:
    """One account's month in one symbol. ``days_ahead`` are not scored yet.

    ``days_before`` the log are not rated. They count as met, but for the ``declared_misses``.
    """

    account: str
    days: Sequence[Day]
    days_ahead: int
    days_before: int = 0
    declared_misses: int = 0
    rating: Fraction | None = None
    place: int | None = None
    rebate: Decimal = NO_MONEY
    #: None where it may be due but is unknown.
    prize: Decimal | None = NO_MONEY

    @property
    def terms(self) -> Rating:
        return terms_of(self.days[-1].score.window)

    @property
    def days_due(self) -> int:
        return self.days_before + len(self.days) + self.days_ahead

    @property
    def days_met(self) -> int:
        return self.days_before - self.declared_misses + sum(day.grade.met for day in self.days)

    @property
    def days_needed(self) -> int:
        return math.ceil(percent(self.terms.required_days) * self.days_due)

    @property
    def fulfilled(self) -> bool:
        return self.days_met >= self.days_needed

    @property
    def misses(self) -> MissCount:
        """The days that were missed. One that still runs can be met yet."""
        missed = tuple(day.score.window.date for day in self.days if day.score.is_over and not day.grade.met)
        return MissCount(missed, self.days_due - self.days_needed, self.declared_misses)

    @property
    def is_place_unknown(self) -> bool:
        """Whether it has a place that cannot be told, for want of the other makers' logs or of a volume."""
        return self.place is None and self.prize is None

    @property
    def is_final(self) -> bool:
        return not self.days_ahead and self.days[-1].score.is_over

    @property
    def fees_back(self) -> Decimal:
        """What the days pay back if the month is fulfilled."""
        return kopecks(sum((day.rebate for day in self.days), Fraction(0)))

    @property
    def pay(self) -> Decimal:
        return self.rebate + (self.prize or NO_MONEY)


def makers_by_symbol(cards: Sequence[Scorecard]) -> dict[str, list[Maker]]:
    """Gathers each symbol's makers from their scores. They are not yet rated or placed."""
    makers = defaultdict(list)
    for card in sorted(cards, key=lambda card: card.group):
        days = defaultdict(list)
        for score in card.scores:
            days[score.due.expiry.contracts[0].symbol].append(rate_day(score))
        ahead = len({window.date for window in card.pending})
        before = len({window.date for window in card.before.windows})
        for symbol, own in days.items():
            makers[symbol].append(Maker(card.group, own, ahead, before, sum(card.before.misses.values())))
    return dict(sorted(makers.items()))


def ranked(makers: Sequence[Maker], *, provisional: bool = False) -> list[Maker]:
    """One symbol's makers, best first. With one maker's log, or an unknown Kv, no place can be told.

    A ``provisional`` ranking takes in all who can still fulfil the month.
    """
    rated, others = [], []
    for maker in makers:
        if maker.misses.breached if provisional else not maker.fulfilled:
            others.append(maker)
            continue
        ratings = [day.rating for day in maker.days if day.rating is not None]
        rating = sum(ratings, Fraction(0)) if len(ratings) == len(maker.days) else None
        rated.append(evolve(maker, rating=rating, rebate=maker.fees_back, prize=None))
    if len(makers) < 2 or any(maker.rating is None for maker in rated):
        return rated + others
    rated.sort(key=lambda m: (m.rating, sum(day.score.trading.passive_lots for day in m.days)), reverse=True)
    return [evolve(maker, place=n, prize=prize(maker.terms, n)) for n, maker in enumerate(rated, 1)] + others


def prize(terms: Rating, place: int) -> Decimal | None:
    if place > terms.prize_places:
        return NO_MONEY
    return None if terms.prizes is None else kopecks(Fraction(terms.prizes[place - 1]))


class RepoRating(Reward):
    question, paid_role = "rank", PASSIVE
    makers_compete = weighs_spread = True

    def slot_minimum(self, window: Window) -> Fraction:
        return Fraction(window.quantum.required_time or 0, window.length_ns)

    def full_share(self, window: Window) -> Fraction:
        """Returns the whole of the time, since Kt has no cap."""
        return Fraction(1)

    def trading_span(self, due: Obligations) -> Obligations:
        """Returns the whole date, since trades count whatever the hours."""
        return all_day(due)

    def trading(
        self,
        due: Obligations,
        accounts: Collection[str] | None,
        trades: Trades,
        market: Market,
        until_ns: int,
    ) -> Trading:
        window, terms, key = due.window, terms_of(due.window), due.expiry.contracts[0].key
        own = trades.on_slots(self.trading_span(due), accounts, until_ns)
        passive, market_lots = own[trades.has_role(own, self.paid_role)], None
        if (volume := market.volume(key, window.date, terms.board)) and volume.lots is not None:
            market_lots = Fraction(volume.lots)
        elif volume and volume.roubles is not None and terms.lot_value:
            market_lots = Fraction(volume.roubles) / Fraction(terms.lot_value)
        return Trading(
            fees(passive), sum(passive["quantity"].tolist()), sum(own["quantity"].tolist()), market_lots
        )

    def grade(self, score: Score) -> Grade:
        return rate_day(score).grade

    def outcomes(self, cards: Sequence[Scorecard]) -> list[MonthPay]:
        return [
            MonthPay(
                one.account,
                one.days[0].score.window.k,
                symbol,
                one.pay,
                one.days_before + len(one.days) - one.days_met,
            )
            for symbol, makers in makers_by_symbol(cards).items()
            for one in ranked(makers)
        ]

    def fates(self, card: Scorecard) -> list[str]:
        makers = makers_by_symbol([card])
        symbols = (score.due.expiry.contracts[0].symbol for score in card.scores)
        return ["counted" if makers[symbol][0].fulfilled else "unfulfilled" for symbol in symbols]

    def findings(self, cards: Sequence[Scorecard], market: Market) -> Iterator[Finding]:
        for symbol, makers in makers_by_symbol(cards).items():
            if len(makers) == 1:
                alone = _(
                    "{symbol} has only {maker}, so its rating is given but not its place or prize",
                    symbol=symbol,
                    maker=makers[0].account,
                )
                yield Finding("own_log_only", alone)
            for same_day in zip(*(maker.days for maker in makers), strict=True):
                yield from _day_findings(symbol, same_day, market)

    def outlooks(self, card: Scorecard) -> list[Outlook]:
        """Returns where each symbol's month stands. Prizes hang on the other makers, and are left out."""
        return [_outlook(symbol, maker) for symbol, (maker,) in makers_by_symbol([card]).items()]


def _day_findings(symbol: str, days: Sequence[Day], market: Market) -> Iterator[Finding]:
    window, whole = days[0].score.window, days[0].score.trading.market_lots
    example, span = _("{symbol} on {date}", symbol=symbol, date=window.date), day_span(window.date)
    if crossed := sum(2 * day.score.tallies[0, Cause.CROSSED] > window.length_ns for day in days):
        yield Finding("crossed_all_day", example, crossed, span=span)
    if any(day.kv is None for day in days):
        if whole is None and market.volume(symbol.upper(), window.date, terms_of(window).board):
            example = _("{day}, whose volume is in roubles, so set lot_value", day=example)
        yield Finding("missing_volume", example, span=span)
    elif whole is not None and sum(day.score.trading.passive_lots for day in days) > whole:
        yield Finding("wrong_volume", example, span=span)


def _outlook(symbol: str, maker: Maker) -> Outlook:
    window, count = maker.days[-1].score.window, maker.misses
    pay = NO_MONEY if count.breached else maker.fees_back
    can_miss = maker.days_met + count.used < maker.days_due
    cost = None
    if can_miss:
        cost = pay if count.used == count.allowed else NO_MONEY
    return Outlook(symbol, pay, pay, {(window.k, window.q, None): Allowance(count, count.breached, cost)})
