"""From grades to roubles: misses, voiding, rebates, fixed pay, pools and caps."""

import copy
from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import groupby, pairwise

from attrs import evolve, frozen

from kvant.common.units import NO_MONEY, kopecks
from kvant.engine.obligations.windows import Window
from kvant.engine.programme.terms import Cap, Edition
from kvant.engine.rewards.scores import Grade

#: (k, q, rank), with no rank where misses are counted by date.
CounterKey = tuple[int, int, int | None]


@frozen
class MissCount:
    dates: tuple[date, ...]
    allowed: int

    @property
    def breached(self) -> bool:
        return len(self.dates) > self.allowed


@frozen
class FixedShare:
    """``terms`` over ``windows`` over ``divisor`` is what an instrument gets from one pool."""

    terms: Fraction
    windows: int
    divisor: int


@frozen
class InstrumentPay:
    """A figure that the text lacks is None, and adds nothing."""

    rebate_base: Decimal
    rebate: Decimal | None
    fixed: Decimal | None
    shares: tuple[FixedShare, ...]
    total: Decimal

    @property
    def uncapped(self) -> Decimal:
        return (self.rebate or NO_MONEY) + (self.fixed or NO_MONEY)


NO_PAY = InstrumentPay(NO_MONEY, NO_MONEY, NO_MONEY, (), NO_MONEY)


@frozen
class _Cell:
    """The sums over the windows of one instrument, quantum, rank and edition; ``window`` is any of them."""

    window: Window
    count: int = 0
    base: Fraction = Fraction(0)
    terms: Fraction = Fraction(0)
    missed: frozenset[date] = frozenset()


class Ledger:
    """A group's month. Windows that are ``pending`` earn nothing yet, but count in the divisor."""

    def __init__(self, grades: Iterable[Grade], pending: Iterable[Window] = ()) -> None:
        self._cells: dict[tuple[int, int, int, Edition], _Cell] = {}
        for grade in grades:
            self._count(grade.window)
            self.earn(grade)
        for window in pending:
            self._count(window)

    def earn(self, grade: Grade, sign: int = 1) -> None:
        """Add the earnings of a window that is counted already; with a sign of -1, take them back."""
        window = grade.window
        cell = self._cells[key := (window.k, window.q, window.rank, window.edition)]
        self._cells[key] = _Cell(
            cell.window,
            cell.count,
            cell.base + sign * grade.rebate_base,
            cell.terms + sign * (grade.fixed_term or 0),
            cell.missed if grade.met else cell.missed ^ {window.date},
        )

    def replacing(self, old: Grade, new: Grade) -> "Ledger":
        changed = copy.copy(self)
        changed._cells = dict(self._cells)
        changed.earn(old, -1)
        changed.earn(new)
        return changed

    def counter_of(self, window: Window) -> CounterKey:
        rules = self._latest().misses
        return window.k, window.q, window.rank if rules and rules.count == "window" else None

    def misses(self) -> dict[CounterKey, MissCount]:
        missed: dict[CounterKey, set[date]] = defaultdict(set)
        allowed = {}
        for cell in self._by_edition():
            missed[self.counter_of(cell.window)] |= cell.missed
            allowed[cell.window.k, cell.window.q] = cell.window.quantum.allowed_misses or 0
        return {key: MissCount(tuple(sorted(missed[key])), allowed[key[:2]]) for key in sorted(missed)}

    def voided(self) -> set[tuple[int, int]]:
        """The (k, q) that earn nothing."""
        found = set()
        for (k, q, _), count in self.misses().items():
            if count.breached and (rules := self._latest().misses):
                together = next((group for group in rules.joint if k in group), (k,))
                found |= {
                    key[:2]
                    for key in self._cells
                    if key[0] in together and (rules.voids == "instrument" or key[1] == q)
                }
        return found

    def other_fixed_pay(self) -> str:
        """The reading of fixed pay that is not in force."""
        return "pooled" if self._cells and self._latest().pay.fixed_pay != "pooled" else "per_instrument"

    def pay(self, *, voiding: bool = True, fixed_pay: str | None = None) -> dict[int, InstrumentPay]:
        if not self._cells:
            return {}
        rules = self._latest().pay
        void = self.voided() if voiding else set()
        pooled = (fixed_pay or rules.fixed_pay) == "pooled"
        base: dict[int, Fraction] = defaultdict(Fraction)
        rebate: dict[int, Fraction] = defaultdict(Fraction)
        terms: dict[int, dict[tuple[object, int], Fraction]] = defaultdict(lambda: defaultdict(Fraction))
        windows: Counter[object] = Counter()
        for cell in self._cells.values():
            w = cell.window
            counts = (w.k, w.q) not in void
            base[w.k] += cell.base * counts
            if (rate := w.edition.rebate_rate(w.instrument)) is not None:
                rebate[w.k] += cell.base * counts * Fraction(rate)
            if (clause := w.instrument.fixed_clause(w.q)) is not None:
                homes = (
                    (n, pool.divisor) for n, pool in enumerate(w.edition.pay.pools) if w.k in pool.instruments
                )
                number, divisor = next(homes, (0, 1))
                pool = number if pooled else (w.k, clause)
                windows[pool] += cell.count
                terms[w.k][pool, divisor] += cell.terms * counts
        found = {}
        for k in sorted(base):
            shares = tuple(FixedShare(total, windows[pool], z) for (pool, z), total in terms[k].items())
            fixed = sum((share.terms / share.windows / share.divisor for share in shares), Fraction(0))
            one = InstrumentPay(
                kopecks(base[k]),
                kopecks(rebate[k]) if k in rebate else None,
                kopecks(fixed) if shares else None,
                shares,
                NO_MONEY,
            )
            found[k] = evolve(one, total=one.uncapped)
        return _capped(found, rules.cap) if rules.cap else found

    def _count(self, window: Window) -> None:
        cell = self._cells.get(key := (window.k, window.q, window.rank, window.edition)) or _Cell(window)
        self._cells[key] = _Cell(cell.window, cell.count + 1, cell.base, cell.terms, cell.missed)

    def _by_edition(self) -> list[_Cell]:
        return sorted(self._cells.values(), key=lambda cell: cell.window.edition.effective or date.min)

    def _latest(self) -> Edition:
        """What holds for a month as a whole comes from the last edition that has a window in it."""
        return max({key[3] for key in self._cells}, key=lambda edition: edition.effective or date.min)


