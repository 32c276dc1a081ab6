"""One cell's text into a value. Each parser raises ValueError with the cause."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence, Set
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from typing import Any, TypeVar

from kvant.common.errors import listed, shown
from kvant.common.units import to_units
from kvant.common.words import _

T = TypeVar("T")

#: "NA" is not among these: it is the prefix of NASD.
_BLANKS = {"null", "none", "nan", "n/a", "\\n", "<na>", "nat"}
_GAPS = "[ \u00a0\u202f\u2009'’]"
_PLAIN = re.compile(r"[-+]?(\d{1,30}\.?\d{0,40}|\.\d{1,40})([eE][-+]?\d\d?)?", re.ASCII)
_SPACED = re.compile(rf"[-+]?\d{{1,3}}({_GAPS}\d{{3}})+([.,]\d*)?", re.ASCII)
_GROUPED = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.ASCII),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?", re.ASCII),
}
_INVISIBLE = "\0 \t\r\n\u00a0\u202f\ufeff\u200b"
_CLEAN = re.compile(r"(?:\w[ -~]*+(?<! )(?:\n(?=\w)|\Z))++", re.ASCII)
_YEAR_LAST = re.compile(r"\d\d?[-/]\d\d?[-/]", re.ASCII)
_TWO_WAYS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_TOTAL = re.compile(r"((grand |sub-? ?)?totals?|sum|(общий )?итог[ои]?|всего|сумма)([ :(].*)?", re.IGNORECASE)
#: What a spreadsheet shows in place of a value, in any language: #N/A, #Н/Д, #REF!, #ИМЯ?, #####.
_ERROR = re.compile(
    r"#(N/[AD]\b.*|Н/Д|NV|N/B|GETTING_DATA|Error|Ошибка|#{2,}|[¡¿]?[A-ZА-ЯЁ][A-ZА-ЯЁÀ-Ý0-9/_]*[!?])"
)
#: Decimal marks, and what a column is when its values show both.
POINT, COMMA, MIXED = ".", ",", "mixed"


class Rounded(ValueError):
    """A long number whose last digits are lost."""


def clean(cell: object) -> str:
    """Strips padding and a spreadsheet's guards (``="…"``, an apostrophe). A null becomes empty."""
    if type(cell) is not str:
        return "" if cell is None else str(int(cell) if isinstance(cell, bool) else cell)
    text = cell.strip(_INVISIBLE)
    text = text if text.isascii() else unicodedata.normalize("NFC", text)
    if text[:1] in ("=", "'"):
        text = text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")
    return "" if len(text) < 5 and text.lower() in _BLANKS else text


def all_clean(values: Sequence[Any]) -> list[str]:
    """Cleans a column's values. Codes and times need no cleaning, and that is seen for all at once."""
    with suppress(TypeError):
        if len(values) > 100 and min(map(len, values)) > 4 and _CLEAN.fullmatch("\n".join(values)):
            return list(values)
    return list(map(clean, values))


def heading(cell: object) -> str:
    return re.sub(r"[\s-]+", "_", clean(cell).lstrip("#").strip(' "').casefold())


@lru_cache(maxsize=4096)
def gist(name: str) -> str:
    """Returns what two spellings of one heading share: "Кол-во" and "кол во", "Счёт" and "Счет"."""
    return re.sub("[_\u2010-\u2014]", "", heading(name)).replace("ё", "е")


def is_error(text: str) -> bool:
    return _ERROR.fullmatch(text) is not None


def is_comment(row: Sequence[str]) -> bool:
    """Whether a row begins with #, and not because its first value is a spreadsheet's error."""
    return row[0].startswith("#") and not (is_error(row[0].strip()) and any(map(clean, row[1:])))


def is_total(text: str) -> bool:
    return _TOTAL.fullmatch(text) is not None


def reads_two_ways(text: str) -> bool:
    return _TWO_WAYS.fullmatch(text) is not None


def may_be_month_first(text: str) -> bool:
    """Returns whether a date is written as 01/04/2026 is, which says nothing of the order."""
    return _YEAR_LAST.match(text) is not None


def decimal_mark(texts: Iterable[str]) -> str | None:
    """Returns the mark that some values prove, or MIXED."""
    return one_mark(proved_marks(texts))


def one_mark(marks: Set[str]) -> str | None:
    return MIXED if len(marks) > 1 else next(iter(marks), None)


def proved_marks(texts: Iterable[str]) -> set[str]:
    """Returns the decimal marks that some values prove. 1,234 and 1.234 prove nothing."""
    proved = set()
    for text in texts:
        if POINT in text and COMMA in text:
            proved.add(POINT if text.rfind(POINT) > text.rfind(COMMA) else COMMA)
            continue
        for mark, other in ((POINT, COMMA), (COMMA, POINT)):
            if mark in text and not _GROUPED[mark].fullmatch(text):
                proved.add(mark)
            elif text.count(mark) > 1:
                proved.add(other)
    return proved


def number(text: str, mark: str | None = POINT) -> Decimal:
    """Reads a number. ``mark`` decides only what reads both ways; with None, a point is a decimal point."""
    digits = text.replace("−", "-")
    if _SPACED.fullmatch(digits):
        digits = re.sub(_GAPS, "", digits)
    for group, decimal in ((COMMA, POINT), (POINT, COMMA)):
        if not _GROUPED[group].fullmatch(digits):
            continue
        if decimal in digits or digits.count(group) > 1 or (group, mark) == (COMMA, POINT):
            digits = digits.replace(group, "")
        elif mark != group and (group == COMMA or mark is not None):
            cause = _(
                "{text} is ambiguous: is {mark} a decimal mark, or between thousands? "
                'Save without thousands separators, or set decimal = "," or "." in kvant.toml',
                text=shown(text),
                mark=repr(group),
            )
            raise ValueError(cause)
    digits = digits.replace(COMMA, POINT)
    if not _PLAIN.fullmatch(digits):
        raise ValueError(_("{text} is not a number", text=shown(text)))
    return Decimal(digits)


@lru_cache(maxsize=1 << 16)
def units(text: str, mark: str | None = POINT) -> int:
    return to_units(number(text, mark))


def whole(text: str, mark: str | None = POINT) -> int:
    if text.isascii() and text.isdigit() and len(text) < 30:
        return int(text)
    # 16,544 can only be thousands, since a whole number is due; 1,000 can be either.
    thousands = re.fullmatch(r"[1-9]\d{0,2},(?!000)\d{3}", text, re.ASCII) and mark != COMMA
    value = number(text, POINT if thousands else mark)
    if value != value.to_integral_value():
        raise ValueError(_("{text} is not a whole number", text=shown(text)))
    return int(value)


def identifier(text: str) -> int:
    """Reads an order or trade number, or a time in digits, unless it has passed through a float."""
    if not (text.isascii() and text.isdigit() and len(text) < 30):
        value = number(text)
        if "e" in text.lower() or (2**53 <= value == float(value) and re.search(r"[.,]\d{1,2}$", text)):
            cause = _(
                "{text} was rounded by a spreadsheet and its digits are lost; "
                "export the column again as text",
                text=shown(text),
            )
            raise Rounded(cause)
        text = str(whole(text))
    if not 0 <= int(text) < 2**63:
        raise ValueError(_("{text} is out of range: it must be from 0 to 2**63 - 1", text=shown(text)))
    return int(text)


def word(text: str, meanings: Mapping[str, T]) -> T:
    try:
        return meanings[text.casefold().removesuffix(".0")]
    except KeyError:
        cause = _("{text} is unknown; it must be one of {words}", text=shown(text), words=listed(meanings))
        raise ValueError(cause) from None
