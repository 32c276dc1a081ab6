"""Whatever befalls the files, the pay is the true one, or is doubted with bounds that hold the true one.

The bounds are no wider than the dates that the mishaps touch, and an honest habit raises no doubt.
"""

import os
import random
from decimal import Decimal

import pytest

from tests.desk.checks.busy_desk import DAYS, BusyDesk
from tests.desk.checks.cases import KINDS, drawn, found
from tests.helpers import settle

MISHAPS, HABITS = found("mishaps"), found("habits")
#: How many combinations are tried; ``KVANT_COMBINATIONS=500 pytest`` searches further.
COMBINATIONS = int(os.environ.get("KVANT_COMBINATIONS", "12"))


def desk_for(case):
    chance = random.Random(case.__name__)
    return BusyDesk(chance.randrange(1000), chance.choice(case.kinds), case.instruments or (1, 2), step=4)


def any_desk(seed):
    chance = random.Random(seed)
    instruments = chance.choice([(1,), (1, 2), (1, 2)])
    return BusyDesk(seed, chance.choice(KINDS), instruments, step=chance.choice((2, 4, 10)))


def befall(desk, cases, seed=None):
    """Does the cases, on dates drawn by a seed if there is one. Returns the dates that they touch."""
    touched = set()
    for case in cases:
        day = DAYS[5] if seed is None else random.Random(f"{case.__name__} {seed}").choice(DAYS)
        print(case.__name__, day)
        days = case(desk, day)
        touched |= {day} if days is None else set(days)
    return touched


def settled(desk, root):
    statement = settle(desk.save(root))
    (group,) = statement["groups"]
    doubts = [note for note in statement["warnings"] if note["level"] == "doubt"]
    print(desk.pay, group["total_low"], group["total"], group["total_high"], *doubts, sep="\n")
    return group, doubts, {note["code"] for note in statement["warnings"]}


def assert_true_or_doubted(desk, root, touched):
    group, doubts, _codes = settled(desk, root)
    total, low = Decimal(group["total"]), Decimal(group["total_low"])
    assert total == desk.pay or doubts
    assert low <= min(desk.pay, total)
    is_whole_month = touched >= set(DAYS)
    lowest, highest = desk.widest_bounds(touched)
    assert low >= lowest, "the low bound is needlessly wide"
    if group["total_high"] is None:
        lacks_fees = any(note["code"] in ("fills_differ", "missing_fees") for note in doubts)
        assert lacks_fees or (is_whole_month and low == 0), "the high bound is needlessly open"
    else:
        high = Decimal(group["total_high"])
        assert high >= max(desk.pay, total)
        # A total that a mishap has inflated is itself within the bounds.
        assert is_whole_month or high <= highest + max(0, total - desk.pay), (
            "the high bound is needlessly wide"
        )


def assert_sound(desk, root):
    group, doubts, codes = settled(desk, root)
    assert doubts == []
    assert group["total"] == group["total_low"] == group["total_high"] == str(desk.pay)
    assert not any(window["doubts"] for window in group["windows"])
    return codes


@pytest.mark.parametrize("seed", range(max(4, COMBINATIONS // 4)))
def test_a_sound_month_with_honest_outages_has_no_doubt(seed, tmp_path):
    desk = BusyDesk(seed, KINDS[seed % 2], step=(2, 2, 1, 10)[seed % 4])
    assert any(0 < share < 1 for share, _fee in desk.windows.values())
    assert assert_sound(desk, tmp_path) - {"no_marks"} == {"inferred_instruments", "pooled_accounts"}


@pytest.mark.parametrize("mishap", MISHAPS, ids=lambda mishap: mishap.__name__)
def test_each_mishap(mishap, tmp_path):
    desk = desk_for(mishap)
    assert_true_or_doubted(desk, tmp_path, befall(desk, [mishap]))


@pytest.mark.parametrize("habit", HABITS, ids=lambda habit: habit.__name__)
def test_each_habit(habit, tmp_path):
    desk = desk_for(habit)
    befall(desk, [habit])
    assert_sound(desk, tmp_path)


@pytest.mark.parametrize("seed", range(COMBINATIONS // 4))
def test_habits_together(seed, tmp_path):
    desk = any_desk(seed)
    befall(desk, drawn(HABITS, 4, seed, desk), seed)
    assert_sound(desk, tmp_path)


@pytest.mark.parametrize("seed", range(COMBINATIONS))
def test_combinations(seed, tmp_path):
    desk = any_desk(seed)
    befall(desk, drawn(HABITS, seed % 2, seed, desk), seed)
    touched = befall(desk, drawn(MISHAPS, 2 + seed % 3, seed, desk), seed)
    assert_true_or_doubted(desk, tmp_path, touched)


@pytest.mark.parametrize(
    "names",
    [
        "the_desk_starts_an_hour_early expired_orders_are_cancelled_next_morning",
        "the_trades_are_timed_a_second_late a_day_of_counter_numbers_is_blank",
        "unnumbered_trades_are_exported_twice the_trades_are_in_utc",
    ],
)
def test_pairs_in_which_one_could_hide_the_other(names, tmp_path):
    by_name = {case.__name__: case for case in (*HABITS, *MISHAPS)}
    cases, desk = [by_name[name] for name in names.split()], BusyDesk(3, "options", step=4)
    touched = befall(desk, cases)
    if set(cases) <= set(HABITS):
        assert_sound(desk, tmp_path)
    else:
        assert_true_or_doubted(desk, tmp_path, touched)
