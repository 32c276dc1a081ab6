"""Working an expression out for many slots and moments at once."""

import ast
import operator
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from functools import reduce
from typing import Any

import numpy as np

from kvant.common.units import Flags
from kvant.engine.expressions.grammar import word_compared
from kvant.engine.expressions.numbers import (
    Exact,
    Number,
    alike,
    as_floats,
    choose,
    has_no_value,
    holds,
    is_true,
)

_EVERYWHERE, _NOWHERE = np.array(True), np.array(False)
_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "min": lambda *numbers: reduce(_smaller, numbers),
    "max": lambda *numbers: reduce(_larger, numbers),
    "abs": abs,
    "sqrt": lambda number: np.sqrt(as_floats(number)),
    "ln": lambda number: np.log(as_floats(number)),
    "exp": lambda number: np.exp(as_floats(number)),
}


class Evaluation:
    """Works out the parts of an expression as Python would for each element.

    ``failed`` is where Python would have raised, as on dividing by zero in a branch that is taken.
    """

    def __init__(self, numbers: Mapping[str, Number], words: Mapping[str, object]) -> None:
        self._numbers = numbers
        self._words = words
        self.failed: Flags = _NOWHERE

    def value(self, node: ast.expr) -> Number:
        """Returns the value of a part, which means nothing where it has ``failed``."""
        with np.errstate(all="ignore"):
            return self._of(node, _EVERYWHERE)

    def deciding_parts(self, node: ast.expr) -> Iterator[ast.expr]:
        """Yields, for one element, each condition that is tested and each argument of a min or a max."""
        parts = [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]
        deciding = []
        match node:
            case ast.IfExp():
                is_taken = is_true(self.value(node.test)).all()
                parts, deciding = [node.test, node.body if is_taken else node.orelse], [node.test]
            case ast.Call(func=ast.Name(id="min" | "max")):
                deciding = node.args
        for part in parts:
            yield from self.deciding_parts(part)
            if part in deciding:
                yield part

    def _of(self, node: ast.expr, wanted: Flags) -> Number:
        """Returns the value of a part, and notes where it fails among the elements that need it."""
        match node:
            case ast.Name():
                return self._numbers[node.id]
            case ast.Constant(value=Decimal() as number):
                return Exact.of(number)
            case ast.BinOp():
                operands = alike(self._of(node.left, wanted), self._of(node.right, wanted))
                return self._checked(_OPERATORS[type(node.op)](*operands), wanted)
            case ast.Call(func=ast.Name(id=name)):
                arguments = [self._of(argument, wanted) for argument in node.args]
                return self._checked(_FUNCTIONS[name](*arguments), wanted)
            case ast.IfExp():
                return self._either(node, wanted)
            case ast.Compare():
                return Exact.of_flags(self._compared(node, wanted))
            case ast.BoolOp():
                return self._first_to_decide(node, wanted)
        assert isinstance(node, ast.UnaryOp)
        operand = self._of(node.operand, wanted)
        return -operand if isinstance(node.op, ast.USub) else operand

    def _checked(self, number: Number, wanted: Flags) -> Number:
        lacking = has_no_value(number)
        if not lacking.any():
            return number
        self.failed = self.failed | (lacking & wanted)
        return choose(lacking, Exact(1), number)

    def _either(self, node: ast.IfExp, wanted: Flags) -> Number:
        is_so = is_true(self._of(node.test, wanted))
        if not is_so.shape:  # It is the same for every element, so one branch will do.
            return self._of(node.body if is_so else node.orelse, wanted)
        return choose(is_so, self._of(node.body, wanted & is_so), self._of(node.orelse, wanted & ~is_so))

    def _compared(self, node: ast.Compare, wanted: Flags) -> Flags:
        if compared := word_compared(node):
            name, word = compared
            return np.array(_OPERATORS[type(node.ops[0])](str(self._words[name]).lower(), word.lower()))
        so_far = _EVERYWHERE
        left = self._of(node.left, wanted)
        for order, operand in zip(node.ops, node.comparators, strict=True):
            right = self._of(operand, wanted & so_far)
            so_far = so_far & holds(_OPERATORS[type(order)], left, right)
            left = right
        return so_far

    def _first_to_decide(self, node: ast.BoolOp, wanted: Flags) -> Number:
        """Returns the first operand of ``and`` that is 0, or of ``or`` that is not; or else the last."""
        result = self._of(node.values[0], wanted)
        for operand in node.values[1:]:
            goes_on = is_true(result) == isinstance(node.op, ast.And)
            result = choose(goes_on, self._of(operand, wanted & goes_on), result)
        return result


def _smaller(one: Number, other: Number) -> Number:
    return choose(holds(operator.le, one, other), one, other)


def _larger(one: Number, other: Number) -> Number:
    return choose(holds(operator.ge, one, other), one, other)
