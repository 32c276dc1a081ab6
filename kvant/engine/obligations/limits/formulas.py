"""A quantum's limit as an expression, whether the file writes one or gives the figures of a usual one."""

import ast
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from kvant.common.units import SCALE, plain, to_price
from kvant.common.words import _, joined
from kvant.engine.expressions.evaluation import Evaluation
from kvant.engine.expressions.grammar import TOKEN, parse
from kvant.engine.expressions.numbers import Exact, Number, as_floats, is_true
from kvant.engine.formulas import READING, ZERO, Term
from kvant.engine.obligations.windows import Window
from kvant.engine.programme.limit_names import MEANINGS
from kvant.engine.programme.terms import Edition, Positive

#: What the names of ``MEANINGS`` stand for in some slots.
Values = Mapping[str, Number]
Figure = Decimal | float | bool | None


class Formula:
    """The expression that a file writes as ``limit``, with its constants and settings."""

    def __init__(self, window: Window, edition: Edition) -> None:
        self.window = window
        self.quoting = edition.quoting
        self.instrument = edition.instruments[Positive(window.k)]
        self.quantum = self.instrument.quanta[Positive(window.q)]
        self.expression = parse(self._text())
        self.given = self._given(edition)
        numbers = self.given.keys() & self.expression.numbers
        self._constants = {name: Exact.of(Decimal(self.given[name])) for name in numbers}

    def _text(self) -> str:
        return self.quantum.limit or self.instrument.limit or ""

    def _given(self, edition: Edition) -> Mapping[str, Decimal | str]:
        """Returns the names whose values come from the programme."""
        return {**edition.settings, **self.instrument.constants}

    @property
    def needs(self) -> set[str]:
        """The names whose values come from the slot."""
        return self.expression.names.keys() - self.given.keys()

    def evaluation(self, values: Values) -> Evaluation:
        return Evaluation({**values, **self._constants}, self.given)

    def sentence(self) -> str:
        """Returns the limit in words, for ``plan``."""
        given = [
            joined(" = ", [name, self.given[name]]) for name in self.expression.names if name in self.given
        ]
        formula = joined(", ", [self.expression.source(self.expression.tree), *given])
        return _("The spread may be at most {formula}.", formula=formula)

    def steps(self, values: Values) -> Iterator[Term[Any]]:
        """Yields the steps to one slot's limit: each name, each part that decides, and the whole."""
        clause = self.quantum.clause if self.quantum.limit else self.instrument.clause
        for name in self.expression.names:
            if name in self.needs:
                yield Term(name, _figure(values[name]), MEANINGS[name])
            elif name in self.instrument.constants:
                yield Term(name, self.given[name], _("a constant"), self.instrument.clause)
            else:
                yield Term(name, self.given[name], _("a setting"))
        tree = self.expression.tree
        for part in self.evaluation(values).deciding_parts(tree):
            if not isinstance(part, ast.Name | ast.Constant):
                text = self.expression.source(part)
                yield Term(text, self._part(part, values), self._with_values(text, values), clause)
        text = self.expression.source(tree)
        how = joined(" = ", [text, self._with_values(text, values)])
        yield Term(_("formula"), self._part(tree, values), how, clause)

    def rounding(self) -> str:
        """Says how the last step becomes the limit."""
        if self.instrument.is_option:
            return _("the formula, half-up to the tick, at least one tick")
        return _("the formula, not rounded")

    def failure(self, values: Values) -> str:
        """Says why one slot's values give no limit."""
        result = self._part(self.expression.tree, values)
        pairs = (joined(" = ", [name, self._spelt(name, values)]) for name in self.expression.names)
        about = {
            "formula": self.expression.source(self.expression.tree),
            "values": joined("; ", pairs) or "-",
        }
        if result is None:
            return _("{formula} has no finite value ({values})", **about)
        if result < 0:
            return _("{formula} is negative, {result} ({values})", result=result, **about)
        return _("{formula} is too large, {result} ({values})", result=result, **about)

    def figure(self, text: str, values: Values) -> Figure:
        """Returns the value of any expression in the same names, for one slot."""
        return self._part(parse(text).tree, values)

    def _part(self, part: ast.expr, values: Values) -> Figure:
        evaluation = self.evaluation(values)
        number = evaluation.value(part)
        if evaluation.failed.any():
            return None
        return bool(is_true(number).all()) if isinstance(part, ast.Compare) else _figure(number)

    def _with_values(self, text: str, values: Values) -> str:
        def spelt(token: re.Match[str]) -> str:
            if token["name"] not in self.expression.names:
                return token[0]
            value = self._spelt(token["name"], values)
            return f"({value})" if value.startswith("-") else value

        return TOKEN.sub(spelt, text)

    def _spelt(self, name: str, values: Values) -> str:
        value = self.given[name] if name in self.given else _figure(values[name])
        if isinstance(value, Decimal):
            return plain(value)
        if isinstance(value, float):
            return f"{value:.10g}"
        return str(value) if name in self.expression.numbers else f'"{value}"'


