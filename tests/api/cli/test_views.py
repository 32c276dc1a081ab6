import re
from datetime import date

import pytest

from kvant.desk.demo.folder import write_demo
from kvant.engine.programme.file import shipped
from tests.helpers import ask, run, write

AT = ("--at", "2026-04-02T14:00")


@pytest.fixture(scope="module", params=["commodity-options", "foreign-futures", "repo-gcc-1d"])
def troubled(request, tmp_path_factory):
    """A synthetic desk whose log lacks the first day, and ends in the morning of the second."""
    root = tmp_path_factory.mktemp("troubled")
    write_demo(root, shipped(request.param).resolve(), date(2026, 4, 1))
    heading, *lines = (root / "orders.csv").read_text("utf-8").splitlines()
    kept = [line for line in lines if not line[0].isdigit() or line.startswith("2026-04-02T10")]
    write(root / "orders.csv", heading, *(line for line in kept if ",sell," not in line))
    return root


@pytest.mark.parametrize("lang", ["en", "ru"])
def test_status_fits_one_screen_with_its_warnings(troubled, lang, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("LINES", "24")
    doc, done = ask("status", troubled, *AT), run("status", troubled, *AT, "--lang", lang)
    warnings = [line for line in done.err.splitlines() if not re.search(r"done after|готово \d", line)]
    lines = done.out.splitlines() + warnings
    assert len(lines) < 24 and max(map(len, lines)) <= 80
    assert re.match(r"(doubt|замечание к данным) \[", warnings[0])
    assert [note["code"] for note in doc["warnings"] if note["code"] not in done.err] == []
    failing = [row for row in doc["rows"] if not row["quoted_now"]]
    assert re.search(rf"\b{len(failing)} \w+ (of|из) {len(doc['rows'])}\b", lines[1])
    limits = [rf"{re.escape(row['symbol'])} +{row['max_spread'].replace('.', '[.,]')} " for row in failing]
    assert sum(bool(re.search(limit, done.out)) for limit in limits) >= 3


def test_all_shows_every_slot(troubled):
    out = run("status", troubled, *AT, "--all").out
    assert [row for row in ask("status", troubled, *AT)["rows"] if row["symbol"] not in out] == []


def test_spreads_fits_80_columns(troubled):
    assert max(map(len, run("spreads", troubled, "--date", "2026-04-02").out.splitlines())) <= 80


def test_check_leads_with_its_failures_and_says_a_problem_once(paper, tmp_path):
    quotes = write(tmp_path / "quotes.csv", "symbol,side,price,quantity", "BR69BQ6A,buy,1,1")
    asked = ("check", paper, quotes, "--at", "2026-04-01T10:00")
    out = run(*asked).out
    assert out.splitlines()[1] == "FAILED: 4 of 4 slots are not met" and out.count("Fix: ") == 4
    (paper / "settlements.csv").unlink()
    for out in (run(*asked).out, run("spreads", paper, *asked[-2:]).out):
        assert out.count("missing price") == 1 and "4 rows cannot be worked out" in out


def test_explain_sums_a_day_up_unless_it_is_narrowed(busy):
    asked = ("explain", busy, "--date", "2026-03-04")
    brief = run(*asked).out
    assert "The longest gaps" in brief and "Tmm" not in brief
    assert all("Tmm" in run(*asked, *more).out for more in (["--all"], ["--show", "1"]))


def test_in_mid_month_rank_and_status_give_the_same_provisional_rebate(repo):
    moment = "2026-04-01T23:00"
    makers = ask("rank", repo, "--month", "2026-04", "--until", moment)["symbols"][0]["makers"]
    rebate = max(makers, key=lambda maker: float(maker["provisional"]["rebate"]))["provisional"]["rebate"]
    assert float(rebate) > 0
    for done in (
        run("rank", repo, "--month", "2026-04", "--until", moment),
        run("status", repo, "--at", moment),
    ):
        assert "Provisional" in done.out and rebate in done.out


def test_a_day_of_many_prices_shows_its_latest_ladder_and_keeps_every_row_in_json(paper):
    marks = [f"2026-04-01T10:{minute}:00,BRM6,70.0{minute // 10}" for minute in (10, 20, 30, 40)]
    write(paper / "marks.csv", "time,symbol,price", *marks)
    table = run("spreads", paper, "--date", "2026-04-01").out
    assert re.findall(r"(?m)^(\S+), expiry .* future at (.*)", table) == [("10:40-11:00", "70.04")]
    assert len(re.findall(r"BR\d\dB[EQ]6A", table)) == 4
    assert "Use --at for an earlier moment" in table
    assert len(ask("spreads", paper, "--date", "2026-04-01")["rows"]) == 5 * 4
