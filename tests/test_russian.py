"""With ``--lang ru`` no English sentence is left, and what a program reads does not change."""

import json
import re

import pytest

from tests.helpers import FAULTS, ORDERS, ROOT, ask, edit, fault_cases, refusal, run, warnings, write

CASES = fault_cases()
WORKED = ROOT / "fixtures" / "worked"
#: What stays as it is typed: a quoted value, a command, a flag, a file, a setting and a name.
TYPED = re.compile(r"'.*?'|kvant \w+|--[\w-]+|\S*\w[._=/]\w\S*|Drop Copy|Tracker Fund of Hong Kong")
ENGLISH = re.compile(r"\b[A-Za-z][a-z]+ [a-z]{2,}\b|\b(?:the|is|are|of|and|not|no|on|in|for|with|to)\b")
CYRILLIC = re.compile("[а-яё]", re.IGNORECASE)


def english_in(text):
    return [line for line in text.splitlines() if ENGLISH.search(TYPED.sub("·", line))]


def leaves(value, path=()):
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(item, (*path, key))
    else:
        yield path, value


def assert_only_prose_differs(english, russian):
    english, russian = dict(leaves(english)), dict(leaves(russian))
    assert list(english) == list(russian)
    as_written = ("origin", "about")  # A code, and what a desk's own programme file says of a setting.
    texts = {
        path: text for path, text in russian.items() if isinstance(text, str) and path[-1] not in as_written
    }
    assert english_in("\n".join(texts.values())) == []
    changed = {path: english[path] for path in english if english[path] != russian[path]}
    assert all(isinstance(text, str) and not re.fullmatch(r"[-+\d.:T]+", text) for text in changed.values())
    assert not {path[-1] for path in changed} & {"code", "level", "cause", "kind", "side", "action", "symbol"}


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("KVANT_CACHE", str(tmp_path / "cache"))


@pytest.mark.parametrize("name", CASES)
def test_the_warnings_of_a_fault_are_russian_when_fresh_and_from_the_cache(name, monkeypatch):
    monkeypatch.chdir(FAULTS / name)
    command = [*CASES[name]["command"].split(), "--format", "json"]
    fresh, english, kept = (run(*command, "--lang", lang) for lang in ("ru", "en", "ru"))
    assert fresh.status == english.status == kept.status
    if fresh.status == 2:
        errors = [done.err.splitlines()[-1] for done in (fresh, kept)]
        assert errors[0] == errors[1]
        assert english_in(errors[0]) == []
        return
    document = json.loads(fresh.out)
    assert document == json.loads(kept.out)
    assert_only_prose_differs(json.loads(english.out), document)
    assert all(map(CYRILLIC.search, warnings(document).values()))


@pytest.mark.parametrize(
    "command",
    [
        "explain commodity-options --programme commodity-options -k 1 --at 2026-04-06T12:00",
        "explain agri-futures --programme agri-futures -k 3 --at 2026-04-06T12:00",
        "explain ../repo-two-days --date 2026-04-01",
        "inspect ../options-hour --month 2026-04",
        "plan --programme commodity-options --month 2026-04 --share 80",
        "plan --programme agri-futures --month 2026-04 --share 80",
        "plan --programme repo-gcc-1d --month 2026-04 --share 80",
        "programmes list",
        "programmes show foreign-futures",
    ],
)
def test_explanations_and_plans_are_russian(command, monkeypatch):
    monkeypatch.chdir(WORKED)
    assert_only_prose_differs(ask(*command.split()), ask(*command.split(), "--lang", "ru"))
    table = run(*command.split(), "--lang", "ru")
    assert (table.status, english_in(table.out)) == (0, [])


def test_a_check_gives_its_reasons_and_fixes_in_russian(paper, tmp_path):
    # The limit is 0.33 and the size is 10, so the bid must rise from 3 to 3.5 - 0.33.
    rows = ["symbol,side,price,quantity", "BR70BE6A,buy,3,10", "BR70BE6A,sell,3.5,10"]
    command = ["check", paper, write(tmp_path / "quotes.csv", *rows), "--at", "2026-04-01T10:30"]
    russian = ask(*command, "--lang", "ru", status=1)
    assert_only_prose_differs(ask(*command, status=1), russian)
    text = json.dumps(russian, ensure_ascii=False)
    assert "спрэд шире допустимого на 17 шагов цены" in text
    assert re.search("переставить 10 лотов на (покупку с 3 на 3,17|продажу с 3,5 на 3,33)", text)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("--month 2026-13", "'2026-13' не является месяцем"),
        ("--month 2026-04 --set floor=low", "настройка floor: нужно одно из значений underlying, absolute"),
        ("--month 2026-04 --programme wheat", "неизвестная программа 'wheat'"),
        ("--month 2026-04 -k 7", "в программе paper нет инструмента 7"),
        ("--month 2026-04 --programme nowhere.toml", "nowhere.toml"),
    ],
)
def test_a_wrong_argument_is_refused_in_russian(paper, arguments, said):
    error = refusal("settle", paper, *arguments.split(), "--lang", "ru")
    assert said in error
    assert english_in(error) == []


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("2026-04-01 10:00:00,BR70BE6A,buy,1,add,dear,1,A", "строка 2: price: 'dear' не является числом"),
        ("2026-04-01 10:00:00,BR70BE6A,up,1,add,1,1,A", "строка 2: side: неизвестное значение 'up'"),
        ("2026-04-01 10:00:00,BR70BE6A,buy,1,add", "строка 2: в строке 5 ячеек, а в заголовке — 8"),
        ("2026-04-01 10:00:00,BR70BE6A,buy,1,add,1.005,1,A", "не кратна шагу цены BR70BE6A"),
    ],
)
def test_a_wrong_row_is_refused_in_russian_twice(paper, row, said):
    write(paper / "orders.csv", ORDERS, row)
    errors = [refusal("settle", paper, "--month", "2026-04", "--lang", "ru") for _ in range(2)]
    assert [said in error for error in errors] == [True, True], errors
    assert english_in(errors[1]) == []


def test_the_prose_of_a_users_programme_stays_as_it_is_written(paper):
    edit(paper / "paper.toml", 'name = "Brent"', 'name = "Oil {of} ours"')
    assert ask("settle", paper, "--month", "2026-04", "--lang", "ru")["names"] == {"1": "Oil {of} ours"}
