"""From grades to roubles: misses, voiding, rebates, fixed pay, pools and caps."""

import copy
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cache

from attrs import evolve, field, frozen

from kvant.common.units import NO_MONEY, kopecks
from kvant.engine.formulas import Term
from kvant.engine.obligations.windows import Window
from kvant.engine.programme.terms import Cap, Edition

#: (k, q, rank), with no rank where misses are counted by date.
CounterKey = tuple[int, int, int | None]


@frozen
class Grade:
    """What a window earns, unless its month is voided. A figure that does not apply or is unknown is None."""

    window: Window
    met: bool
    fee: Fraction
    terms: Sequence[Term[object]] = ()
    i: Fraction | None = None
    gate: int = 1
    rebate_base: Fraction = Fraction(0)
    fixed_term: Fraction | None = None


@frozen
class MissCount:
    """The dates on which a counter was missed, how many misses it allows, and those declared with no date."""

    dates: tuple[date, ...]
    allowed: int
    declared: int = 0

    @property
    def used(self) -> int:
        return len(self.dates) + self.declared

    @property
    def breached(self) -> bool:
        return self.used > self.allowed


@frozen
class Before:
    """The windows from before the log begins, and the misses that are declared in them by k, q and rank."""

    windows: Sequence[Window] = ()
    misses: Mapping[tuple[int, int, int], int] = field(factory=dict)


NOTHING_BEFORE = Before()


@frozen
class FixedShare:
    """``terms`` over ``windows`` over ``divisor`` is what an instrument gets from one pool."""

    terms: Fraction
    windows: int
    divisor: int

    @property
    def pay(self) -> Fraction:
        return self.terms / max(self.windows, 1) / self.divisor


@frozen
class _Pool:
    name: object
    divisor: int = field(eq=False)


@frozen
class InstrumentPay:
    """An instrument's month in roubles. A figure that the text lacks is None, and adds nothing."""

    rebate_base: Decimal
    rebate: Decimal | None
    fixed: Decimal | None
    shares: tuple[FixedShare, ...]
    total: Decimal = NO_MONEY

    @property
    def uncapped(self) -> Decimal:
        return (self.rebate or NO_MONEY) + (self.fixed or NO_MONEY)


NO_PAY = InstrumentPay(NO_MONEY, NO_MONEY, NO_MONEY, ())


@frozen
class _Cell:
    """The sums over the windows of one instrument, quantum, rank and edition; ``window`` is any of them."""

    window: Window
    count: int = 0
    base: Fraction = Fraction(0)
    terms: Fraction = Fraction(0)
    missed: frozenset[date] = frozenset()


@frozen
class _Sums:
    """What an instrument has earned, before its fixed terms are divided by the windows of their pools."""

    base: Fraction
    rebate: Fraction | None
    #: By pool and divisor.
    terms: dict[tuple[_Pool, int], Fraction]

    def pay(self, windows: Mapping[_Pool | None, int]) -> InstrumentPay:
        shares = tuple(FixedShare(summed, windows[pool], z) for (pool, z), summed in self.terms.items())
        fixed = kopecks(sum((share.pay for share in shares), Fraction(0))) if shares else None
        rebate = None if self.rebate is None else kopecks(self.rebate)
        one = InstrumentPay(kopecks(self.base), rebate, fixed, shares)
        return evolve(one, total=one.uncapped)


