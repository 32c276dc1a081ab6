"""Days of two-sided quotes that meet no window suggest other terms."""

import pytest

from tests.desk.checks.busy_desk import DAYS
from tests.desk.checks.market.small_desk import SmallDesk


@pytest.mark.parametrize("kind", ["futures", "options"])
@pytest.mark.parametrize(("fault", "words"), [({"width": "1.5"}, "too wide"), ({"lots": 1}, "too small")])
def test_a_week_in_which_every_quote_fails(kind, fault, words, tmp_path):
    totals, doubts = SmallDesk(kind, days=5).quote(**fault).settle(tmp_path)
    assert (totals, list(doubts)) == ((0, 0, 5000), ["rarely_met"])
    assert f"5 of 5 windows of k=1 fail; they are {words}" in doubts["rarely_met"]


def test_a_bad_week_among_good_days_is_honest(tmp_path):
    desk = SmallDesk("futures", days=7).quote(days=DAYS[:2]).quote(days=DAYS[2:7], width="1.5")
    assert desk.settle(tmp_path) == ((2000, 2000, 2000), {})


def test_one_weak_strike_every_day_is_honest(tmp_path):
    desk = SmallDesk("options", days=5)
    weak, *others = desk.due()
    assert desk.quote(others).quote([weak], width="1.5").settle(tmp_path) == ((0, 0, 0), {})
