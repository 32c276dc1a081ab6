"""The nightly statement, turn by turn. The paper programme's one quantum is from 10:00 to 11:00."""

import json
import threading

import pytest

from kvant.api.http.service import Options, Service
from kvant.api.parts import statements
from kvant.common.errors import InputError
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.runner import Runner
from tests.helpers import PAPER_TOTAL, append, ask, edit, settle, warnings, write


@pytest.fixture
def started(set_clock, monkeypatch):
    """Starts the part on a folder, and returns a function that gives it a turn at a moment."""
    monkeypatch.setattr(statements, "_RECHECK_SHARE", 0)

    def start(root):
        service, ready = Service(Options(root=root), Runner(Cache.open())), threading.Event()
        part = statements.Statements(service.options, service.watch, ready)
        ready.set()

        def turn_at(moment):
            set_clock(moment)
            part.turn(threading.Event())
            return [path.stem.removeprefix("kvant-") for path in sorted(root.glob("statements/*.json"))]

        return turn_at

    return start


def saved(root, name):
    return json.loads((root / "statements" / f"kvant-{name}.json").read_bytes())


def total(root, day):
    return saved(root, f"{day}-paper")["groups"][0]["total"]


def test_one_follows_each_trading_day_through_a_weekend_and_the_months_end(paper, started):
    turn_at = started(paper)
    assert turn_at("2026-04-01 10:59:00") == []  # March has no log.
    assert turn_at("2026-04-01 11:01:00") == ["2026-04-01-paper"]
    assert total(paper, "2026-04-01") == PAPER_TOTAL
    assert turn_at("2026-04-03 11:01:00") == turn_at("2026-04-05 23:00:00")
    assert saved(paper, "2026-04-03-paper") == settle(paper, "--until", "2026-04-03T11:00")
    turn_at("2026-04-30 11:01:00")
    assert saved(paper, "2026-04-30-paper")["until"] == "2026-04-30T11:00:00+03:00"
    assert turn_at("2026-05-01 00:01:00") == ["2026-04-01-paper", "2026-04-03-paper", "2026-04-30-paper"]
    assert saved(paper, "2026-04-30-paper") == settle(paper)
    assert "unrecognised_file" not in warnings(settle(paper))
    assert len(list(paper.glob("statements/*.xlsx"))) == 3


def test_late_data_is_taken_in_but_not_during_a_quantum(paper, started):
    trades = (paper / "trades.csv").read_text("utf-8")
    (paper / "trades.csv").unlink()
    turn_at = started(paper)
    turn_at("2026-04-01 12:00:00")
    write(paper / "trades.csv", trades)
    turn_at("2026-04-02 10:30:00")
    assert total(paper, "2026-04-01") == "3515.63"
    turn_at("2026-04-02 11:00:01")
    assert total(paper, "2026-04-01") == PAPER_TOTAL


def test_a_restart_writes_what_is_missing_and_leaves_what_is_true(paper, started):
    assert started(paper)("2026-05-04 10:30:00") == ["2026-04-30-paper"]
    written = {path: path.stat().st_ino for path in paper.glob("statements/*")}
    started(paper)("2026-05-04 12:00:00")
    assert {path: path.stat().st_ino for path in paper.glob("statements/*")} == written


def test_a_month_is_closed_once_the_next_has_a_statement(paper, started):
    append(paper / "orders.csv", "2026-05-04 10:00:00.000,BR70BE6A,buy,2030000000000000901,add,3.41,4,A1")
    turn_at = started(paper)
    assert turn_at("2026-05-04 12:00:00") == ["2026-04-30-paper", "2026-05-04-paper"]
    edit(paper / "paper.toml", "s1 = 75_000", "s1 = 1_000")
    turn_at("2026-05-04 13:00:00")
    assert total(paper, "2026-04-30") == PAPER_TOTAL


def test_none_is_written_before_since_or_from_a_broken_folder(paper, started):
    edit(paper / "kvant.toml", "format = 1\n", "format = 1\nsince = 2026-04-02\n")
    assert started(paper)("2026-04-02 09:00:00") == []
    edit(paper / "kvant.toml", "since = 2026-04-02", "")
    turn_at = started(paper)
    turn_at("2026-04-01 09:00:00")
    append(paper / "settlements.csv", "2026-03-31,BRM6,dear")
    assert turn_at("2026-04-01 12:00:00") == []


def test_a_broken_log_is_a_failure_until_it_is_mended(paper, started):
    turn_at = started(paper)
    turn_at("2026-04-01 12:00:00")
    edit(paper / "orders.csv", "3.41", "dear")
    with pytest.raises(InputError, match=r"orders\.csv"):
        turn_at("2026-04-02 12:00:00")
    edit(paper / "orders.csv", "dear", "3.410")
    assert turn_at("2026-04-02 12:00:00") == ["2026-04-01-paper", "2026-04-02-paper"]


def test_each_agreement_has_its_own_and_one_that_fails_stops_no_other(paper, started):
    write(paper / "other.toml", (paper / "paper.toml").read_text("utf-8").replace('"paper"', '"other"'))
    write(paper / "kvant.toml", *(f'[[agreements]]\nprogramme = "{id}.toml"' for id in ("paper", "other")))
    (obstacle := paper / "statements" / "kvant-2026-04-01-paper.xlsx").mkdir(parents=True)
    turn_at = started(paper)
    with pytest.raises(InputError, match="cannot be written"):
        turn_at("2026-04-01 12:00:00")
    assert saved(paper, "2026-04-01-other")["programme"] == "other"
    obstacle.rmdir()
    assert turn_at("2026-04-01 12:00:00") == ["2026-04-01-other", "2026-04-01-paper"]


def test_a_rated_programme_gets_its_rating(repo, started):
    (name,) = started(repo)("2026-05-02 12:00:00")
    assert saved(repo, name) == ask("rank", repo, "--month", "2026-04")
