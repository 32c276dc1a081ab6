"""What a share of time would pay, from the figures of the texts."""

import re
from decimal import Decimal

import pytest

from kvant import Desk, InputError
from kvant.common import clock
from tests.helpers import edit, pick, run, write


def plan(root, programme, instruments, share, fees=0):
    return Desk(root, programme, instruments).plan("2026-04", share, fees).to_dict()


@pytest.mark.parametrize(
    ("share", "total"),
    # I = 1, 1/32, 0 and -1. The term is 75,000 (I + 1), and the rebate 0.25 * 6,400 (I + 1).
    [(90, "153200.00"), (80, "78993.75"), (70, "76600.00"), ("69.9", "0.00")],
)
def test_one_instrument(tmp_path, share, total):
    assert plan(tmp_path, "commodity-options", [1], share, 6400)["total"] == total


def test_pooled_ten_instruments_pay_little_more_than_one(tmp_path):
    """Of twelve ranks, four have S2 = 150,000, four 200,000 and four 120,000."""
    planned = plan(tmp_path, "commodity-options", [], 100)
    assert Decimal(planned["total"]) == pytest.approx(Decimal(1_880_000) / 12, abs=Decimal("0.05"))
    other = planned["other_reading"]
    assert (other["fixed_pay"], other["total"]) == ("per_instrument", "1480000.00")
    assert [planned["instruments"][0][name] for name in ("total", "alone", "other_total")] == [
        "12500.00",
        "150000.00",
        "150000.00",
    ]
    assert planned["due"][0]["windows"] == 22
    assert all(
        part in planned["due"][0]["duty"]
        for part in ("10:00 to 19:00", "14 options", "70%", "90%", "10 misses")
    )


def test_the_cap_applies(tmp_path):
    assert plan(tmp_path, "foreign-futures", [1], 100, 2_000_000)["total"] == "300000.00"


@pytest.mark.parametrize(("share", "total"), [("53.4", "1000.00"), ("53.3", "0.00")])
def test_repo_pays_fees_back_from_288_minutes_of_540(tmp_path, share, total):
    assert plan(tmp_path, "repo-gcc-1d", [], share, 1000)["total"] == total


@pytest.mark.parametrize("share", [101, -1, "much", float("nan")])
def test_a_share_is_a_percentage(tmp_path, share):
    with pytest.raises(InputError, match="share"):
        plan(tmp_path, "commodity-options", [], share)


def at(monkeypatch, moment):
    monkeypatch.setattr(clock, "now", lambda: clock.parse_when(moment))


def test_the_pay_at_other_shares(tmp_path):
    shares = plan(tmp_path, "commodity-options", [1], 82)["shares"]
    assert [one["share"] for one in shares] == [65, 70, 75, 80, 82, 85, 90]
    # The term is 75,000 (I + 1), and I = ((share - 70) / 20)^5.
    totals = ["0.00", "75000.00", "75073.24", "77343.75", "80832.00", "92797.85", "150000.00"]
    assert [one["total"] for one in shares] == totals
    assert [one["met"] for one in shares] == [False] + [True] * 6


def test_the_question_of_fixed_pay_comes_first(tmp_path):
    first, *others = plan(tmp_path, "commodity-options", [1, 10], 100)["questions"]
    assert (first["settings"], first["value_if"], first["change"]) == (
        ["fixed_pay"],
        "per_instrument",
        "150000.00",
    )
    readings = {"floor", "expiry_day", "unlisted", "voiding", "sampling"}
    assert {name for one in others for name in one["settings"]} == readings
    assert all(one["question"].endswith("?") for one in (first, *others))


def test_questions_go_by_their_roubles_and_then_come_the_missing_figures(tmp_path):
    """Rebates of 400,000 cap both at 300,000 under either reading of fixed pay; a joint cap halves that."""
    questions = plan(tmp_path, "foreign-futures", [1, 2, 8], 100, 2_000_000)["questions"]
    assert [(one["settings"], one["change"]) for one in questions[:2]] == [
        (["cap"], "-300000.00"),
        (["k8.s1", "k8.s2"], None),
    ]
    assert not any("k9.size" in one["settings"] for one in questions)


