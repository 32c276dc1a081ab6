"""Whatever befalls the files, the pay is the true one, or is doubted with bounds that hold the true one."""

import os
import random
from decimal import Decimal

import pytest

from tests.desk.checks import mishaps
from tests.desk.checks.busy_desk import DAYS, BusyDesk
from tests.desk.checks.mishaps import MISHAPS
from tests.helpers import settle

KINDS = ("futures", "options")
#: How many combinations are tried; ``KVANT_COMBINATIONS=500 pytest`` searches further.
COMBINATIONS = int(os.environ.get("KVANT_COMBINATIONS", "12"))
IN_UTC = (mishaps.the_log_is_in_utc, mishaps.the_trades_are_in_utc, mishaps.all_is_in_utc)


def assert_true_or_doubted(desk, root):
    statement = settle(desk.save(root))
    (group,) = statement["groups"]
    doubts = [note for note in statement["warnings"] if note["level"] == "doubt"]
    assert Decimal(group["total"]) == desk.pay or doubts
    assert Decimal(group["total_low"]) <= min(desk.pay, Decimal(group["total"]))
    if group["total_high"] is None:
        assert any("the trades lack" in note["message"] or note["count"] > 1 for note in doubts)
    else:
        assert Decimal(group["total_high"]) >= max(desk.pay, Decimal(group["total"]))


@pytest.mark.parametrize("seed", range(max(4, COMBINATIONS // 4)))
def test_a_sound_month_with_honest_outages_has_no_doubt(seed, tmp_path):
    desk = BusyDesk(seed, KINDS[seed % 2], step=(2, 2, 1, 10)[seed % 4])
    statement = settle(desk.save(tmp_path))
    (group,) = statement["groups"]
    assert [note["code"] for note in statement["warnings"]] == ["inferred_instruments"]
    assert group["total"] == group["total_low"] == group["total_high"] == str(desk.pay)
    assert not all(window["tmm"] in (0, window["topt"]) for window in group["windows"])
    assert not any(window["doubts"] for window in group["windows"])


@pytest.mark.parametrize("mishap", MISHAPS, ids=lambda mishap: mishap.__name__)
def test_each_mishap(mishap, tmp_path):
    seed = MISHAPS.index(mishap)
    desk = BusyDesk(seed, KINDS[seed % 2], (1,) if mishap is mishaps.one_stray_lot else (1, 2), step=4)
    mishap(desk, DAYS[5])
    assert_true_or_doubted(desk, tmp_path)


@pytest.mark.parametrize("seed", range(COMBINATIONS))
def test_combinations(seed, tmp_path):
    chance = random.Random(seed)
    desk = BusyDesk(
        seed, chance.choice(KINDS), chance.choice([(1,), (1, 2), (1, 2)]), step=chance.choice((2, 4, 10))
    )
    chosen = chance.sample(MISHAPS, chance.randint(2, 4))
    shifts = [mishap for mishap in chosen if mishap in IN_UTC]
    for mishap in [*(mishap for mishap in chosen if mishap not in shifts), *shifts[:1]]:
        day = chance.choice(DAYS)
        print(mishap.__name__, day)
        mishap(desk, day)
    assert_true_or_doubted(desk, tmp_path)
