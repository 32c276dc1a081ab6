"""Prose that can be said in another language.

A ``Text`` is an English string that remembers its template and values. So a result is worked out and
kept once, in no language, and is translated only as it is given out.
"""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from numbers import Integral
from typing import Any


class Text(str):
    """An English string that can be translated later.

    ``plural`` is the template for several; the value ``n`` then chooses between the two.
    """

    template: str
    plural: str | None
    values: dict[str, Any]

    def __new__(cls, template: str, values: dict[str, Any], plural: str | None = None) -> "Text":
        english = plural if plural and values["n"] != 1 else template
        text = super().__new__(cls, english.format_map(values) if values else english)
        text.template, text.values, text.plural = template, values, plural
        return text

    def __str__(self) -> "Text":
        """So that ``str(error)`` stays translatable."""
        return self

    def plain_values(self) -> dict[str, Any]:
        """Returns its values, with any that is no text, number or date put into words."""
        plain = str | Integral | float | Decimal | date
        return {name: one if isinstance(one, plain) else str(one) for name, one in self.values.items()}

    def __reduce__(self) -> tuple[Any, ...]:
        return Text, (self.template, self.values, self.plural)


def _(template: str, /, **values: object) -> Text:
    """Marks a whole sentence or phrase for translation.

    Pass dates, decimals and other texts as they are, not as strings.
    """
    return Text(template, values)


def ngettext(singular: str, plural: str, n: int, /, **values: object) -> Text:
    """Marks a text that has a plural for translation. The templates may use ``{n}``."""
    return Text(singular, {"n": int(n), **values}, plural)


def known(text: str) -> Text:
    """Prose from a data file, such as an instrument's name: translated if the catalogue has it."""
    return text if isinstance(text, Text) else Text(text, {})


def joined(separator: str, pieces: Iterable[object]) -> Text:
    """Joins pieces as ``str.join`` does, keeping each translatable."""
    values = {f"_{n}": piece for n, piece in enumerate(pieces)}
    return Text(separator.join(f"{{{name}}}" for name in values), values)
