"""The repo rating."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from fractions import Fraction

from kvant.common import clock
from kvant.common.errors import InputError
from kvant.common.units import NO_MONEY, kopecks
from kvant.desk.documents import MakerRow, MakerShortfall, Ranking, RatedDay, SymbolRanking
from kvant.desk.month import Month
from kvant.desk.questions.settle import money, score_month
from kvant.engine.programme.terms import Rating
from kvant.engine.replay.plan import WhatIf
from kvant.engine.rewards import rating
from kvant.engine.rewards.rating import Day, Maker
from kvant.engine.rewards.scores import Score


def rank(month: Month, *, checksums: bool = False) -> Ranking:
    if not month.is_rated:
        raise InputError(
            f"{month.desk.programme.id} is settled, not rated: use kvant settle, or settlements over HTTP"
        )
    symbols: list[SymbolRanking] = [
        {
            "symbol": symbol,
            "makers": [_maker(maker, terms) for maker in makers if month.is_asked(maker.account)],
        }
        for symbol, (makers, terms) in rate_month(month).items()
    ]
    return {**month.basis(checksums=checksums), "symbols": symbols}


def rate_days(month: Month, maker: str, scores: Iterable[Score]) -> dict[str, list[Day]]:
    """One maker's days, by symbol."""
    account = min(next(group.accounts for group in month.groups if group.name == maker) or [""])
    days = defaultdict(list)
    for score in scores:
        days[score.due.expiry.contracts[0].symbol].append(
            rating.rate_day(score, account, month.trades, month.desk.market)
        )
    return days


def rate_month(
    month: Month, what_if: Mapping[str, WhatIf] | None = None
) -> dict[str, tuple[list[Maker], Rating]]:
    days: dict[str, dict[str, list[Day]]] = defaultdict(dict)
    dates = set()
    for scored in score_month(month, what_if):
        dates |= {window.date for window in [*scored.pending, *(score.window for score in scored.scores)]}
        for symbol, own in rate_days(month, scored.group.name, scored.scores).items():
            days[symbol][scored.group.name] = own
    found = {}
    for symbol, makers in sorted(days.items()):
        terms = rating.terms_of(next(iter(makers.values()))[-1].score.window)
        found[symbol] = rating.rank(makers, terms, len(dates)), terms
        _note_doubts(month, symbol, makers)
    return found


def _note_doubts(month: Month, symbol: str, makers: Mapping[str, list[Day]]) -> None:
    if len(makers) == 1:
        month.notes.add(
            "own_log_only",
            f"{symbol} has only {min(makers)}, so its rating is given but not its place or prize",
        )
    for same_day in zip(*makers.values(), strict=True):
        day, whole = same_day[0].date, same_day[0].market_lots
        if any(one.kv is None for one in same_day):
            in_roubles = whole is None and month.desk.market.volume(
                symbol.upper(), day, rating.terms_of(same_day[0].score.window).board
            )
            hint = "its volume is in roubles, so set lot_value" if in_roubles else "add it to a volumes table"
            month.notes.add("missing_volume", f"{symbol} on {day}; {hint}")
        elif whole is not None and sum(one.passive_lots for one in same_day) > whole:
            month.notes.add("wrong_volume", f"{symbol} on {day}")


def ratio(value: Fraction | None) -> float | None:
    return None if value is None else float(value)


def _maker(maker: Maker, terms: Rating) -> MakerRow:
    return {
        "account": maker.account,
        "fulfilled": maker.fulfilled,
        "days_met": sum(day.met for day in maker.days),
        "days_needed": maker.days_needed,
        "rating": ratio(maker.rating),
        "place": maker.place,
        "rebate": str(maker.rebate),
        "prize": money(maker.prize),
        "shortfall": _shortfall(maker, terms),
        "days": list(map(_day, maker.days)),
    }


def _shortfall(maker: Maker, terms: Rating) -> MakerShortfall | None:
    if terms.prizes is None or maker.prize is None:
        return None
    best = rating.rebate_of(maker.days) + kopecks(Fraction(max(terms.prizes, default=0)))
    lost = best - maker.rebate - maker.prize
    unfulfilled, lower = (NO_MONEY, lost) if maker.fulfilled else (lost, NO_MONEY)
    return {"best": str(best), "not_fulfilled": str(unfulfilled), "lower_place": str(lower)}


def _day(day: Day) -> RatedDay:
    return {
        "date": str(day.date),
        "quoted": clock.seconds(day.score.quoted_ns[0]),
        "effective_spread": ratio(day.effective_spread),
        "passive_volume": day.passive_lots,
        "traded_volume": day.traded_lots,
        "kv": ratio(day.kv),
        "kt": float(day.kt),
        "ks": float(day.ks),
        "rating": ratio(day.rating),
        "met": day.met,
    }
