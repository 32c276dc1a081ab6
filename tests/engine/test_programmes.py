import pytest

from kvant.engine.programme.file import shipped_ids
from tests.helpers import ROOT, ask, edit, pick, refusal, run, warnings

MISTAKES = [
    ("format = 1", "", "format: must be a format version"),
    ('id = "paper"', 'id = "../x"', "line 3: id: must be up to 64 letters"),
    ("a = 0.03", "a = -0.03", "line 42: instruments.1.a: must be 0 or more"),
    ("a = 0.03", 'a = "much"', "instruments.1.a: 'much' is not a number"),
    ("a = 0.03\n", "", "instruments.1.a: is missing"),
    ("a = 0.03", "a = nan", "instruments.1.a: 'NaN' is not a number"),
    ("full = 90", "ful = 90", "line 33: quanta.1.ful: is not a known key"),
    ("full = 90", "full = 60", "quanta.1.full: is below the minimum"),
    ("full = 90", "full = 190", "quanta.1.full: must be a percentage"),
    ("10:00-11:00", "11:00-10:00", "quanta.1.hours: '11:00-10:00' must end after it starts"),
    (
        "offset = 1, size = 10",
        "offset = 1, size = 0",
        "instruments.1.calls.2.size: must be a whole number above 0",
    ),
    ("offset = 1,", "offset = 0,", "instruments.1.calls: has an offset twice"),
    ("quanta = [1]", "quanta = [2]", "instruments.1.fixed: must name each of the quanta 1 once"),
    ('series = "W"', 'series = "D"', "instruments.1.series: must be one of W, M, Q"),
    ('"$floor"', '"$flor"', "quoting.floor: refers to '$flor'"),
    ('"underlying", "absolute"', '"underlying", "high"', "settings.floor.choices"),
    ('voids = "quantum"', 'voids = "quantum"\njoint = [[1, 2]]', "misses.joint: names instrument 2"),
    ("[pay]", "[pay", "line 26: is not valid TOML"),
    ("150_000 }]", "150_000 }]\n[[editions]]\nedition = 'x'", "editions.1.effective: is missing"),
    (
        "150_000 }]",
        "150_000 }]\n[[editions]]\neffective = 2026-05-01\ninstruments.1.b = -1",
        "line 48: editions.1.instruments.1.b: must be 0 or more",
    ),
]


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES, ids=[case[2] for case in MISTAKES])
def test_a_mistake_is_named_by_its_key(paper, old, new, message):
    edit(paper / "paper.toml", old, new)
    assert message in refusal("programmes", "validate", paper / "paper.toml")


def test_the_list():
    expected = [
        "agri-futures",
        "commodity-options",
        "foreign-futures",
        "foreign-futures-v1",
        "repo-gcc-1d",
        "repo-gcc-7d",
    ]
    assert [row["id"] for row in ask("programmes")["programmes"]] == expected


@pytest.mark.parametrize("name", shipped_ids())
def test_a_copy_is_valid_and_the_same_and_every_figure_has_its_clause(name, tmp_path):
    copy = tmp_path / "copy.toml"
    assert run("programmes", "copy", name, copy).status == run("programmes", "validate", copy).status == 0
    assert ask("programmes", "diff", name, copy)["differences"] == []
    assert "exists already" in refusal("programmes", "copy", name, copy)
    assert all(figure["clause"] for figure in ask("programmes", "show", name)["figures"])


def test_show_gives_figures_and_settings():
    found = ask("programmes", "show", "foreign-futures", "--set", "k9.size=7")
    assert pick(found["figures"], key="instruments.7.rebate_rate")["value"] == "0.35"
    assert pick(found["figures"], key="instruments.9.quanta.1.size")["value"] == "7"
    assert pick(found["settings"], name="k8.s1")["origin"] == "not in the text"
    assert "k9.size" not in warnings(found)["missing_setting"]


def test_the_difference_between_the_two_foreign_editions():
    changes = {
        row["key"]: (row["old"], row["new"])
        for row in ask("programmes", "diff", "foreign-futures-v1", "foreign-futures")["differences"]
    }
    assert (changes["misses.voids"], changes["instruments.1.months"]) == (
        ("instrument", "quantum"),
        ("3,6,9,12", None),
    )
    assert not [key for key in changes if key.startswith("instruments.5.quanta")]


def test_the_engine_and_the_readers_name_no_programme():
    sources = [
        path
        for layer in ("engine", "feeds", "strikes", "greeks")
        for path in (ROOT / "kvant" / layer).rglob("*.py")
    ]
    assert not [
        (path.name, name) for path in sources for name in shipped_ids() if name in path.read_text("utf-8")
    ]