class _ByVega(Formula):
    """An option's limit from ``a`` and ``b``. The text says "b%" and not of what: see ``floor``."""

    _TERM = "a * iv * vega * 100 / sqrt(years)"
    _FLOOR = 'b if floor == "absolute" else b / 100 * underlying'

    def _text(self) -> str:
        return f"max({self._TERM}, {self._FLOOR})"

    def _given(self, edition: Edition) -> Mapping[str, Decimal | str]:
        return {"a": self.instrument.a or ZERO, "b": self.instrument.b or ZERO, "floor": self.quoting.floor}

    def sentence(self) -> str:
        return _("The spread limit follows each strike's IV and vega.")

    def steps(self, values: Values) -> Iterator[Term[Any]]:
        clause, table = self.quoting.clause, self.instrument.clause
        days = _("{days}/365: calendar days to the expiry, at least 1", days=self.window.days_left)
        floor = _("{b}% of F (floor=underlying)", b=self.given["b"])
        if self.quoting.floor == "absolute":
            floor = _("b (floor=absolute)")
        yield Term("t", self.figure("years", values), days, clause)
        yield Term(_("vega"), self.figure("vega if iv else 0", values), MEANINGS["vega"], READING)
        yield Term("a", self.given["a"], clause=table)
        yield Term(_("formula"), self.figure(self._TERM, values), _("a · IV · vega · 100 / sqrt(t)"), clause)
        yield Term(_("floor"), self.figure(self._FLOOR, values), floor, table)
        yield Term(_("tick"), self.figure("tick", values))

    def rounding(self) -> str:
        return _("the larger of the two, half-up to the tick, at least one tick")


class _ShareOfPrice(Formula):
    """A future's limit from ``spread_percent``."""

    def _text(self) -> str:
        return "abs(a / 100 * price)"

    def _given(self, edition: Edition) -> Mapping[str, Decimal | str]:
        return {"a": self.window.of_rank(self.quantum.spread_percent)}

    def sentence(self) -> str:
        percents = joined(" / ", self.quantum.spread_percent)
        return _("The spread may be at most {percents}% of the price.", percents=percents)

    def steps(self, values: Values) -> Iterator[Term[Any]]:
        how = _("percent, for rank {rank}", rank=self.window.rank)
        yield Term("a", self.given["a"], how, self.quantum.clause)

    def rounding(self) -> str:
        return _("|a · SP|, not rounded")


class _FixedSpread(Formula):
    """A limit that ``spread`` states outright."""

    def _text(self) -> str:
        return "spread"

    def _given(self, edition: Edition) -> Mapping[str, Decimal | str]:
        return {"spread": self.quantum.spread or ZERO}

    def sentence(self) -> str:
        return _("The spread may be at most {formula}.", formula=self.quantum.spread)

    def steps(self, values: Values) -> Iterator[Term[Any]]:
        return iter(())

    def rounding(self) -> str:
        return _("as set")


def formula_of(window: Window, edition: Edition) -> Formula:
    """Returns a window's formula under an edition. What a quantum gives goes before its instrument's."""
    instrument = edition.instruments[Positive(window.k)]
    quantum = instrument.quanta[Positive(window.q)]
    if quantum.spread_percent:
        return _ShareOfPrice(window, edition)
    if quantum.spread:
        return _FixedSpread(window, edition)
    if quantum.limit or instrument.limit:
        return Formula(window, edition)
    return _ByVega(window, edition)


def _figure(number: Number) -> Figure:
    """Returns one number as a decimal if it is exact in nine places, and else as a float."""
    if isinstance(number, Exact):
        units = Fraction(np.asarray(number.numerator).item(), np.asarray(number.denominator).item()) * SCALE
        if units.denominator == 1 and abs(units) < 2**63:
            return to_price(units.numerator)
    return float(as_floats(number).item())
