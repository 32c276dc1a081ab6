"""An expression on arrays, against Python itself on fractions, one element at a time."""

import math
import random
import re
from fractions import Fraction

import numpy as np
import pytest

from kvant.common.units import SCALE
from kvant.engine.expressions.evaluation import Evaluation
from kvant.engine.expressions.grammar import parse
from kvant.engine.expressions.numbers import Exact, as_floats

PRICES = [0, 1, -3 * SCALE, SCALE // 10, 2 * SCALE, 3_999_999_999_999_999_999]
FORMS = [
    *(f"({{}} {sign} {{}})" for sign in ("+", "-", "*", "/", "<", "<=", "==", "!=", "and", "or")),
    "({} > {} >= {})",
    "({} if {} else {})",
    "({}) ** 2",
    "({}) ** -3",
    "(-{})",
    "abs({})",
    "min({}, {})",
    "max({}, {}, {})",
]
LEAVES = ["x", "y", "n", "0", "1", "0.1", "2.5", "0.0013"]


def some_text(chance, depth):
    if depth == 0 or chance.random() < 0.2:
        return chance.choice(LEAVES)
    return chance.choice(FORMS).format(*(some_text(chance, depth - 1) for _ in range(3)))


def worked_out(text, **more):
    """For each x in a column and each y in a row: the value, or None where it has failed."""
    prices = np.array(PRICES)
    numbers = {"x": Exact.of_units(prices[:, None]), "y": Exact.of_units(prices), "n": Exact(3), **more}
    evaluation = Evaluation(numbers, {"floor": "Absolute"})
    value = evaluation.value(parse(text).tree)
    if isinstance(value, Exact):
        value = np.frompyfunc(Fraction, 2, 1)(np.asarray(value.numerator, object), value.denominator)
    table = np.where(evaluation.failed, None, np.asarray(value, object))
    return np.broadcast_to(table, (len(PRICES), len(PRICES))).tolist()


def by_python(text, x, y):
    names = {"x": Fraction(x, SCALE), "y": Fraction(y, SCALE), "n": Fraction(3), "F": Fraction}
    # A comparison gives a bool, and the quotient of two would be a float.
    exact = re.sub(r"[\d.]+", r"F('\g<0>')", text).replace(" / ", " * F(1) / ")
    try:
        return eval(exact, names)
    except ZeroDivisionError:
        return None


def test_without_roots_or_logarithms_it_is_exact_and_fails_where_python_does():
    chance = random.Random(1)
    for _ in range(400):
        text = f"0 + {some_text(chance, depth=3)}"
        assert worked_out(text) == [[by_python(text, x, y) for y in PRICES] for x in PRICES], text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sqrt(2.25) + ln(exp(2))", 3.5),
        ("4 ** 0.5 - 2 ** -n", 1.875),
        ("-2 ** +2", -4),
        ("3 if iv else 4", 3),
        ("0 ** 0", 1),
        ("2 ** 3 ** 2", 512),
        ("max(iv, 0.25, 0.1) + min(iv, 0.25)", 0.65),
        ("1 if floor == 'absolute' else 2", 1),
        ("1 if floor != 'absolute' or iv > 0.4 else 2", 2),
        ("sqrt(-1) if iv < 0 else 7", 7),
        ("1.0001 ** 10000", math.pow(1.0001, 10000)),
    ],
)
def test_with_floats(text, expected):
    assert worked_out(text, iv=np.array([0.4]))[0][0] == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    "text",
    ["sqrt(-1)", "ln(0)", "exp(1000)", "(-8) ** 0.5", "0 ** -1", "min(1 / (iv - iv), 5)", "9 ** 9 ** 9 ** 9"],
)
def test_a_part_with_no_finite_value_fails_the_whole(text):
    assert worked_out(text, iv=np.array([0.4]))[0][0] is None


def test_a_fraction_too_large_for_a_float_spoils_no_other():
    floats = as_floats(Exact(np.array([10**400, 3, 15 * 10**307], dtype=object), 2))
    assert (math.isnan(floats[0]), *floats[1:]) == (True, 1.5, 7.5e307)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1 / x if x else 7", [7, 10**9]),
        ("1 if x else 1 / x", [None, 1]),
        ("x if x == 0 else 1 / x", [0, 10**9]),
    ],
)
def test_only_the_branch_that_an_element_takes_can_fail_it(text, values):
    assert [row[0] for row in worked_out(text)[:2]] == values


def test_a_whole_power_is_exact_while_it_is_short():
    assert worked_out("0.1 ** (1.5 * 2)")[0][0] == Fraction(1, 1000)
    assert isinstance(worked_out("1.1 ** 2000")[0][0], float)


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("max(n, 2 * min(4, 5))", ["n", "4", "5", "2 * min(4, 5)"]),
        ("min(1, 2) if n > 1 else max(3, 4)", ["n > 1", "1", "2"]),
        ("min(1, 2) if n < 1 else max(3, 4)", ["n < 1", "3", "4"]),
    ],
)
def test_an_explanation_has_the_conditions_and_the_rivals_of_the_branch_taken(text, parts):
    expression = parse(text)
    deciding = Evaluation({"n": Exact(3)}, {}).deciding_parts(expression.tree)
    assert list(map(expression.source, deciding)) == parts
