"""Reading an expression. Python's parser makes its tree, which is checked node by node and is never run."""

import ast
import re
from collections.abc import Iterator
from decimal import Decimal
from functools import lru_cache

from kvant.common.errors import listed, shown
from kvant.common.words import _

MOST_CHARACTERS, MOST_DEPTH, MOST_DIGITS = 1000, 50, 18
FUNCTIONS = ("min", "max", "abs", "sqrt", "ln", "exp")
_OF_SEVERAL = ("min", "max")
_NUMBER = r"(?:[0-9][0-9_]*+\.?[0-9_]*+|\.[0-9][0-9_]*+)(?:[eE][-+]?[0-9]{1,3})?+(?![\w.])"
_WORD = r"""'[^'\\\0]*+'|"[^"\\\0]*+\""""
_NAME = r"[^\W\d]\w*+(?!['\"])"
#: All that an expression may be made of. Anything else never reaches Python's parser.
TOKEN = re.compile(rf"{_NUMBER}|{_WORD}|(?P<name>{_NAME})|[<>=!]=|[-+*/<>(), ]")
_ORDERS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq)


class BadExpression(ValueError):
    """Says what is wrong with an expression, and at which of its characters."""

    def __init__(self, cause: str, position: int) -> None:
        super().__init__(_("at character {place}: {cause}", place=position + 1, cause=cause))


class Expression:
    """A text that keeps to the grammar, with its tree and the names that it uses."""

    def __init__(self, text: str) -> None:
        #: It may run over several lines, and is read as one.
        self.text = self.made_from = re.sub(r"\s", " ", text).strip()
        #: Where each name first stands as a number.
        self.numbers: dict[str, int] = {}
        #: Each comparison of a name with a word: the name, the word, and where it stands.
        self.words: list[tuple[str, str, int]] = []
        self.tree = _tree_of(self.text)
        self._check(self.tree, depth=1)
        if isinstance(self.tree, ast.Compare):
            raise BadExpression(_("this is a comparison; write x if it holds else y"), 0)

    @property
    def names(self) -> dict[str, int]:
        """Each name that it uses, with a place where it stands."""
        return {name: position for name, _word, position in self.words} | self.numbers

    def source(self, node: ast.expr) -> str:
        """Returns the text of a part."""
        return " ".join(self._written(node).split())

    def _written(self, node: ast.expr) -> str:
        return self.text.encode()[node.col_offset : node.end_col_offset].decode()

    def _position(self, node: ast.expr) -> int:
        return len(self.text.encode()[: node.col_offset].decode())

    def _check(self, node: ast.expr, depth: int) -> None:
        if depth > MOST_DEPTH:
            cause = _("the parts lie deeper within each other than the limit of {limit}", limit=MOST_DEPTH)
            raise BadExpression(cause, self._position(node))
        for operand in self._operands(node):
            self._check(operand, depth + 1)

    def _operands(self, node: ast.expr) -> Iterator[ast.expr]:
        """Yields the numbers that a part is made of, and refuses a part that is outside the grammar."""
        position = self._position(node)
        match node:
            case ast.Constant(value=int() | float()) if type(node.value) is not bool:
                node.value = _number(self._written(node), position)  # type: ignore[assignment]
            case ast.Name(id=name) if name not in FUNCTIONS:
                self.numbers.setdefault(name, position)
            case ast.UnaryOp(op=ast.UAdd() | ast.USub()):
                yield node.operand
            case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult() | ast.Div() | ast.Pow()):
                yield from (node.left, node.right)
            case ast.Compare() if compared := word_compared(node):
                self.words.append((*compared, position))
            case ast.Compare() if all(isinstance(order, _ORDERS) for order in node.ops):
                yield from (node.left, *node.comparators)
            case ast.BoolOp():
                yield from node.values
            case ast.IfExp():
                yield from (node.body, node.test, node.orelse)
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                _check_call(name, len(node.args), position)
                yield from node.args
            case ast.Constant(value=str()):
                raise BadExpression(_("a word may only be compared with a setting, by == or !="), position)
            case ast.Tuple(elts=[_first, *_others]):
                raise BadExpression(_("a comma is out of place; write fractions with a point"), position)
            case _:
                raise BadExpression(_("{text} is not allowed", text=shown(self.source(node))), position)


@lru_cache(maxsize=256)
def parse(text: str) -> Expression:
    """Returns a text as an expression, or raises ``BadExpression``."""
    return Expression(text)


def word_compared(node: ast.Compare) -> tuple[str, str] | None:
    """Returns the name and the word of a comparison such as ``floor == "absolute"``, or else None."""
    match node.ops, [node.left, *node.comparators]:
        case [ast.Eq() | ast.NotEq()], (
            [ast.Name(id=name), ast.Constant(value=str(word))]
            | [ast.Constant(value=str(word)), ast.Name(id=name)]
        ):
            return name, word
    return None


def _tree_of(text: str) -> ast.expr:
    if len(text) > MOST_CHARACTERS:
        cause = _("it is longer than the limit of {limit:,} characters", limit=MOST_CHARACTERS)
        raise BadExpression(cause, MOST_CHARACTERS)
    position = 0
    while token := TOKEN.match(text, position):
        position = token.end()
    if position < len(text):
        raise BadExpression(_("{text} is not allowed", text=shown(text[position:].split()[0])), position)
    try:
        return ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        place = getattr(error, "offset", None) or len(text) + 1
        raise BadExpression(_("this cannot be read as an expression"), place - 1) from None


def _number(text: str, position: int) -> Decimal:
    """Returns a number as it is written, so that 0.0013 is not the float nearest to it."""
    number = Decimal(text)
    if number.adjusted() >= MOST_DIGITS or int(number.as_tuple().exponent) < -MOST_DIGITS:
        cause = _("a number may have {limit} digits before the point, and as many after", limit=MOST_DIGITS)
        raise BadExpression(cause, position)
    return number


def _check_call(name: str, count: int, position: int) -> None:
    if name not in FUNCTIONS:
        about = {"name": shown(name), "names": listed(FUNCTIONS)}
        raise BadExpression(_("unknown function {name}; the functions are {names}", **about), position)
    if name in _OF_SEVERAL and count < 2:
        raise BadExpression(_("{name} takes two numbers or more", name=name), position)
    if name not in _OF_SEVERAL and count != 1:
        raise BadExpression(_("{name} takes one number", name=name), position)
