"""Every message has its Russian, once. The page's scripts have a catalogue and a test of their own."""

import ast
import errno
import json
import os
import re
import tomllib
from collections import Counter
from functools import cache
from string import Formatter

from babel.messages.extract import extract_python
from babel.messages.pofile import read_po

from tests.helpers import ROOT

SOURCES = sorted(ROOT.glob("kvant/**/*.py"))
#: How many of each function's first arguments are templates.
TEMPLATES = {"_": 1, "ngettext": 2}
PROSE_KEYS = {"title", "source", "edition", "name", "clause", "about", "question", "unset"}
SYSTEM_ERRORS = "ENOENT EACCES EPERM EISDIR ENOTDIR EEXIST ENOSPC EROFS EIO ELOOP ENAMETOOLONG EADDRINUSE"
PLURAL_FORMS = 3


@cache
def messages():
    """By id, the first file that has each message. The id of a plural is a pair."""
    files = {}
    for path in SOURCES:
        with path.open("rb") as file:
            for _line, name, arguments, _comments in extract_python(file, TEMPLATES, [], {}):
                if all(templates := forms(arguments)[: TEMPLATES[name]]):
                    files.setdefault(templates if templates[1:] else templates[0], path)
    for path in sorted(ROOT.glob("kvant/engine/programme/shipped/*.toml")):
        for text in prose(tomllib.loads(path.read_text("utf-8"))):
            files.setdefault(text, path)
    system = (os.strerror(getattr(errno, name)) for name in SYSTEM_ERRORS.split())
    files |= dict.fromkeys(system, ROOT / "kvant/common/errors.py")
    return {key: path.relative_to(ROOT).as_posix() for key, path in files.items()}


def prose(tree):
    for key, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
        if isinstance(value, dict | list):
            yield from prose(value)
        elif key in PROSE_KEYS:
            yield value


def needed():
    """A message with no English letter outside its placeholders may go without an entry."""
    words = {key: re.sub("{.*?}", "", forms(key)[0]) for key in messages()}
    return {key: file for key, file in messages().items() if re.search("[A-Za-z]", words[key])}


@cache
def catalogues():
    paths = [path for path in sorted(ROOT.glob("kvant/locale/ru/*.po")) if path.name != "page.po"]
    read = {path.name: read_po(path.read_text("utf-8").splitlines(), abort_invalid=True) for path in paths}
    return {name: [entry for entry in catalogue if entry.id] for name, catalogue in read.items()}


def entries():
    return [entry for catalogue in catalogues().values() for entry in catalogue]


def forms(text):
    return tuple(text) if isinstance(text, tuple | list) else (text,)


def placeholders(*templates):
    return {name for one in templates for _text, name, _spec, _conversion in Formatter().parse(one) if name}


def blank_entry(key, file):
    one, *several = (json.dumps(form, ensure_ascii=False) for form in forms(key))
    rest = [f"msgid_plural {form}" for form in several]
    rest += [f'msgstr[{n}] ""' for n in range(PLURAL_FORMS)] if several else ['msgstr ""']
    return "\n".join([f"#: {file}", f"msgid {one}", *rest])


def test_no_message_lacks_its_translation():
    done = {entry.id for entry in entries() if all(forms(entry.string)) and not entry.fuzzy}
    missing = [blank_entry(key, file) for key, file in needed().items() if key not in done]
    assert len(needed()) > 1000
    if missing:
        raise AssertionError("\n\n".join(["Translate these in kvant/locale/ru:", *missing]))


def test_no_entry_is_stale():
    assert [entry.id for entry in entries() if entry.id not in messages()] == []


def test_no_message_is_in_two_catalogues():
    assert [key for key, count in Counter(entry.id for entry in entries()).items() if count > 1] == []


def test_a_translation_has_the_forms_and_the_placeholders_of_its_message():
    def fits(entry):
        """The count of a plural is always at hand, and a form need not show it."""
        count, free = (PLURAL_FORMS, {"n"}) if entry.pluralizable else (1, set())
        due, russian = placeholders(*forms(entry.id)) | free, forms(entry.string)
        return len(russian) == count and all(placeholders(form) | free == due for form in russian)

    assert [entry.id for entry in entries() if not fits(entry)] == []


def test_every_template_is_a_literal():
    """Babel passes over any other, so nobody would be asked to translate it."""
    computed = [
        f"{path}:{call.lineno}"
        for path in SOURCES
        for call in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(call, ast.Call) and (count := TEMPLATES.get(getattr(call.func, "id", "")))
        if sum(isinstance(one, ast.Constant) for one in call.args[:count]) < count
    ]
    assert computed == []


def test_the_russian_is_that_of_a_desk():
    """Each of these words means something else to a trader. The glossary has those that do."""
    misleading = re.compile(
        r"(?<!ваша )позици|лимит|пропуск|аннулир|сомнен|\bок(но|на|он|не)\b"
        r"|пассивн|активн\w+ (сб|сд|ст)|\bсрок\b"
    )
    for path in ROOT.glob("kvant/locale/ru/*.po"):
        assert [
            line for line in path.read_text("utf-8").lower().splitlines() if misleading.search(line)
        ] == []


def test_the_headings_of_a_table_differ_in_russian_too():
    """A row is a dict by heading, in which one of two equal headings would take the other's place."""
    russian = {entry.id: entry.string for entry in entries()}
    for path in SOURCES:
        for function in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(function, ast.FunctionDef):
                keys = [key for one in ast.walk(function) if isinstance(one, ast.Dict) for key in one.keys]
                calls = [key for key in keys if isinstance(key, ast.Call) and ast.unparse(key.func) == "_"]
                headings = {call.args[0].value for call in calls}
                assert len({russian.get(one, one) for one in headings}) == len(headings), function.name
