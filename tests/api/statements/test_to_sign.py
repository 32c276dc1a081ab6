"""What a clerk finds on the statement that is signed."""

import csv
import io
import re

import pytest

from kvant.engine.programme.file import shipped, shipped_ids
from kvant.engine.programme.meanings import meaning
from tests.helpers import ask, edit, read_rows, run, write

MONTH = ("--month", "2026-04")


def html(root, *more, command="settle"):
    """The text of the page that is signed, and of all that follows it."""
    page = run(command, root, *MONTH, "-f", "html", *more).out.partition("<body>")[2]
    return [" ".join(re.sub("<.*?>", " ", part).split()) for part in page.split('<div class="details">')]


def test_the_first_page_says_whose_it_is_and_under_what(paper):
    edit(paper / "kvant.toml", "format = 1", 'format = 1\nfirm = "Desk & Co"\nagreement = "MM-17"')
    edit(paper / "paper.toml", "format = 1", 'format = 1\ntitle = "Oil"')
    first, _rest = html(paper)
    said = ["Market maker: Desk &amp; Co", "Agreement: MM-17", "Programme: Oil", "Accounts: A1, A2"]
    assert [
        words for words in [*said, "no allowance for VAT", "Nothing was voided"] if words not in first
    ] == []


def test_a_firm_that_is_not_given_is_a_blank_to_fill_in(paper):
    assert "Market maker: ____" in html(paper)[0]
    assert "Market maker" not in run("settle", paper, *MONTH).out


def test_it_says_what_was_voided_and_why(paper):
    edit(paper / "paper.toml", "allowed_misses = 21", "allowed_misses = 0")
    edit(paper / "paper.toml", "a = 0.03\nb = 0.2", 'limit = "0"')
    said = "Voided for the month: Brent (k=1), quantum 1, after 1 miss against 0 allowed (days 1)."
    assert said in html(paper, "--until", "2026-04-02")[0]


@pytest.mark.parametrize("lang", ["en", "ru"])
def test_no_setting_or_group_is_spelt_as_for_a_program(busy, lang):
    page = run("settle", busy, "--month", "2026-03", "-f", "html", "--readings", "--lang", lang).out
    assert re.findall("fixed_pay|per_instrument|group all|групп. all", page) == []


@pytest.mark.parametrize("programme", shipped_ids())
def test_every_shipped_reading_has_words_of_its_own(programme):
    for name, setting in shipped(programme).settings.items():
        assert [value for value in setting.choices if "ABOUT" in meaning(name, value, "ABOUT")] == []


def test_the_windows_and_the_trades_come_only_when_asked(paper, repo):
    number = read_rows(paper / "trades.csv")[0]["order_id"]
    short, whole = html(paper)[1], html(paper, "--windows", "--trades")[1]
    assert [(words in short, words in whole) for words in ("Pay by window", number)] == [(False, True)] * 2
    short, whole = html(repo, command="rank")[1], html(repo, "--windows", command="rank")[1]
    assert ("Rating by day" in short, "Rating by day" in whole) == (False, True)


def test_each_form_lists_the_trades_when_asked(paper):
    source = read_rows(paper / "trades.csv")
    assert len(ask("settle", paper, *MONTH, "--trades")["trades"]) == len(source)
    saved = run("settle", paper, *MONTH, "--trades", "-f", "csv").out
    listed = [row["order_id"] for row in csv.DictReader(io.StringIO(saved)) if row["section"] == "trades"]
    assert sorted(listed) == sorted(row["order_id"] for row in source)
    assert "passive" in run("settle", paper, *MONTH, "--trades").out
    total = ask("settle", paper, *MONTH)["groups"][0]["total"]
    write(paper / "saved.csv", saved)
    assert ask("settle", paper, *MONTH)["groups"][0]["total"] == total


def test_the_short_form_still_says_which_days_are_in_doubt(paper):
    assert "Windows in doubt: 22 of 22, on days 1, 2, 3, 6, " in html(paper)[0]


def test_a_figure_that_the_text_lacks_is_named_by_what_it_is(repo):
    assert "The widest spread, in points of the rate. 0.5 assumed" in html(repo, command="rank")[0]


def test_a_rating_in_doubt_has_no_plain_total(repo):
    makers = ask("rank", repo, *MONTH)["symbols"][0]["makers"]
    assert any(maker["total_low"] != maker["total_high"] for maker in makers)
    assert "Total, in doubt" in html(repo, command="rank")[0]
