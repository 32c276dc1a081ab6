"""Giving texts out in a language. Only this module knows the catalogues, and English needs none."""

import gettext
import io
from datetime import date
from functools import cache
from importlib.resources import files
from numbers import Number
from string import Formatter
from typing import Any, Literal, TypeVar, cast

from kvant.common.words import Text

T = TypeVar("T")
Language = Literal["en", "ru"]
#: The page's scripts read this catalogue themselves.
_OF_THE_PAGE = "page.po"


def translated(value: T, language: Language) -> T:
    """A text, or a whole document, with every ``Text`` in it in the language. Keys never change."""
    return value if language == "en" else cast(T, _translated(value, _translator(language)))


def _translated(value: object, translator: "_Translator") -> object:
    if isinstance(value, dict):
        return {key: _translated(item, translator) for key, item in value.items()}
    if isinstance(value, list):
        return [_translated(item, translator) for item in value]
    return translator.say(value) if isinstance(value, Text) else value


class _Translator(Formatter):
    """Fills a translated template, with dates and numbers as the language writes them."""

    def __init__(self, language: Language) -> None:
        from babel import Locale, numbers
        from babel.messages import plurals, pofile

        self._forms: dict[object, Any] = {}
        for file in files("kvant").joinpath("locale", language).iterdir():
            if file.name.endswith(".po") and file.name != _OF_THE_PAGE:
                messages = pofile.read_po(io.BytesIO(file.read_bytes()))
                self._forms |= {one.id: one.string for one in messages if one.id and not one.fuzzy}
        self._plural = gettext.c2py(plurals.get_plural(language).plural_expr)
        self._locale = Locale(language)
        self._marks = str.maketrans(
            {",": numbers.get_group_symbol(language), ".": numbers.get_decimal_symbol(language)}
        )

    def say(self, text: Text) -> str:
        if not text.plural:
            template = self._forms.get(text.template)
        elif forms := self._forms.get((text.template, text.plural)):
            template = forms[self._plural(abs(text.values["n"]))]
        else:
            template = None if text.values["n"] == 1 else text.plural
        template = template or text.template
        return self.vformat(template, (), text.values) if text.values else template

    def format_field(self, value: Any, format_spec: str) -> str:
        if type(value) is date and not format_spec:
            return str(self._locale.date_formats["short"].apply(value, self._locale))
        if isinstance(value, Number):
            return format(value, format_spec).translate(self._marks)
        spelt = str(value)
        return self.say(spelt) if isinstance(spelt, Text) else format(value, format_spec)


@cache
def _translator(language: Language) -> _Translator:
    return _Translator(language)
