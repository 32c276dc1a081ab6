"""What a share of time would pay, from the figures of the texts."""

from decimal import Decimal

import pytest

from kvant import Desk, InputError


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
    assert planned["other_reading"] == {"fixed_pay": "per_instrument", "total": "1480000.00"}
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
