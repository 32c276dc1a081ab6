"""An expression is text: whatever is outside the grammar is refused, with its place."""

import re

import pytest

from kvant.engine.expressions.grammar import BadExpression, parse


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("__import__('os')", "at character 1: unknown function '__import__'"),
        ("price.real", "at character 6: '.real' is not allowed"),
        ("price[0]", "at character 6: '[0]' is not allowed"),
        ("(lambda: 1)()", "at character 8: ':"),
        ("1 + (x := 2)", "at character 8: ':='"),
        ("2 * f'{x}'", "at character 5: "),
        ("price % 2", "at character 7: '%' is not allowed"),
        ("2 ^ 3", "at character 3: '^' is not allowed"),
        ("1 + price // 2", "at character 5: 'price // 2' is not allowed"),
        ("1 if not price else 2", "at character 6: 'not price' is not allowed"),
        ("1 if price is 2 else 3", "at character 6: 'price is 2' is not allowed"),
        ("max(1, (x for x in y))", "is not allowed"),
        ("max(*x, 1)", "at character 5: '*x' is not allowed"),
        ("max(1, 2, **x)", "at character 1: 'max(1, 2, **x)' is not allowed"),
        ("1 + True", "at character 5: 'True' is not allowed"),
        ("None", "'None' is not allowed"),
        ("0x10", "'0x10' is not allowed"),
        ("2j", "'2j' is not allowed"),
        ("1 # a comment", "at character 3: '#' is not allowed"),
        ("sqrt + 1", "at character 1: 'sqrt' is not allowed"),
        ("0,13 * price", "a comma is out of place; write fractions with a point"),
        ("log(2)", "unknown function 'log'; the functions are min, max, abs, sqrt, ln, exp"),
        ("1 + max(2)", "at character 5: max takes two numbers or more"),
        ("abs(1, 2)", "abs takes one number"),
        ("'a' * 3", "at character 1: a word may only be compared"),
        ("1 if floor < 'a' else 2", "at character 14: a word may only be compared"),
        ("цена + цена * 'a'", "at character 15: a word may only be compared"),
        ("iv > 0.3", "at character 1: this is a comparison"),
        ("1 +", "at character 4: this cannot be read"),
        ("1 + * 2", "at character 5: this cannot be read"),
        ("", "at character 1: this cannot be read"),
        ("2 * 1e18", "at character 5: a number may have 18 digits"),
        ("1e-19", "a number may have 18 digits"),
        ("1+" * 500 + "1", "at character 1001: it is longer than the limit of 1,000"),
        ("-" * 50 + "1", "at character 51: the parts lie deeper within each other than the limit of 50"),
        ("-" * 999 + "1", "at character"),
        ("(" * 400 + "1" + ")" * 400, "this cannot be read"),
    ],
    ids=lambda text: re.sub(r"[^0-9A-Za-z]+", "_", text[:20]),  # mutmut passes ids back to pytest.
)
def test_what_is_outside_the_grammar_is_refused_with_its_place(text, said):
    with pytest.raises(BadExpression) as refused:
        parse(text)
    assert said in str(refused.value)


def test_an_expression_knows_its_names_and_how_each_is_used():
    expression = parse('max(a * iv,\n    b if "absolute" != floor else a)')
    assert expression.numbers == {"a": 4, "iv": 8, "b": 16}
    assert expression.words == [("floor", "absolute", 21)]
    assert expression.source(expression.tree) == 'max(a * iv, b if "absolute" != floor else a)'


def test_the_stated_limits_themselves_are_allowed():
    assert parse("-" * 49 + "x").names == {"x": 49}
    assert parse("1e-18 * x").names == {"x": 8}
    assert len(parse("x" * 1000).text) == 1000
