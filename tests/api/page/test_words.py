"""The page's catalogue."""

import io
import re

from babel.messages.extract import extract
from babel.messages.pofile import read_po

from kvant.api.page import assets
from tests.helpers import ROOT


def placeholders(text):
    return set(re.findall(r"\{\w+\}", text))


def test_every_message_of_the_scripts_is_translated_and_no_other():
    scripts = [content for name, (content, _kind) in assets().items() if name.endswith(".js")]
    used = {message for one in scripts for _line, message, *_rest in extract("javascript", io.BytesIO(one))}
    with (ROOT / "kvant/locale/ru/page.po").open("rb") as file:
        catalogue = [message for message in read_po(file) if message.id]
    assert {message.id for message in catalogue} == used
    for message in catalogue:
        english, forms = (
            (message.id[0], message.string) if message.pluralizable else (message.id, [message.string])
        )
        assert len(forms) == (3 if message.pluralizable else 1), english
        assert all(form and placeholders(form) == placeholders(english) for form in forms), english


def test_no_message_hides_from_the_extractor_in_a_template_string():
    for name, (content, _kind) in assets().items():
        assert not re.search(rb"\$\{[^}]*\b(_|ngettext)\(", content), name


def test_the_released_files_are_still_served():
    assert {"index.html", "app.js", "words.js", "style.css"} <= set(assets())
