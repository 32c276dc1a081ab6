"""Programmes whose limits are written as formulas, through the commands."""

import json
import re

import pytest

from kvant.engine.programme.file import shipped
from tests.helpers import PAPER_TOTAL, ROOT, append, ask, edit, refusal, run, write
from tests.test_worked import CASES, WORKED, assert_gives_answer

OPTIONS = 'max(a * iv * vega * 100 / sqrt(years), b if floor == "absolute" else b / 100 * underlying)'


def rewritten(programme):
    """A shipped programme with ``limit`` in place of each usual key."""
    text = shipped(programme).text
    text = re.sub(r"\na = (.*)\nb = (.*)", rf"\nconstants = {{ a = \1, b = \2 }}\nlimit = '{OPTIONS}'", text)
    text = re.sub(r"\nspread_percent = \[(.*)\]", lambda found: _by_rank(found[1].split(", ")), text)
    text = re.sub(r"\nspread_percent = (.*)", lambda found: _by_rank([found[1]]), text)
    return text.replace('spread = "$spread"', 'limit = "spread"')


def _by_rank(percents):
    earlier = "".join(f"{percent} if rank == {rank} else " for rank, percent in enumerate(percents[:-1], 1))
    return f'\nlimit = "({earlier}{percents[-1]}) / 100 * abs(price)"'


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["answer"])
def test_a_rewritten_programme_gives_the_worked_answer(case, monkeypatch, tmp_path):
    monkeypatch.chdir(WORKED.parent)
    words = case["command"].split()
    place = words.index("--programme") + 1
    text = rewritten(words[place])
    assert "\nlimit = " in text and not re.search(r"\n(a|b|spread|spread_percent) = ", text)
    words[place] = write(tmp_path / "mine.toml", text)
    assert_gives_answer(json.loads((WORKED / case["answer"]).read_text("utf-8")), ask(*words))


def test_the_readings_that_a_formula_names_are_tried(paper):
    edit(paper / "paper.toml", "a = 0.03\nb = 0.2", """limit = '9 if width == "wide" else 0'""")
    append(paper / "paper.toml", "[settings.width]", 'about = "A test."', 'choices = ["wide", "tight"]')
    append(paper / "paper.toml", 'default = "tight"')
    answer = ask("settle", paper, "--month", "2026-04", "--readings")
    wide = ask("settle", paper, "--month", "2026-04", "--set", "width=wide")["groups"][0]["total"]
    tried = {one["settings"]["width"]: one["total"] for one in answer["readings"]}
    assert (tried, float(wide) >= float(PAPER_TOTAL)) == ({"tight": "0.00", "wide": wide}, True)


def test_a_formula_that_fails_where_the_desk_quoted_stops_the_settlement(paper):
    edit(paper / "paper.toml", "a = 0.03\nb = 0.2", 'limit = "0.5 + offset"')
    assert "0.5 + offset is negative, -0.5 (offset = -1)" in refusal("settle", paper, "--month", "2026-04")


def test_the_manual_takes_a_text_to_a_file_that_works(tmp_path):
    manual = (ROOT / "docs" / "programmes.md").read_text("utf-8").partition("## Keys")[0]
    path = write(tmp_path / "si-delta.toml", *re.findall(r"```toml\n(.*?)```", manual, re.DOTALL))
    assert run("programmes", "validate", path).status == 0
    assert run("demo", tmp_path / "si", "--programme", path, "--month", "2026-11").status == 0
    limits = ask("explain", tmp_path / "si", "--date", "2026-11-02")["limits"]
    assert {(row["rank"], row["min_size"]) for row in limits} == {(1, 50), (1, 30), (2, 20), (2, 10)}
    for row in limits:
        steps = {step["name"]: step["value"] for step in row["steps"]}
        assert int(row["max_spread"]) == round(int(row["price"]) * abs(float(steps["delta"])) / 1000)
