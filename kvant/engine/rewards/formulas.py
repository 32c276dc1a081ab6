"""The formulas of pay for a window. Each cites the clause that the programme's file gives for it."""

import math
from fractions import Fraction

from kvant.common.units import percent
from kvant.common.words import _, ngettext
from kvant.engine.formulas import ZERO, Term
from kvant.engine.obligations.windows import Window
from kvant.engine.programme.terms import FixedPay
from kvant.engine.rewards.scores import Score


def quantum_length(window: Window) -> Term[int]:
    return Term("Ts", window.length_ns, _("seconds in the quantum"), window.quantum.clause, "duration")


def time_due(score: Score) -> Term[int]:
    how = ngettext("seconds due, in {n} slot", "seconds due, summed over {n} slots", len(score.due_ns))
    return Term("Topt", sum(score.due_ns), how, score.window.edition.pay.clause, "duration")


def time_quoted(score: Score) -> Term[int]:
    how = _("seconds quoted, summed over slots")
    return Term("Tmm", sum(score.quoted_ns), how, score.window.edition.pay.clause, "duration")


def share_quoted(window: Window, *, tmm: int, topt: int) -> Term[Fraction]:
    return Term("p", Fraction(tmm, topt), "Tmm / Topt", window.edition.pay.clause)


def indicator(window: Window, *, share: Fraction) -> Term[Fraction]:
    """Returns I: -1 below the minimum share of time, and from 0 at the minimum to 1 at the full mark."""
    terms = window.quantum
    minimum, full = percent(terms.minimum or ZERO), percent(terms.full or ZERO)
    if share >= full:
        value = Fraction(1)
    else:
        value = ((share - minimum) / (full - minimum)) ** 5 if share >= minimum else Fraction(-1)
    how = _(
        "1 from {full}%; ((p - m) / (f - m))^5 from {minimum}%; else -1",
        full=terms.full,
        minimum=terms.minimum,
    )
    return Term("I", value, how, window.edition.pay.clause)


def weakest_time(score: Score) -> Term[Fraction]:
    """The least share of any slot, as a time: a slot may be due for only a part of the quantum."""
    window = score.window
    whole = math.lcm(*filter(None, score.due_ns))
    times = enumerate(zip(score.quoted_ns, score.due_ns, strict=True))
    least, slot = min((quoted * (whole // due), n) for n, (quoted, due) in times if due)
    how = _("the weakest slot, {slot}", slot=window.slots[slot])
    return Term("Tmst", Fraction(least * window.length_ns, whole), how, window.edition.pay.clause, "duration")


def strike_gate(window: Window, *, tmst: Fraction) -> Term[int]:
    """Returns L: 1 if the weakest slot was quoted for its minimum share, and otherwise 0."""
    least = window.quantum.strike_minimum
    how = _("1 if Tmst / Ts is at least {least}%", least=least)
    return Term("L", int(tmst / window.length_ns >= percent(least or ZERO)), how, window.edition.pay.clause)


def verdict(window: Window, *, met: bool) -> Term[bool]:
    allowed = window.quantum.allowed_misses or 0
    misses = window.edition.misses
    how = ngettext("{n} miss a month is allowed", "{n} misses a month are allowed", allowed)
    return Term(_("met"), met, how, misses.clause if misses else "")


def active_fee(window: Window, *, fee: Fraction) -> Term[Fraction]:
    how = _("fees of trades in which the own order was the later")
    return Term(_("active fee"), fee, how, window.edition.pay.clause, "fee")


def rebate_base(window: Window, *, fee: Fraction, i: Fraction, gate: int) -> Term[Fraction]:
    """Returns the roubles of which the rebate is a share."""
    how = _("fee · (I + 1) · L, unless the month is voided")
    return Term(_("rebate base"), fee * (i + 1) * gate, how, window.edition.pay.clause, "money")


def options_fixed_term(clause: FixedPay, *, i: Fraction, gate: int) -> Term[Fraction]:
    """Returns an option window's fixed pay in roubles, before it is divided by the pool's windows."""
    s1, s2 = Fraction(clause.s1 or 0), Fraction(clause.s2 or 0)
    return _fixed_term(
        (max(Fraction(0), i) * (s2 - s1) + s1) * gate, "(max(0, I) · (S2 - S1) + S1) · L", clause
    )


def futures_fixed_term(clause: FixedPay, *, i: Fraction) -> Term[Fraction]:
    """Returns a future window's fixed pay in roubles, before it is divided by the pool's windows."""
    s1, s2 = Fraction(clause.s1 or 0), Fraction(clause.s2 or 0)
    return _fixed_term(max(Fraction(0), i * (s2 - s1) + s1), "max(0, I · (S2 - S1) + S1)", clause)


def _fixed_term(value: Fraction, formula: str, clause: FixedPay) -> Term[Fraction]:
    how = _(
        "{formula} with S1 = {s1}, S2 = {s2}; the statement divides it by the pool's windows",
        formula=formula,
        s1=clause.s1,
        s2=clause.s2,
    )
    return Term(_("fixed term"), value, how, clause.clause, "money")
