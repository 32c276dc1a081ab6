"""A watched folder: what is done again after a change, and what its status doubts."""

import random

import pytest

from kvant.common import clock
from kvant.desk.asking.setup import Choice
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.days import DayJob
from kvant.desk.jobs.runner import Runner
from kvant.desk.live.watch import Watch
from kvant.feeds.containers.sources import Stamp
from tests.helpers import ORDERS, append, edit, pick, warnings, write

AT = "2026-04-01T10:50"


def following(root):
    watch = Watch(root, None, Runner(Cache.temporary()), 60)
    return lambda at=AT: watch.core(watch.refresh(), None, Choice()).status(at)


def test_a_line_corrected_in_a_file_that_also_grew(paper):
    status = following(paper)
    assert pick(status()["rows"], symbol="BR71BE6A")["quoted"] == 42 * 60
    edit(paper / "orders.csv", "3.34", "3.33")
    append(paper / "orders.csv", "2026-04-01 10:48:00,BR70BQ6A,sell,7,add,3.70,1,A1")
    assert pick(status()["rows"], symbol="BR71BE6A")["quoted"] == 50 * 60
    assert "log_shrank" not in warnings(status())


def test_a_rotation_that_loses_nothing_is_no_doubt_but_a_loss_is(paper):
    status, log = following(paper), paper / "orders.csv"
    before = status()
    for step in (
        lambda: (paper / "orders.1").write_bytes(log.read_bytes()),
        lambda: log.write_bytes(b""),
        lambda: write(log, ORDERS),
    ):
        step()
        assert (status()["rows"], "log_shrank" in warnings(status())) == (before["rows"], False)
    edit(
        paper / "orders.1", "2026-04-01 10:25:00.000,BR69BQ6A,buy,2030000000000000119,cancel,3.20,1,A2\n", ""
    )
    assert "log_shrank" in warnings(status())


def requoting(account, symbol, until):
    """One order each minute of the hour, cancelled in the next."""
    for n in range(until):
        yield f"2026-04-01 10:{n:02d}:01,{symbol},buy,{n + 1},add,1,1,{account}"
        yield from [f"2026-04-01 10:{n:02d}:02,{symbol},buy,{n},cancel,1,1,{account}"] * bool(n)


@pytest.mark.parametrize(
    ("account", "until", "named"),
    [("B2", 30, "B2"), ("B1", 30, "puts.csv"), ("B2", 49, None), ("B2", 5, None)],
)
def test_a_writer_that_stops_while_another_goes_on_is_doubted(paper, account, until, named):
    (paper / "orders.csv").unlink()
    write(paper / "calls.csv", ORDERS, *requoting("B1", "BR70BE6A", 51))
    write(paper / "puts.csv", ORDERS, *requoting(account, "BR70BQ6A", until))
    doubt = warnings(following(paper)("2026-04-01T10:50:30")).get("log_silent")
    assert f"{named} has had no event since 2026-04-01T10:29" in doubt if named else doubt is None


def test_a_mark_replays_its_own_day_at_most_and_a_new_one_only_the_time_since(paper, monkeypatch):
    lines = (paper / "orders.csv").read_text().splitlines()
    for day in ("02", "03", "06"):
        write(paper / f"{day}.csv", *(line.replace("04-01", f"04-{day}") for line in lines))
    marks = write(paper / "marks.csv", "time,symbol,price", "2026-04-02 10:55,BRM6,70")
    status, spans, replayed, at = following(paper), [], DayJob.replayed, "2026-04-06T10:50"
    before = status(at)["groups"][0]["pay_so_far"]
    monkeypatch.setattr(
        DayJob, "replayed", lambda job, *more: spans.append(job.start_ns) or replayed(job, *more)
    )

    def starts_after(mark):
        spans.clear()
        append(marks, mark)
        status(at)
        return {clock.moment_text(start)[8:16] for start in spans}

    # The log ends at 10:45, and the kept books stay a few seconds behind it.
    assert starts_after("2026-04-06 10:49,BRM6,70.6") == {"06T10:44"}
    assert starts_after("2026-04-02 10:30,BRM6,70.6") == {"02T00:00", "06T10:44"}
    assert before != status(at)["groups"][0]["pay_so_far"]
    assert status(at) == following(paper)(at)


def test_a_follower_agrees_with_a_restart_as_marks_come_and_the_moment_jumps(busy):
    chance, status = random.Random(1), following(busy)
    marks = write(busy / "more-marks.csv", "time,symbol,price")
    for n, day in enumerate((10, 18, 18, 12, 24, 31)):
        at = f"2026-03-{day}T15:00"
        for row in chance.sample(status(at)["rows"], 3):
            moment = f"2026-03-{chance.randint(2, day):02d} {chance.randint(10, 22)}:{n:02d}:07"
            append(marks, f"{moment},{row['symbol']},{float(row['price']) / 2:.4f}")
        assert status(at) == following(busy)(at)


def test_a_change_of_sides_in_the_programme_file_empties_the_kept_books(paper):
    status = following(paper)
    assert pick(status()["rows"], symbol="BR71BE6A")["quoted"] == 42 * 60
    edit(paper / "paper.toml", 'floor = "$floor"', 'floor = "$floor"\nsides = "swapped"')
    assert pick(status()["rows"], symbol="BR71BE6A")["quoted"] == 0
    assert status() == following(paper)()


def test_a_log_that_is_written_anew_replays_only_from_where_its_events_differ(paper, monkeypatch):
    status, starts, replayed, log = following(paper), [], DayJob.replayed, paper / "orders.csv"
    append(log, "2026-04-01 10:46:00,BR70BQ6A,sell,7,add,3.70,1,A1")
    status()
    monkeypatch.setattr(
        DayJob, "replayed", lambda job, *more: starts.append(job.start_ns) or replayed(job, *more)
    )
    edit(log, "sell,7,add,3.70", "sell,7,add,3.71")
    status()
    assert clock.moment_text(min(starts))[11:19] == "10:45:50"
    edit(log, "3.34", "3.33")
    status()
    assert clock.moment_text(min(starts))[11:19] == "00:00:00"


def test_an_edit_of_the_programme_shows_though_its_size_and_times_stay(paper, monkeypatch):
    path, stamp_at = paper / "paper.toml", Stamp.at
    stamp = stamp_at(path)
    monkeypatch.setattr(Stamp, "at", lambda one: stamp if one == path else stamp_at(one))
    edit(paper / "kvant.toml", "[settings]", 'ignore = ["paper.toml"]\n[settings]')
    status = following(paper)
    assert pick(status()["rows"], symbol="BR71BE6A")["quoted"] == 42 * 60
    edit(path, "offset = 1, size = 10", "offset = 1, size = 99")
    assert pick(status()["rows"], symbol="BR71BE6A")["quoted"] == 0