def test_a_figure_that_is_set_is_not_asked_about(tmp_path):
    questions = Desk(tmp_path, "repo-gcc-7d", settings={"size": 5}).plan("2026-04").questions
    names = [name for names in questions["settings"] for name in names]
    assert (names[:2], "size" in names) == (["prizes", "spread"], False)


@pytest.mark.parametrize("now", ["2026-04-01T10:30", "2026-04-01T07:00", "2027-04-01T07:00"])
def test_limits_against_premiums_and_the_greeks_of_a_filled_ladder(paper, monkeypatch, now):
    """The fixture's d1 give call deltas of 0.52504 and 0.48002, and put deltas of -0.47496 and -0.42962."""
    at(monkeypatch, now)
    planned = Desk(paper).plan("2026-04").to_dict()
    assert [(one["max_spread"], one["own_price"]) for one in planned["limits"]] == [
        ("0.33", premium) for premium in ("3.55", "3.09", "3.55", "3.05")
    ]
    assert planned["limits"][0]["share_of_price"] == pytest.approx(0.33 / 3.55)
    (held,) = planned["exposures"]
    assert (held["at"][:10], held["lots"]) == ("2026-04-01", 40)
    # Vega is 70 * sqrt(36 / 365) / 100 times each pdf, and those add up to 1.58748.
    greeks = [held[name] for name in ("call_delta", "put_delta", "delta", "vega")]
    assert greeks == pytest.approx([10.0506, -9.0458, 1.0048, 3.4899], abs=2e-4)


def test_a_ladder_with_a_strike_that_is_not_listed_has_no_sum(paper, monkeypatch):
    at(monkeypatch, "2026-04-01T10:30")
    write(paper / "marks.csv", "time,symbol,price", "2026-04-01T10:10,BRM6,71")
    planned = Desk(paper).plan("2026-04").to_dict()
    (held,) = planned["exposures"]
    assert (held["delta"], held["call_delta"], held["vega"]) == (None, None, None)
    assert held["put_delta"] < 0
    assert pick(planned["limits"], strike="72")["own_price"] is None


def test_a_reading_of_a_formula_shows_what_it_does_to_the_limits(paper, monkeypatch):
    at(monkeypatch, "2026-04-01T10:30")
    formula = """limit = '0.5 if floor == "absolute" else underlying / 200'"""
    edit(paper / "paper.toml", "a = 0.03\nb = 0.2", formula)
    planned = Desk(paper).plan("2026-04").to_dict()
    assert {one["max_spread"] for one in planned["limits"]} == {"0.35"}
    first = planned["questions"][0]
    assert (first["settings"], first["limit_ratio"]) == (["floor"], pytest.approx(0.5 / 0.35))
    assert "42.9% wider" in first["remark"]


def test_a_future_has_its_size_as_delta_and_no_vega(tmp_path, monkeypatch):
    at(monkeypatch, "2026-04-01T12:00")
    write(tmp_path / "c.csv", "symbol,asset,kind,expiry,tick", "SFM6,SPYF,future,2026-06-19,0.01")
    write(tmp_path / "s.csv", "date,symbol,price", "2026-03-31,SFM6,700")
    planned = plan(tmp_path, "foreign-futures", [1], 100)
    ((limit,), (held,)) = planned["limits"], planned["exposures"]
    assert (limit["max_spread"], limit["share_of_price"]) == ("0.91", pytest.approx(0.0013))
    assert (held["delta"], held["vega"]) == (300, None)


@pytest.mark.parametrize("lang", ["en", "ru"])
@pytest.mark.parametrize("share", ["90", "10"])
def test_repo_shows_its_prizes_and_no_total(share, lang):
    out = run("plan", "-p", "repo-gcc-1d", "--month", "2026-04", "--share", share, "--lang", lang).out
    assert re.search(r"400\D000 / 300\D000 / 200\D000", out)
    assert not re.search(r"\b0[.,]00\b|Total|Итого", out)
