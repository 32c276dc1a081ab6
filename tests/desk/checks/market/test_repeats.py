"""Settlements that used to change are not expected to stand still all at once."""

from tests.desk.checks.market.small_desk import SmallDesk


def moving(steps):
    desk = SmallDesk("futures", days=len(steps)).quote()
    for prices, (june, july) in zip(desk.settlements, steps, strict=True):
        prices |= {"BRM6": 100 + june, "BRN6": 100 + july}
    return desk


def test_a_date_that_copies_the_last_is_doubted_alone(tmp_path):
    totals, doubts = moving([(0, 0), (1, 2), (2, 1), (2, 1), (3, 3)]).settle(tmp_path)
    assert (totals, list(doubts)) == ((4000, 5000, 5000), ["repeated_prices"])
    assert "BRM6 of 2026-04-03" in doubts["repeated_prices"]


def test_one_price_may_stand_still_by_chance(tmp_path):
    assert moving([(0, 0), (1, 2), (2, 1), (2, 2)]).settle(tmp_path) == ((4000, 4000, 4000), {})


def test_prices_that_never_moved_have_no_habit(tmp_path):
    assert moving([(0, 0)] * 4).settle(tmp_path) == ((4000, 4000, 4000), {})