class Earnings:
    """A group's month. Windows that are ``pending`` or ``before`` earn nothing, but count in the divisor."""

    def __init__(
        self, grades: Iterable[Grade], pending: Iterable[Window] = (), before: Before = NOTHING_BEFORE
    ) -> None:
        self._declared = before.misses
        self._cells: dict[tuple[int, int, int, Edition], _Cell] = {}
        for grade in grades:
            self._count(grade.window)
            self.earn(grade)
        for window in (*pending, *before.windows):
            self._count(window)

    def earn(self, grade: Grade, sign: int = 1) -> None:
        """Add the earnings of a window that is counted already; with a sign of -1, take them back."""
        window = grade.window
        key = window.k, window.q, window.rank, window.edition
        cell = self._cells[key]
        missed = cell.missed
        if not grade.met:
            missed = missed | {window.date} if sign > 0 else missed - {window.date}
        base = cell.base + sign * grade.rebate_base
        terms = cell.terms + sign * (grade.fixed_term or 0)
        self._cells[key] = _Cell(cell.window, cell.count, base, terms, missed)

    def replacing(self, old: Grade, new: Grade) -> "Earnings":
        changed = copy.copy(self)
        changed._cells = dict(self._cells)
        changed.earn(old, -1)
        changed.earn(new)
        return changed

    def adding(self, grade: Grade, sign: int = 1) -> "Earnings":
        """Returns the month with one more window, in the divisor too; with a sign of -1, with one fewer."""
        changed = copy.copy(self)
        changed._cells = dict(self._cells)
        changed._count(grade.window, sign)
        changed.earn(grade, sign)
        return changed

    def only(self, instruments: Collection[int]) -> "Earnings":
        """The same month under an agreement of fewer instruments."""
        fewer = copy.copy(self)
        fewer._cells = {key: cell for key, cell in self._cells.items() if cell.window.k in instruments}
        return fewer

    def counter_of(self, window: Window) -> CounterKey:
        return self._counter(window.k, window.q, window.rank)

    def misses(self) -> dict[CounterKey, MissCount]:
        missed: dict[CounterKey, set[date]] = defaultdict(set)
        allowed = {}
        for cell in self._by_edition():
            missed[self.counter_of(cell.window)] |= cell.missed
            allowed[cell.window.k, cell.window.q] = cell.window.quantum.allowed_misses or 0
        declared = {self._counter(*key): n for key, n in self._declared.items() if key[:2] in allowed}
        return {
            key: MissCount(tuple(sorted(missed[key])), allowed[key[:2]], declared.get(key, 0))
            for key in sorted({*missed, *declared})
        }

    def voided(self) -> set[tuple[int, int]]:
        """Returns the (k, q) that earn nothing."""
        return set().union(*self._voided_by().values())

    def other_fixed_pay(self) -> str:
        """The reading of fixed pay that is not in force."""
        return "per_instrument" if self._is_pooled(None) else "pooled"

    def pay(self, *, voiding: bool = True, fixed_pay: str | None = None) -> dict[int, InstrumentPay]:
        if not self._cells:
            return {}
        void, pooled = self.voided() if voiding else set(), self._is_pooled(fixed_pay)
        windows = self._pool_sizes(pooled)
        instruments = sorted({key[0] for key in self._cells})
        pay = {k: self._sums(k, void, pooled).pay(windows) for k in instruments}
        cap = self._latest().pay.cap
        return _capped(pay, cap) if cap else pay

    def totals(self, agreements: Iterable[Collection[int]]) -> list[Decimal]:
        """Returns ``total(self.only(one).pay())`` for each agreement, and works out once what they share."""
        if not self._cells:
            return [NO_MONEY for _one in agreements]
        latest, pooled, voided_by = self._latest(), self._is_pooled(None), self._voided_by()
        in_latest = {key[0] for key in self._cells if key[3] is latest}
        # Pools are numbered, since a number is quicker to add up and look up by.
        pools = list(self._pool_sizes(pooled))
        sizes = {}
        for k in sorted({key[0] for key in self._cells}):
            own = self.only([k])._pool_sizes(pooled)
            sizes[k] = {n: own[pool] for n, pool in enumerate(pools) if pool in own}
        sums = cache(lambda k, void: self._sums(k, void, pooled))

        @cache
        def pay_of(k: int, void: frozenset[tuple[int, int]], windows: tuple[int, ...]) -> InstrumentPay:
            return sums(k, void).pay({pools[n]: count for n, count in zip(sizes[k], windows, strict=True)})

        def total_of(agreement: Collection[int]) -> Decimal:
            if in_latest.isdisjoint(agreement):  # An earlier edition's rules then hold for the month.
                return total(self.only(agreement).pay())
            instruments = [k for k in sizes if k in agreement]
            void: set[tuple[int, int]] = set()
            windows = [0] * len(pools)
            for k in instruments:
                void |= voided_by[k]
                for n, count in sizes[k].items():
                    windows[n] += count
            pay = {}
            for k in instruments:
                own_void = frozenset([one for one in void if one[0] == k])
                pay[k] = pay_of(k, own_void, tuple([windows[n] for n in sizes[k]]))
            return total(_capped(pay, latest.pay.cap) if latest.pay.cap else pay)

        return [total_of(agreement) for agreement in agreements]

    def by_window(self, grades: Iterable[Grade]) -> list[Decimal]:
        """Each window's pay before the cap. Running sums are rounded, so an instrument's windows add up."""
        void, pooled = self.voided(), self._is_pooled(None)
        windows, amounts = self._pool_sizes(pooled), []
        sums: dict[tuple[int, int], Fraction] = defaultdict(Fraction)
        for grade in grades:
            window, amount = grade.window, NO_MONEY
            pool = _pool_of(window, pooled)
            fixed = pool and FixedShare(grade.fixed_term or Fraction(0), windows[pool], pool.divisor).pay
            for n, earned in enumerate((rebate_of(grade.rebate_base, window), fixed)):
                if earned and (window.k, window.q) not in void:
                    amount -= kopecks(sums[window.k, n])
                    sums[window.k, n] += earned
                    amount += kopecks(sums[window.k, n])
            amounts.append(amount)
        return amounts

    def _counter(self, k: int, q: int, rank: int) -> CounterKey:
        rules = self._latest().misses
        return k, q, rank if rules and rules.count == "window" else None

    def _voided_by(self) -> dict[int, set[tuple[int, int]]]:
        """Returns, for each instrument, the (k, q) that its own misses void."""
        void: dict[int, set[tuple[int, int]]] = defaultdict(set)
        for (k, q, _), count in self.misses().items():
            if count.breached and (rules := self._latest().misses):
                together = next((group for group in rules.joint if k in group), (k,))
                void[k] |= {
                    key[:2]
                    for key in self._cells
                    if key[0] in together and (rules.voids == "instrument" or key[1] == q)
                }
        return void

    def _sums(self, k: int, void: Collection[tuple[int, int]], pooled: bool) -> _Sums:
        base, rebates = Fraction(0), []
        terms: dict[tuple[_Pool, int], Fraction] = defaultdict(Fraction)
        for cell in (cell for key, cell in self._cells.items() if key[0] == k):
            counts = (k, cell.window.q) not in void
            base += cell.base * counts
            if (earned := rebate_of(cell.base, cell.window)) is not None:
                rebates.append(earned * counts)
            if pool := _pool_of(cell.window, pooled):
                terms[pool, pool.divisor] += cell.terms * counts
        return _Sums(base, sum(rebates, Fraction(0)) if rebates else None, terms)

    def _is_pooled(self, reading: str | None) -> bool:
        return not self._cells or (reading or self._latest().pay.fixed_pay) == "pooled"

    def _pool_sizes(self, pooled: bool) -> Counter[_Pool | None]:
        sizes: Counter[_Pool | None] = Counter()
        for cell in self._cells.values():
            sizes[_pool_of(cell.window, pooled)] += cell.count
        return sizes

    def _count(self, window: Window, sign: int = 1) -> None:
        cell = self._cells.get(key := (window.k, window.q, window.rank, window.edition)) or _Cell(window)
        self._cells[key] = _Cell(cell.window, cell.count + sign, cell.base, cell.terms, cell.missed)

    def _by_edition(self) -> list[_Cell]:
        return sorted(self._cells.values(), key=lambda cell: cell.window.edition.effective or date.min)

    def _latest(self) -> Edition:
        """What holds for a month as a whole comes from the last edition that has a window in it."""
        return max({key[3] for key in self._cells}, key=lambda edition: edition.effective or date.min)


def rebate_of(base: Fraction, window: Window) -> Fraction | None:
    """The rebate is its rate times the base, by the clause of ``pay``. None where the text lacks the rate."""
    rate = window.edition.rebate_rate(window.instrument)
    return None if rate is None else base * Fraction(rate)


def _pool_of(window: Window, pooled: bool) -> _Pool | None:
    """The windows over which a fixed term is divided. None where S1 and S2 are unknown."""
    if (clause := window.instrument.fixed_clause(window.q)) is None:
        return None
    pools = enumerate(window.edition.pay.pools)
    number, divisor = next(((n, pool.divisor) for n, pool in pools if window.k in pool.instruments), (0, 1))
    return _Pool(number if pooled else (window.k, clause), divisor)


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
