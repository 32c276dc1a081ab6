"""Rewards that pay for each window: a rebate and a fixed term, by the options' text or the futures'."""

from abc import abstractmethod
from collections.abc import Collection, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from kvant.common import clock
from kvant.common.units import NO_MONEY, percent
from kvant.common.words import _
from kvant.engine.formulas import ZERO, Term
from kvant.engine.market.published import Market
from kvant.engine.obligations.spans import Obligations
from kvant.engine.obligations.windows import Window
from kvant.engine.programme.terms import FixedPay
from kvant.engine.rewards import formulas
from kvant.engine.rewards.earnings import CounterKey, Earnings, Grade, total
from kvant.engine.rewards.reward import Allowance, MonthPay, Outlook, Reward, WindowLoss
from kvant.engine.rewards.scores import Score, Scorecard, Trading
from kvant.engine.rewards.trades import ACTIVE, Trades, fees

Terms = list[Term[object]]


class Paid(Reward):
    question, paid_role = "settle", ACTIVE

    @abstractmethod
    def gate(self, window: Window, weakest: Term[Fraction]) -> tuple[int, Terms]:
        """L, and the terms that lead to it."""

    @abstractmethod
    def fixed_term(self, clause: FixedPay, i: Fraction, gate: int) -> Term[Fraction]: ...

    @abstractmethod
    def is_met(self, window: Window, share: Fraction, gate: int) -> bool: ...

    def full_share(self, window: Window) -> Fraction:
        return percent(window.quantum.full or ZERO)

    def trading(
        self,
        due: Obligations,
        accounts: Collection[str] | None,
        trades: Trades,
        market: Market,
        until_ns: int,
    ) -> Trading:
        rows = trades.on_slots(due, accounts, until_ns)
        return Trading(fees(rows[trades.has_role(rows, self.paid_role)]))

    def grade(self, score: Score) -> Grade:
        window, topt, tmm = score.window, formulas.time_due(score), formulas.time_quoted(score)
        share = formulas.share_quoted(window, tmm=tmm.value, topt=topt.value)
        terms: Terms = [formulas.quantum_length(window), topt, tmm, *score.unquoted_terms(), share]
        if not score.is_over:
            how = _("the window is not over: the rest counts as not quoted")
            terms.insert(0, Term(_("until"), clock.moment_text(score.until_ns), how))
        return self.graded(window, share.value, formulas.weakest_time(score), score.trading.fee, terms)

    def graded(
        self, window: Window, share: Fraction, weakest: Term[Fraction], fee: Fraction, earlier: Terms
    ) -> Grade:
        i, (gate, of_gate) = formulas.indicator(window, share=share), self.gate(window, weakest)
        met = formulas.verdict(window, met=self.is_met(window, share, gate))
        base = formulas.rebate_base(window, fee=fee, i=i.value, gate=gate)
        fixed: Term[Fraction | None] = Term(_("fixed term"), None, _("S1 and S2 are not in the text"))
        if (position := window.instrument.fixed_clause(window.q)) is not None:
            fixed = self.fixed_term(window.instrument.fixed[position], i.value, gate)
        terms = [*earlier, i, *of_gate, met, formulas.active_fee(window, fee=fee), base, fixed]
        return Grade(window, met.value, fee, terms, i.value, gate, base.value, fixed.value)

    def outcomes(self, cards: Sequence[Scorecard]) -> list[MonthPay]:
        outcomes = []
        for card in cards:
            earnings = card.earnings
            misses = earnings.misses()
            for k, pay in earnings.pay().items():
                missed = sum(count.used for key, count in misses.items() if key[0] == k)
                outcomes.append(MonthPay(card.group, k, None, pay.total, missed))
        return outcomes

    def totals(
        self, cards: Sequence[Scorecard], group: str, agreements: Sequence[Collection[int]]
    ) -> list[Decimal]:
        return next(card for card in cards if card.group == group).earnings.totals(agreements)

    def fates(self, card: Scorecard) -> list[str]:
        void = card.earnings.voided()
        fates = []
        for score in card.scores:
            if (score.window.k, score.window.q) in void:
                fates.append("voided")
            elif score.grade.gate and score.grade.i != -1:
                fates.append("counted")
            else:
                fates.append("missed")
        return fates

    def outlooks(self, card: Scorecard) -> list[Outlook]:
        """Returns where the month stands. A running window that can no longer be met is a miss already."""
        over = [score.grade for score in card.scores if score.is_over]
        running = {score: score.finished().grade for score in card.scores if not score.is_over}
        open_grades = [*running.values(), *(at_share(window, 1) for window in card.pending)]
        best = Earnings(over + open_grades, (), card.before)
        reach, void, misses = total(best.pay()), best.voided(), best.misses()

        def cost(old: Grade, new: Grade) -> Decimal:
            return (
                NO_MONEY
                if (old.i, old.met) == (new.i, new.met)
                else reach - total(best.replacing(old, new).pay())
            )

        costs: dict[CounterKey, Decimal] = {}
        for grade in sorted(open_grades, key=lambda grade: grade.window.start_ns):
            key = best.counter_of(grade.window)
            if key not in costs and grade.met and grade.window.date not in misses[key].dates:
                costs[key] = cost(grade, at_share(grade.window, 0, grade.fee))
        losses = {
            score.window: WindowLoss(
                lost=NO_MONEY - cost(grade, at_share(score.window, 1, grade.fee)),
                at_risk=cost(grade, score.finished(score.failing).grade),
            )
            for score, grade in running.items()
        }
        allowances = {key: Allowance(count, key[:2] in void, costs.get(key)) for key, count in misses.items()}
        so_far = total(Earnings(over, [grade.window for grade in open_grades], card.before).pay())
        return [Outlook(None, so_far, reach, allowances, losses)]


class OptionsPay(Paid):
    """The pay for options: the weakest slot decides whether a window is met, and earns at all."""

    def slot_minimum(self, window: Window) -> Fraction:
        return percent(window.quantum.strike_minimum or ZERO)

    def gate(self, window: Window, weakest: Term[Fraction]) -> tuple[int, Terms]:
        gate = formulas.strike_gate(window, tmst=weakest.value)
        return gate.value, [weakest, gate]

    def is_met(self, window: Window, share: Fraction, gate: int) -> bool:
        return bool(gate)

    def fixed_term(self, clause: FixedPay, i: Fraction, gate: int) -> Term[Fraction]:
        return formulas.options_fixed_term(clause, i=i, gate=gate)


class FuturesPay(Paid):
    """The pay for futures, which the share of time alone decides."""

    def slot_minimum(self, window: Window) -> Fraction:
        return percent(window.quantum.minimum or ZERO)

    def gate(self, window: Window, weakest: Term[Fraction]) -> tuple[int, Terms]:
        return 1, []

    def is_met(self, window: Window, share: Fraction, gate: int) -> bool:
        return share >= self.slot_minimum(window)

    def fixed_term(self, clause: FixedPay, i: Fraction, gate: int) -> Term[Fraction]:
        return formulas.futures_fixed_term(clause, i=i)


PAID: dict[str, Paid] = {"options": OptionsPay(), "futures": FuturesPay()}


@lru_cache(maxsize=4096)  # A followed month asks for its pending windows every second.
def at_share(window: Window, share: Fraction | int, fee: Fraction = Fraction(0)) -> Grade:
    """The grade of a window whose every slot is quoted for this share of its time."""
    weakest = Term("Tmst", Fraction(share * window.length_ns))
    return PAID[window.quantum.reward].graded(window, Fraction(share), weakest, fee, [])
