"""A follower notices what changes behind it, and tells a loss from a rotation."""

import gzip

import pytest

from kvant.common import clock
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.runner import Runner
from kvant.desk.live import follow
from kvant.feeds.folder import Folder
from kvant.feeds.log.merge import Merge
from kvant.feeds.reading import edits
from tests.helpers import ORDERS, append, edit, write


def rows(first, stop):
    return [f"2026-04-01 10:{n // 60:02}:{n % 60:02},X,buy,{n},add,7,1,A1" for n in range(first, stop)]


class Following:
    def __init__(self, root):
        self.root, self.folder, self.cache = root, None, Cache.open()
        self.follower = follow.Follower(Runner(self.cache))

    def refresh(self):
        self.folder = Folder(self.root, earlier=self.folder).holding_back()
        return self.follower.refresh(self.folder.logs())

    def lots(self):
        merge = Merge(self.refresh().runs(0, clock.NEVER), {}, self.cache)
        return sum(events.quantity.sum() for events, _ in merge.batches())

    def losses(self):
        return [(one.file, one.example[:10]) for one in self.refresh().findings if one.code == "log_shrank"]


@pytest.fixture
def log(tmp_path, monkeypatch):
    monkeypatch.setattr("kvant.feeds.containers.text.BLOCK_BYTES", 8000)
    return write(tmp_path / "orders.csv", ORDERS, *rows(1, 601))


@pytest.mark.parametrize("order", [300, 610], ids=["on disk", "in memory"])
def test_a_line_corrected_in_a_file_that_also_grew(log, order):
    following = Following(log.parent)
    following.refresh()
    append(log, *rows(601, 750))
    assert following.lots() == 749
    edit(log, f",{order},add,7,1", f",{order},add,7,9")
    append(log, *rows(750, 751))
    assert (following.lots(), following.losses()) == (758, [])


def test_a_large_file_is_checked_in_turns_even_after_it_has_stopped_growing(log, monkeypatch):
    monkeypatch.setattr(edits, "CHECKED_BYTES", 1)
    monkeypatch.setattr(edits, "CHECKED_BYTES_A_SECOND", 0)
    following = Following(log.parent)
    following.refresh()
    edit(log, ",480,add,7,1", ",480,add,7,9")
    append(log, *rows(601, 602))
    assert [following.lots() for _ in range(4)] == [601, 601, 609, 609]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_copying_and_truncating_loses_nothing_at_any_step(log, pack):
    following = Following(log.parent)
    for step in (
        lambda: None,
        lambda: append(log, *rows(601, 605)),
        lambda: log.with_suffix(".1").write_bytes(pack(log.read_bytes())),
        lambda: log.write_bytes(b""),
        lambda: write(log, ORDERS, *rows(605, 610)),
    ):
        step()
        assert following.losses() == []
    assert following.lots() == 609


def test_lines_written_between_the_copy_and_the_truncation_are_lost_until_they_come_back(log):
    following = Following(log.parent)
    log.with_suffix(".1").write_bytes(log.read_bytes())
    append(log, *rows(601, 604))
    following.refresh()
    write(log, ORDERS, *rows(604, 610))
    assert following.losses() == [("orders.csv", "3 events u")]
    append(log, *rows(610, 1500))
    assert following.losses() == [("orders.csv", "3 events u")]
    write(log.with_suffix(".2"), ORDERS, *rows(601, 604))
    assert following.losses() == []


def test_a_deleted_file_is_a_loss(log):
    write(log.with_suffix(".2"), ORDERS, *rows(601, 604))
    following = Following(log.parent)
    following.refresh()
    log.unlink()
    assert following.losses() == [("orders.csv", "600 events")]
