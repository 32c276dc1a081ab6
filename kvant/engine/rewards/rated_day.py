"""A maker's day in repo: Kv, Kt, Ks and the day's rating, each with the clause that the file gives."""

from decimal import Decimal
from fractions import Fraction

from attrs import frozen

from kvant.common.clock import SECOND
from kvant.common.units import SCALE, to_price
from kvant.common.words import _
from kvant.engine.formulas import Term
from kvant.engine.obligations.windows import Window
from kvant.engine.programme.terms import Rating
from kvant.engine.replay.events import COST_NS, COST_SECONDS
from kvant.engine.rewards.earnings import Grade
from kvant.engine.rewards.scores import Score, Trading


@frozen(kw_only=True)
class Day:
    """A maker's day in one symbol, rated.

    ``kv`` and ``rating`` are None where the market's volume is needed and unknown.
    """

    score: Score
    grade: Grade
    effective_spread: Fraction | None
    kv: Fraction | None
    kt: Fraction
    ks: Fraction
    rating: Fraction | None
    rebate: Fraction


def terms_of(window: Window) -> Rating:
    assert window.edition.rating is not None
    return window.edition.rating


def rate_day(score: Score) -> Day:
    window, trading = score.window, score.trading
    quoted = time_quoted(score)
    spread = effective_spread(score)
    kt = time_coefficient(window, quoted.value)
    ks = spread_coefficient(score, spread.value)
    kv = volume_coefficient(window, trading)
    rating = day_rating(window, kv=kv.value, kt=kt.value, ks=ks.value)
    met = day_met(window, kt=kt.value, lots=trading.traded_lots)
    rebate = day_rebate(window, trading.fee)
    volumes = [
        Term(
            _("passive volume"),
            trading.passive_lots,
            _("lots in trades in which the own order was the earlier"),
        ),
        Term(_("market volume"), trading.market_lots, _("lots")),
    ]
    terms: list[Term[object]] = [
        quoted,
        *score.unquoted_terms(),
        kt,
        spread,
        ks,
        *volumes,
        kv,
        rating,
        met,
        rebate,
    ]
    return Day(
        score=score,
        grade=Grade(window, met.value, trading.fee, terms),
        effective_spread=spread.value,
        kv=kv.value,
        kt=kt.value,
        ks=ks.value,
        rating=rating.value,
        rebate=rebate.value,
    )


def _spread_limit(score: Score) -> Decimal:
    """Returns the programme's spread. Where it is a formula, that has one value all day."""
    return score.window.quantum.spread or to_price(int(score.due.rows["limit"].max(initial=0)))


def time_quoted(score: Score) -> Term[int]:
    size = score.window.quantum.size[0]
    how = _("seconds quoted at {size:,} lots within {spread}", size=size, spread=_spread_limit(score))
    return Term("T", score.quoted_ns[0], how, unit="duration")


def effective_spread(score: Score) -> Term[Fraction | None]:
    window = score.window
    tally = score.tallies[0].tolist()
    worth = (tally[COST_SECONDS] * SECOND + tally[COST_NS]) * int(score.due.expiry.ticks[0] or 1)
    lot_ns = score.quoted_ns[0] * window.quantum.size[0]
    spread = Fraction(worth, SCALE * lot_ns) if lot_ns else None
    return Term(_("effective spread"), spread, _("the mean over quoted time"), window.edition.quoting.clause)


def time_coefficient(window: Window, quoted_ns: int) -> Term[Fraction]:
    required = window.quantum.required_time or 1
    how = _("T / {seconds} seconds", seconds=required // SECOND)
    return Term("Kt", Fraction(quoted_ns, required), how, terms_of(window).clause)


def spread_coefficient(score: Score, effective: Fraction | None) -> Term[Fraction]:
    window, limit = score.window, _spread_limit(score)
    ks = Fraction(limit) / effective if effective else Fraction(0)
    return Term("Ks", ks, _("{limit} / the effective spread", limit=limit), terms_of(window).clause)


def volume_coefficient(window: Window, trading: Trading) -> Term[Fraction | None]:
    own, whole = trading.passive_lots, trading.market_lots
    kv: Fraction | None = Fraction(0)
    if own:
        kv = own / whole if whole else None
    return Term("Kv", kv, _("passive volume / market volume"), terms_of(window).clause)


def day_rating(window: Window, *, kv: Fraction | None, kt: Fraction, ks: Fraction) -> Term[Fraction | None]:
    terms = terms_of(window)
    v, t, s = terms.volume_weight, terms.time_weight, terms.spread_weight
    rating = None if kv is None else Fraction(v) * kv + Fraction(t) * kt + Fraction(s) * ks
    return Term(_("rating"), rating, _("{v} Kv + {t} Kt + {s} Ks", v=v, t=t, s=s), terms.clause)


def day_met(window: Window, *, kt: Fraction, lots: int) -> Term[bool]:
    enough = terms_of(window).day_volume
    how = _("by Kt of 1 or more, or by {enough:,} lots; {lots:,} were traded", enough=enough, lots=lots)
    return Term(_("met"), kt >= 1 or lots >= enough, how)


def day_rebate(window: Window, fee: Fraction) -> Term[Fraction]:
    terms = terms_of(window)
    how = _("fees of passive trades, paid back if the month is fulfilled")
    return Term(_("rebate"), fee * Fraction(terms.rebate_rate), how, terms.clause, "fee")
