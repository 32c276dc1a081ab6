"""Giving texts out in a language. Only this module knows the catalogues, and English needs none."""

import gettext
import io
from datetime import date
from decimal import Decimal
from functools import cache
from importlib.resources import files
from string import Formatter
from typing import Any, Literal, TypeVar, cast

from kvant.common.words import Text

T = TypeVar("T")
Language = Literal["en", "ru"]


def translated(value: T, language: Language) -> T:
    """A text, or a whole document, with every ``Text`` in it in the language. Keys never change."""
    return value if language == "en" else cast(T, _translated(value, _speaker(language)))


def _translated(value: object, speaker: "_Speaker") -> object:
    if isinstance(value, dict):
        return {key: _translated(item, speaker) for key, item in value.items()}
    if isinstance(value, list):
        return [_translated(item, speaker) for item in value]
    return speaker.say(value) if isinstance(value, Text) else value


class _Speaker(Formatter):
    """Fills a translated template, with dates and numbers as the language writes them."""

    def __init__(self, language: Language) -> None:
        from babel import Locale, numbers
        from babel.messages import Catalog, mofile, pofile

        catalogue, compiled = Catalog(language, fuzzy=False), io.BytesIO()
        for file in files("kvant").joinpath("locale", language).iterdir():
            for message in pofile.read_po(io.BytesIO(file.read_bytes())):
                if message.id:
                    catalogue[message.id] = message
        mofile.write_mo(compiled, catalogue)
        self._catalogue = gettext.GNUTranslations(io.BytesIO(compiled.getvalue()))
        self._locale = Locale(language)
        self._marks = str.maketrans(
            {",": numbers.get_group_symbol(language), ".": numbers.get_decimal_symbol(language)}
        )

    def say(self, text: Text) -> str:
        if text.plural:
            template = self._catalogue.ngettext(text.template, text.plural, text.values["n"])
        else:
            template = text.template and self._catalogue.gettext(text.template)
        return self.vformat(template, (), text.values) if text.values else template

    def format_field(self, value: Any, format_spec: str) -> str:
        from babel.dates import format_date

        if isinstance(value, date) and not format_spec:
            return format_date(value, "short", self._locale)
        if isinstance(value, int | float | Decimal):
            return format(value, format_spec).translate(self._marks)
        spelt = str(value)
        return self.say(spelt) if isinstance(spelt, Text) else format(value, format_spec)


@cache
def _speaker(language: Language) -> _Speaker:
    return _Speaker(language)
