"""What a group's log and the marks say of each date, from their indexes alone."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from functools import cache, cached_property
from typing import NamedTuple

from attrs import frozen

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.desk.checks.minutes import Minutes, start_of
from kvant.desk.checks.reach_of_rows import on_window
from kvant.desk.month.month import Month
from kvant.engine.market.history import Source, marks_count_until
from kvant.engine.market.outline import Outline
from kvant.engine.obligations.limits.limit import limit_of
from kvant.engine.obligations.windows import Window
from kvant.engine.rewards.doubts import Doubt, Effect
from kvant.engine.rewards.scores import Score, Scorecard
from kvant.feeds.log.activity import NO_ASK, NO_BID
from kvant.strikes.contracts import Expiry


class Quotes(NamedTuple):
    """A group's orders on one contract and date: the highest buy, the lowest sell, and their minutes."""

    bid: int = NO_BID
    ask: int = NO_ASK
    minutes: Minutes = Minutes()

    @property
    def is_two_sided(self) -> bool:
        return self.bid != NO_BID and self.ask != NO_ASK

    def nearest(self, price: int) -> int:
        """Returns the nearest price that the desk may have seen. No order far from the market moves it."""
        return min(max(price, min(self.bid, self.ask)), max(self.bid, self.ask))


@frozen(eq=False)
class DueDate:
    """The windows of one instrument and expiry on one date, in time order."""

    scores: list[Score]

    @property
    def window(self) -> Window:
        return self.scores[0].window

    @property
    def expiry(self) -> Expiry:
        return self.scores[0].due.expiry

    @property
    def span(self) -> tuple[int, int]:
        return self.window.start_ns, max(score.window.end_ns for score in self.scores)

    @cached_property
    def lead(self) -> str:
        """The future whose price sets the limit and the ladder."""
        return self.expiry.underlying if self.window.instrument.is_option else self.expiry.contracts[0].symbol

    @cached_property
    def contracts(self) -> list[int]:
        """The positions in the expiry of the contracts that were due at some time."""
        return sorted({n for score in self.scores for n in score.due.rows["contract"].tolist()} - {-1})

    @cached_property
    def source(self) -> Source | None:
        """Which prices its obligations follow, if any."""
        limit = limit_of(self.window)
        return limit.source if self.window.instrument.is_option or "price" in limit.needs else None

    @property
    def follows_marks(self) -> bool:
        return self.source is not None and self.window.start_ns < marks_count_until(self.source)


class Evidence:
    """A group's scored windows, with its quotes and the marks of their dates."""

    def __init__(self, month: Month, card: Scorecard) -> None:
        self.month, self.market = month, month.setup.market
        self.group, self._card = month.group(card.group), card
        self.scores = sorted(card.scores, key=lambda score: score.window.start_ns)
        by_date = defaultdict(list)
        for score in self.scores:
            by_date[score.window.date, score.window.k, score.due.expiry].append(score)
        self.dates = [DueDate(scores) for scores in by_date.values()]
        self.quotes, self.outlines = cache(self._quotes), cache(self._outlines)
        self.two_sided = cache(self._two_sided)

    def doubt(self, finding: Finding, scores: Iterable[Score], effect: Effect = Effect.WINDOW) -> list[Doubt]:
        """Returns a doubt on the whole of each of some windows."""
        return [on_window(finding, self._card, score, effect) for score in scores]

    def doubt_price(self, finding: Finding, due: DueDate) -> list[Doubt]:
        """Returns a doubt on a date's windows, and on later ones that its price may have made volatile."""
        doubts = self.doubt(finding, due.scores)
        terms = due.window.instrument.volatility
        if terms and None not in (terms.window, terms.threshold, terms.spread_factor):
            later = (one for one in self.dates if one.window.date > due.window.date)
            scores = (score for one in later if one.expiry is due.expiry for score in one.scores)
            doubts += self.doubt(
                finding, (one for one in scores if one.window.q in terms.quanta), Effect.TIME
            )
        return doubts

    def uses_settlements(self, due: DueDate) -> bool:
        """Whether a date's limits rest on settlements. A future's do not once it has a mark that counts."""
        if due.source in (None, "marks"):
            return False
        if due.window.instrument.is_option or not due.follows_marks:
            return True
        marks = self.outlines(due.lead.upper()).get(due.window.date)
        return not marks or start_of(due.window.date, Minutes(marks.minutes).first) > due.window.start_ns

    def _quotes(self, day: date) -> dict[str, Quotes]:
        """Returns the group's quotes of a date, by the key of the contract, listed or not."""
        start_ns, end_ns = clock.day_span(day)
        quotes: dict[str, Quotes] = {}
        activity = self.month.log.activity(start_ns, min(end_ns, self.month.until_ns + 1))
        for _file, (symbol, account), active in activity:
            if self.group.has(account):
                key = self.month.roster.key(symbol)
                bid, ask, minutes = active.best_bid, active.best_ask, Minutes(active.minutes)
                if other := quotes.get(key):
                    bid, ask, minutes = max(bid, other.bid), min(ask, other.ask), minutes | other.minutes
                quotes[key] = Quotes(bid, ask, minutes)
        return quotes

    def _two_sided(self, day: date) -> frozenset[str]:
        """Returns the keys of the contracts on which the group placed both buys and sells on a date."""
        return frozenset(key for key, one in self.quotes(day).items() if one.is_two_sided)

    def _outlines(self, key: str) -> dict[date, Outline]:
        """Returns the outlines of a future's or a series' marks, by date and in order."""
        by_date: dict[date, Outline] = {}
        for stretch in self.market.history.stretches:
            if stretch.first_ns <= self.month.until_ns and (outline := stretch.outlines.get(key)):
                day = clock.date_of(stretch.first_ns)
                by_date[day] = by_date[day].joined(outline) if day in by_date else outline
        return by_date
