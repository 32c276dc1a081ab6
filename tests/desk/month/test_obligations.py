"""Remembered obligations against those that are worked out afresh."""

from typing import get_args

import pytest
from attrs import fields

from kvant.desk.jobs.cache import Cache
from kvant.desk.month import obligations as kept
from kvant.desk.month.obligations import KeptObligations
from kvant.engine.obligations.spans import obligations
from kvant.engine.programme.terms import Quoting
from kvant.feeds.folder import Folder
from tests.engine.obligations.markets import DAY, flat, programme, windows, write_market

#: Each value of each quoting setting but its default.
CHANGES = [
    (one.name, value) for one in fields(Quoting) for value in get_args(one.type) if value != one.default
]
#: The ladder has a strike with no IV and one that is not listed, and its floor decides the limit.
LADDER = """a = 0.001
b = 0.2
calls = [{ offset = 0, size = 1 }, { offset = 1, size = 1 }, { offset = 9, size = 1 }]"""


@pytest.fixture(params=["in memory", "on disk"])
def remembered(request, tmp_path, monkeypatch):
    """Asks one memory again and again; or a new one each time, over one cache."""
    monkeypatch.setattr(kept, "_DISK_FROM_MARKS", 0)
    one, cache = KeptObligations(), Cache.open(tmp_path / "cache")
    return one.of if request.param == "in memory" else lambda *asked: KeptObligations(cache).of(*asked)


def seen(due):
    return due.rows.tolist(), due.findings, due.window.edition.quoting


@pytest.mark.parametrize(("name", "value"), CHANGES)
def test_a_change_of_each_quoting_setting_shows(tmp_path, remembered, name, value):
    root = write_market(tmp_path / "data", flat(strikes=(68, 69, 70, 72)), [f"{DAY} 10:30,F,69,,,"])
    market = Folder(root).market()
    terms = ("", "size = 1\nspread_percent = 1") if name == "spread_price" else (LADDER, "")
    afresh = []
    for quoting in ("", f'{name} = "{value}"', ""):
        (window,) = windows(programme(*terms, quoting), market)
        afresh.append(seen(obligations(window, market).compact()))
        assert seen(remembered(window, market)) == afresh[-1]
    # The schedule reads expiry_day, and the replay reads sides.
    assert (afresh[0][0] != afresh[1][0]) == (name not in ("expiry_day", "sides"))


def test_readings_that_change_nothing_in_a_window_share_its_obligations(tmp_path):
    market, memory = Folder(write_market(tmp_path, flat())).market(), KeptObligations()
    quotings = ("", 'sampling = "daily"', 'unlisted = "skip"', 'expiry_day = "roll"', 'floor = "absolute"')
    dues = [memory.shared(windows(programme(quoting=one), market)[0], market) for one in quotings]
    assert [due is dues[0] for due in dues] == [True, True, True, True, False]