def total(pay: dict[int, InstrumentPay]) -> Decimal:
    return sum((one.total for one in pay.values()), NO_MONEY)


def _capped(pay: dict[int, InstrumentPay], cap: Cap) -> dict[int, InstrumentPay]:
    most = kopecks(Fraction(cap.amount))
    bound = {k: one.total for k, one in pay.items() if k in cap.instruments and one.total}
    if cap.scope == "each":
        bound = {k: min(amount, most) for k, amount in bound.items()}
    elif (whole := sum(bound.values())) > most:
        *others, last = bound
        bound = {k: kopecks(Fraction(bound[k]) * Fraction(most) / Fraction(whole)) for k in others}
        bound[last] = most - sum(bound.values())
    return pay | {k: evolve(pay[k], total=amount) for k, amount in bound.items()}


def pay_by_day(grades: list[Grade], pending: list[Window]) -> dict[date, Decimal]:
    """What each trading day adds to the rounded, capped pay of the days before it; so they add up."""
    void = Ledger(grades, pending).voided()
    ledger = Ledger((), [*(grade.window for grade in grades), *pending])
    found, before = {}, NO_MONEY
    for day, own in groupby(sorted(grades, key=_trading_day), _trading_day):
        for grade in own:
            if (grade.window.k, grade.window.q) not in void:
                ledger.earn(grade)
        found[day] = total(ledger.pay(voiding=False)) - before
        before += found[day]
    return found


def _trading_day(grade: Grade) -> date:
    return grade.window.trading_day


def shortfall(grades: list[Grade], pending: list[Window]) -> dict[int, dict[str, Decimal]]:
    """Each instrument's best possible pay, and the distance from it by cause.

    The causes are taken away in turn, each from the rounded and capped pay that the one before left,
    so the parts add up to the kopeck. The fees are the actual ones throughout.
    """
    perfect = [Grade.perfect(grade.window, grade.fee) for grade in grades]
    actual = Ledger(grades, pending)
    stages = {
        "best": Ledger([*perfect, *map(Grade.perfect, pending)]).pay(),
        "not_yet_due": Ledger(perfect, pending).pay(),
        "below_full": Ledger(
            [g if g.met else p for g, p in zip(grades, perfect, strict=True)], pending
        ).pay(),
        "missed": actual.pay(voiding=False),
        "voided": actual.pay(),
    }
    return {
        k: {"best": best.total}
        | {name: stages[before][k].total - stages[name][k].total for before, name in pairwise(stages)}
        for k, best in stages["best"].items()
    }
