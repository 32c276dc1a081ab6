"""Marks are held to their own habit."""

import pytest

from tests.desk.checks.busy_desk import DAYS
from tests.desk.checks.market.small_desk import SmallDesk
from tests.helpers import warnings

OFTEN, AT_NOON = range(10 * 60, 14 * 60, 10), [12 * 60]


def marked(*by_day, kind="futures"):
    desk = SmallDesk(kind, days=len(by_day)).quote()
    for day, minutes in zip(DAYS, by_day, strict=False):
        desk.mark(day, minutes)
    return desk


@pytest.mark.parametrize("kind", ["futures", "options"])
@pytest.mark.parametrize(
    ("minutes", "words"),
    [
        ([], "from 2026-04-02T10:00:00+03:00 to 2026-04-02T14:00"),
        (OFTEN[:7], "from 2026-04-02T11:00:00+03:00 to 2026-04-02T13:50"),
        ([*OFTEN[:7], *OFTEN[12:]], "from 2026-04-02T11:00:00+03:00 to 2026-04-02T12:00"),
        ([minute - 180 for minute in OFTEN], "2026-04-02"),
    ],
    ids=["none", "stop", "hole", "shift"],
)
def test_regular_marks_that_break_off_put_their_date_in_doubt(kind, minutes, words, tmp_path):
    totals, doubts = marked(OFTEN, minutes, OFTEN, kind=kind).settle(tmp_path)
    assert (totals, list(doubts)) == ((2000, 3000, 3000), ["marks_gap"])
    assert words in doubts["marks_gap"]


def test_marks_in_utc_need_no_earlier_date(tmp_path):
    totals, doubts = marked(range(7 * 60, 11 * 60, 10)).settle(tmp_path)
    assert totals == (0, 1000, 1000)
    assert "they may be in UTC" in doubts["marks_gap"]


def test_a_punctual_mark_a_day_becomes_a_habit(tmp_path):
    totals, doubts = marked(*[AT_NOON] * 8, []).settle(tmp_path)
    assert (totals, list(doubts)) == ((8000, 9000, 9000), ["marks_gap"])


@pytest.mark.parametrize(
    "by_day",
    [
        [[], OFTEN],
        [OFTEN, [*OFTEN[:7], *OFTEN[8:]]],
        [[605, 610, 611, 615, 700, 830], []],
        [AT_NOON, [], *[AT_NOON] * 7, []],
    ],
    ids=["they begin", "two are late", "now and then", "on most dates"],
)
def test_marks_that_keep_their_habit_or_have_none(by_day, tmp_path):
    assert marked(*by_day).settle(tmp_path)[1] == {}


def test_marks_that_no_limit_follows_may_stop(tmp_path):
    desk = marked(OFTEN, [])
    desk.terms = ["[quoting]", 'spread_price = "clearing"']
    assert desk.settle(tmp_path)[1] == {}


def test_a_halt_can_be_vouched_for(tmp_path):
    desk = marked(OFTEN, OFTEN[:7])
    desk.config = ["[[vouched]]", f'from = "{DAYS[1]} 11:00"', f'to = "{DAYS[1]} 14:00"']
    assert desk.settle(tmp_path) == ((2000, 2000, 2000), {})


@pytest.mark.parametrize(
    ("kind", "minutes", "has_note"),
    [("options", [], True), ("options", AT_NOON, False), ("futures", [], False)],
)
def test_a_month_of_options_without_marks_says_so_in_a_note(kind, minutes, has_note, tmp_path):
    desk = marked(minutes, kind=kind)
    assert desk.settle(tmp_path)[1] == {}
    assert ("no_marks" in warnings(desk.statement)) == has_note
