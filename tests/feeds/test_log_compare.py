"""Two readings of a log, compared by their events."""

import pytest

from kvant.common import clock
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.reading import read_log
from kvant.desk.jobs.runner import Runner
from kvant.feeds.containers import text
from kvant.feeds.folder import Folder
from kvant.feeds.log.compare import have_same_events
from tests.helpers import ORDERS, edit, write

LINE = "2026-04-01 10:20:00,X,buy,21,add,70.20,3,A"
BEFORE, AFTER = (clock.parse_when(f"2026-04-01 {time}") for time in ("10:20:00", "10:40:00"))


@pytest.fixture
def read(tmp_path):
    lines = (f"2026-04-01 10:{n:02}:00,X,buy,{n + 1},add,70.{n:02},3,A" for n in range(60))
    write(tmp_path / "data" / "orders.csv", ORDERS, *lines)
    runner = Runner(Cache.open(tmp_path / "cache"))
    return lambda: read_log(Folder(tmp_path / "data").logs(), runner).runs(0, clock.NEVER)


def test_the_same_events_are_the_same_however_they_are_cut(read, tmp_path, monkeypatch):
    whole = read()
    monkeypatch.setattr(text, "BLOCK_BYTES", 300)
    edit(tmp_path / "data" / "orders.csv", "70.59", "70.58")
    cut = read()
    assert len(cut) > len(whole)
    assert have_same_events(whole, cut, AFTER, Cache(tmp_path / "cache"))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (":00,", ":01,"),
        ("X", "Y"),
        ("buy", "sell"),
        ("21", "99"),
        ("add", "cancel"),
        ("70.20", "70.21"),
        (",3,", ",4,"),
        (",A", ",B"),
        ("2026", "\n2026"),
    ],
)
def test_a_change_of_any_cell_or_of_a_line_number_shows_from_its_moment_on(read, tmp_path, old, new):
    earlier, cache = read(), Cache(tmp_path / "cache")
    edit(tmp_path / "data" / "orders.csv", LINE, LINE.replace(old, new))
    assert [have_same_events(earlier, read(), moment, cache) for moment in (BEFORE, AFTER)] == [True, False]
