"""The repo rating."""

from collections.abc import Sequence
from fractions import Fraction
from typing import cast

from attrs import evolve

from kvant.common import clock
from kvant.common.units import NO_MONEY, kopecks
from kvant.desk.documents.month import (
    MakerRow,
    MakerShortfall,
    Provisional,
    RankingDocument,
    RatedDay,
    SymbolRanking,
)
from kvant.desk.month.bounds import Bounds, bounds
from kvant.desk.month.scoring import Scored
from kvant.engine.rewards.rated_day import Day
from kvant.engine.rewards.rating import Maker, makers_by_symbol, prize, ranked


def rank(scored: Scored) -> RankingDocument:
    ranges = {one.low.group: one for one in bounds(scored.month, scored.agreed, scored.doubts)}
    low = makers_by_symbol([one.low for one in ranges.values()])
    high = makers_by_symbol([one.high for one in ranges.values()])
    so_far = makers_by_symbol(scored.with_running())
    symbols: list[SymbolRanking] = []
    for symbol, makers in makers_by_symbol(scored.agreed).items():
        rows = [
            _maker(maker, so_far[symbol], low[symbol], high[symbol], ranges[maker.account])
            for maker in ranked(makers)
            if scored.month.is_asked(maker.account)
        ]
        symbols.append({"symbol": symbol, "makers": rows})
    return cast(RankingDocument, {**scored.basis(), "symbols": symbols})


def provisional(account: str, makers: Sequence[Maker]) -> Provisional | None:
    """Returns a maker's standing on the days so far, or None once the month is over."""
    maker = next(maker for maker in ranked(makers, provisional=True) if maker.account == account)
    if maker.is_final:
        return None
    return {
        "rating": _ratio(maker.rating),
        "place": maker.place,
        "rebate": maker.rebate,
        "prize": maker.prize,
        "place_unknown": maker.is_place_unknown,
    }


def _placed(account: str, own: Sequence[Maker], others: Sequence[Maker]) -> Maker:
    """The maker as ``own`` has it, among the rest as ``others`` has them."""
    makers = [one if one.account == account else other for one, other in zip(own, others, strict=True)]
    return next(maker for maker in ranked(makers) if maker.account == account)


def _placed_at(maker: Maker, place: int) -> Maker:
    return evolve(maker, place=place, prize=prize(maker.terms, place)) if maker.fulfilled else maker


def _maker(
    maker: Maker, so_far: Sequence[Maker], low: Sequence[Maker], high: Sequence[Maker], within: Bounds
) -> MakerRow:
    worst, best = _placed(maker.account, low, high), _placed(maker.account, high, low)
    # The days that a maker needs hang on the days that are due.
    is_open = within.is_open or bool(within.not_due or within.missing)
    if within.is_unrated and len(low) > 1:
        worst, best = _placed_at(worst, len(low)), _placed_at(best, 1)
    return {
        "account": maker.account,
        "fulfilled": maker.fulfilled,
        "days_met": maker.days_met,
        "days_needed": maker.days_needed,
        "rating": _ratio(maker.rating),
        "place": maker.place,
        "rebate": maker.rebate,
        "prize": maker.prize,
        "shortfall": _shortfall(maker),
        "days": [_day(day, within.codes[day.score]) for day in maker.days],
        "provisional": provisional(maker.account, so_far),
        "place_best": 1 if is_open else best.place,
        "place_worst": None if is_open else worst.place,
        "total_low": NO_MONEY if is_open else min(worst.pay, maker.pay),
        "total_high": None if is_open or within.lacks_fees else max(best.pay, maker.pay),
        "place_unknown": maker.is_place_unknown,
    }


def _shortfall(maker: Maker) -> MakerShortfall | None:
    if maker.terms.prizes is None or maker.prize is None:
        return None
    best = maker.fees_back + kopecks(Fraction(max(maker.terms.prizes, default=0)))
    unfulfilled, lower = (NO_MONEY, best - maker.pay) if maker.fulfilled else (best - maker.pay, NO_MONEY)
    return {"best": best, "not_fulfilled": unfulfilled, "lower_place": lower}


def _day(day: Day, doubts: list[str]) -> RatedDay:
    return {
        "date": day.score.window.date,
        "quoted": clock.seconds(day.score.quoted_ns[0]),
        "effective_spread": _ratio(day.effective_spread),
        "passive_volume": day.score.trading.passive_lots,
        "traded_volume": day.score.trading.traded_lots,
        "kv": _ratio(day.kv),
        "kt": float(day.kt),
        "ks": float(day.ks),
        "rating": _ratio(day.rating),
        "met": day.grade.met,
        "doubts": doubts,
    }


def _ratio(value: Fraction | None) -> float | None:
    return None if value is None else float(value)
