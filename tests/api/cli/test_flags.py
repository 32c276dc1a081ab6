import json
import re

import pytest

from tests.helpers import PAPER_TOTAL, append, ask, edit, group, refusal, run, write

MONTH = ("--month", "2026-04")
RUSSIAN = re.compile("[а-я]")


def test_strict_gives_the_result_and_exits_with_4_on_a_doubt(paper):
    done = run("settle", paper, *MONTH, "--strict")
    assert done.status == 4 and PAPER_TOTAL in done.out
    assert "warning [crossed_book]: doubt: " in done.err
    assert run("settle", paper, *MONTH).status == 0
    assert run("status", paper, "--at", "2026-04-01T10:59", "--strict", "--follow").status == 4


def test_a_note_does_not_fail_strict():
    done = run("plan", "-p", "repo-gcc-1d", *MONTH, "--share", "90", "--strict")
    assert done.status == 0 and "warning [assumed_setting]: note: " in done.err


def test_a_doubt_goes_before_a_failed_check(paper, tmp_path):
    quotes = write(tmp_path / "quotes.csv", "symbol,side,price,quantity", "BR69BQ6A,buy,1,1")
    asked = ("check", paper, quotes, "--at", "2026-04-01T10:00", "--strict")
    assert run(*asked).status == 1
    (paper / "settlements.csv").unlink()
    assert (run(*asked).status, run(*asked[:-1]).status) == (4, 1)


def test_show_changes_no_figure_and_says_that_it_narrows(busy):
    whole, narrowed = (group(busy, *more, month="2026-03") for more in ((), ("--show", "1")))
    assert narrowed["total"] == whole["total"]
    assert narrowed["instruments"] == whole["instruments"][:1]
    assert "Only some instruments are shown" in run("settle", busy, "--month", "2026-03", "--show", "1").out


def test_a_mark_holds_for_one_question(paper):
    asked = ("spreads", paper, "--at", "2026-04-01T10:00")
    before = ask(*asked)
    future = ask("chain", paper, "--asset", "BR", "--date", "2026-04-01")["rows"][0]["underlying"]
    assert {row["price"] for row in ask(*asked, "--mark", f"{future}=70.11")["rows"]} == {"70.11"}
    assert ask(*asked) == before
    assert "SYMBOL=PRICE" in refusal(*asked, "--mark", future)


def test_presence_takes_the_date_of_its_end_from_its_start(paper):
    terms = ("--symbol", "BR69BQ6A", "--size", "1", "--spread", "1")
    assert ask("presence", paper, "--from", "2026-04-01T10:00", "--to", "10:30", *terms)["length"] == 1800
    assert ask("presence", paper, "--from", "10:00", "--to", "10:01", *terms)["length"] == 60


def test_the_lines_that_reconcile_prints_give_the_sum_that_was_paid(busy):
    paid = group(busy, "-k", "1", "-k", "2", "--set", "fixed_pay=per_instrument", month="2026-03")["total"]
    out = run("reconcile", busy, "--month", "2026-03", "--paid", paid).out
    assert "gives that sum to the kopeck" in out
    write(busy / "kvant.toml", 'programme = "foreign-futures"', out.partition("for kvant.toml:")[2])
    assert group(busy, month="2026-03")["total"] == paid
    assert "go together" in refusal("reconcile", busy, "--paid", paid)


def test_plan_needs_no_folder_and_shows_what_pooling_does(tmp_path, monkeypatch):
    monkeypatch.chdir(write(tmp_path / "kvant.toml", "not TOML").parent)
    out = run("plan", "-p", "commodity-options", *MONTH, "--share", "100", "-k", "1", "-k", "10").out
    # S2 is 150,000 for both instruments.
    assert "Total: 150000.00 RUB\nBrent, weekly alone would pay 150000.00 RUB" in out
    assert "little or no pay. The month gives 150000.00 RUB" in out
    assert "added up. The month gives 300000.00 RUB" in out
    assert out.count("misses a month are allowed") == 1


def test_an_unknown_ending_is_warned_of(paper, tmp_path):
    for name, is_warned in (("april.pdf", True), ("april.TXT", False)):
        done = run("settle", paper, *MONTH, "--output", tmp_path / name)
        assert ("is not a known ending" in done.err) == is_warned
        assert PAPER_TOTAL in (tmp_path / name).read_text("utf-8")


def test_the_language_is_that_of_the_flag_or_else_of_the_folder(paper):
    write(paper / "kvant.toml", 'lang = "ru"', (paper / "kvant.toml").read_text("utf-8"))
    assert "Итого: 3\xa0532,13 руб." in run("settle", paper, *MONTH).out
    assert not RUSSIAN.search("".join(map(str, run("settle", paper, *MONTH, "--lang=en")[2:])))
    assert json.loads(run("settle", paper, *MONTH, "-f", "json").out)["groups"][0]["total"] == PAPER_TOTAL
    edit(paper / "kvant.toml", 'lang = "ru"', 'lang = "ru"\noops')
    assert refusal("settle", paper, *MONTH).startswith("ошибка: kvant.toml")


@pytest.mark.parametrize(
    ("words", "english", "russian"),
    [
        ("settle", "DIR", "не указано"),
        ("settle .", "--month", "не указано: --month"),
        ("spreads . --oops", "--oops", "параметра --oops нет"),
        ("spreads . -f xml", "xml", "для --format нужно другое значение"),
        ("serve nowhere", "there is no such folder", "такой папки нет"),
    ],
)
def test_errors_of_usage_are_said_in_both_languages(words, english, russian):
    assert english in refusal(*words.split())
    assert russian in refusal(*words.split(), "--lang", "ru")


@pytest.mark.parametrize(
    "words", ["--help --lang ru", "--lang ru --help", "--lang=ru -h", "--lang ru settle -h"]
)
def test_the_language_may_come_before_the_command_or_with_none(words):
    done = run(*words.split())
    assert (done.status, done.out.split()[0], "Options:" in done.out) == (0, "Вызов:", False)


def test_help_is_translated():
    assert "Папка с данными" in run("status", "--help", "--lang", "ru").out
    assert not RUSSIAN.search(run("status", "--help").out)


def test_a_users_text_is_never_taken_for_a_template(paper):
    append(paper / "kvant.toml", "[groups]", '"{n} Total" = ["A1", "A2"]')
    assert "группе {n} Total:" in run("settle", paper, *MONTH, "--lang", "ru").out
