"""The pay under each reading, and the readings that give a sum that was paid."""

import shutil
from decimal import Decimal

import pytest

from kvant import Desk, InputError
from kvant.desk.jobs.days import DayJob
from tests.helpers import PAPER_TOTAL, ROOT, append, edit, write

FIXED_PAY = """
[settings.fixed_pay]
about = "Which pools."
choices = ["pooled", "per_instrument"]
default = "pooled"
affects = "pay"
"""


@pytest.fixture
def two(tmp_path):
    """Brent earns 3515.63 and 16.50 back. Gold earns nothing, and halves the former if they are pooled."""
    root = shutil.copytree(ROOT / "fixtures" / "faults" / "stray-order", tmp_path / "two")
    edit(root / "paper.toml", "rebate_rate = 0.25", 'rebate_rate = 0.25\nfixed_pay = "$fixed_pay"')
    append(root / "paper.toml", FIXED_PAY)
    return root


def test_every_combination_of_readings_has_its_total(two):
    readings = Desk(two, instruments=[1, 2]).settle("2026-04", readings=True).to_dict()["readings"]
    assert all({"floor", "unlisted", "fixed_pay"} <= one["settings"].keys() for one in readings)
    assert len({tuple(one["settings"].items()) for one in readings}) == len(readings) >= 8
    totals = {
        (one["settings"]["fixed_pay"], one["total"])
        for one in readings
        if one["settings"]["floor"] == "underlying"
    }
    assert totals == {("pooled", "1774.31"), ("per_instrument", PAPER_TOTAL)}


def test_each_reading_pays_what_its_own_settlement_does(repo, two):
    write(two / "more-marks.csv", "time,symbol,price", "2026-04-01 10:30,BRM6,72")
    for one in Desk(two, instruments=[1, 2]).settle("2026-04", readings=True).to_dict()["readings"]:
        alone = Desk(two, instruments=[1, 2], settings=one["settings"]).settle("2026-04")
        assert alone.total == Decimal(one["total"])
    totals = Desk(repo, accounts="BETA").rank("2026-04", readings=True).to_dict()["readings"]
    assert [one["total"] for one in totals] == ["400056.78", "0.00"]


def test_the_readings_replay_each_day_once_between_them(two, monkeypatch, tmp_path):
    monkeypatch.setenv("KVANT_CACHE", str(tmp_path / "cache"))
    desk, days, replay = Desk(two, instruments=[1, 2]), [], DayJob.__call__
    desk.settle("2026-04")
    monkeypatch.setattr(DayJob, "__call__", lambda job: days.append(job.start_ns) or replay(job))
    desk.settle("2026-04", readings=True)
    assert len(days) == len(set(days)) == 22


def test_a_paid_sum_gives_the_instruments_and_the_lines_that_then_settle_to_it(two):
    reconciled = Desk(two).reconcile("2026-04", "1 774,31").to_dict()
    best = reconciled["fits"][0]
    assert (best["instruments"], best["settings"]["fixed_pay"], best["total"]) == (
        [1, 2],
        "pooled",
        "1774.31",
    )
    distances = [abs(Decimal(fit["total"]) - Decimal("1774.31")) for fit in reconciled["fits"]]
    assert distances == sorted(distances) and distances[-1] > 0
    write(two / "kvant.toml", 'programme = "paper.toml"', reconciled["config"])
    assert Desk(two).settle("2026-04").total == Decimal("1774.31")


def test_of_equal_fits_the_one_that_changes_least_comes_first(two):
    best = Desk(two).reconcile("2026-04", PAPER_TOTAL).to_dict()["fits"][0]
    assert (best["instruments"], best["settings"]["fixed_pay"], best["difference"]) == ([1], "pooled", "0.00")


def test_a_sum_belongs_to_one_maker(repo):
    with pytest.raises(InputError, match="--account"):
        Desk(repo).reconcile("2026-04", 1)
    best = Desk(repo, accounts="BETA").reconcile("2026-04", "400056.78").to_dict()["fits"][0]
    assert (best["settings"], best["difference"]) == ({"sides": "as_logged"}, "0.00")
