"""The verdicts of a status, which the page, the terminal and the alerts share, on the paper hour."""

import pytest

from tests.desk.live.test_status import AT, MENDS_THE_PUT, Following
from tests.helpers import ORDERS, append, ask, edit, pick, run, write

MENDS_THE_CALL = "2026-04-01 10:49:30,BR71BE6A,sell,9,add,3.30,10,A1"


def since(status):
    return {row["symbol"]: str(row["state_since"])[11:19] for row in status["rows"]}


def test_each_slot_says_since_when_it_has_stood_so_and_how_to_mend_it(paper):
    status = ask("status", paper, "--at", AT)
    assert since(status) == {
        "BR70BE6A": "10:00:00",
        "BR69BQ6A": "10:25:00",
        "BR71BE6A": "10:42:00",
        "BR70BQ6A": "10:45:00",
    }
    assert {row["symbol"]: (row["spread"], row["fix"]) for row in status["rows"]} == {
        "BR70BE6A": ("0.33", None),
        "BR69BQ6A": ("0.3", None),
        "BR71BE6A": ("0.34", "move 10 lots to buy from 3 to 3.01"),
        "BR70BQ6A": (None, "add 1 lot to sell at 3.73"),
    }


def test_a_change_of_cause_does_not_start_a_gap_anew_and_a_follower_agrees(paper):
    following = Following(paper)
    following.status("2026-04-01T10:46")
    append(paper / "orders.csv", "2026-04-01 10:47:00,BR71BE6A,buy,8,add,9,1,A1", MENDS_THE_PUT)
    status = following.status()
    assert pick(status["rows"], symbol="BR71BE6A")["cause"] == "crossed"
    assert (since(status)["BR71BE6A"], since(status)["BR70BQ6A"]) == ("10:42:00", "10:48:00")
    assert since(status) == since(Following(paper).status())


def test_the_terminal_shows_the_windows_slack_to_full_pay(paper):
    # At 10:30 put CS-1 has been out for 15 minutes. The four slots may be out for 4 * 6 in all, which
    # leaves each 2:15; the put alone would be 9 minutes over.
    at = "2026-04-01T10:30"
    assert pick(ask("status", paper, "--at", at)["rows"], symbol="BR69BQ6A")["slack_to_full"] == -9 * 60
    for more in ((), ("--all",)):
        out = run("status", paper, "--at", at, *more).out
        assert "0:02:15" in out and "-0:09:00" not in out


@pytest.mark.parametrize(
    ("allowed", "at", "left", "voids", "words"),
    [
        (21, AT, 21, False, None),
        (0, AT, 0, True, "a miss here would void the month"),
        (0, "2026-04-01T10:30", 0, True, None),
        (2, "2026-04-02T10:30", 1, False, "missed; 1 miss is left"),
        (1, "2026-04-02T10:30", 0, False, "missed; 0 misses are left"),
        (0, "2026-04-02T10:30", 0, False, "missed, and the month is voided"),
    ],
)
def test_a_window_says_what_its_miss_means_for_the_month(paper, allowed, at, left, voids, words):
    edit(paper / "paper.toml", "allowed_misses = 21", f"allowed_misses = {allowed}")
    (window,) = ask("status", paper, "--at", at)["windows"]
    assert (window["misses_left"], window["miss_voids"], window["consequence"]) == (left, voids, words)
    assert (words or "") in run("status", paper, "--at", at).out


def test_a_silent_log_turns_the_terminal_amber(paper, monkeypatch):
    monkeypatch.setattr("kvant.api.cli.watching.has_colour", lambda _stream: True)
    assert ask("status", paper, "--at", AT)["verdict"]["message"] == "2 slots of 4 are failing now"
    append(paper / "orders.csv", MENDS_THE_PUT, MENDS_THE_CALL)
    assert "\x1b[32mEvery slot is quoted" in run("status", paper, "--at", AT).out
    later = "2026-04-01T10:55"
    assert "\x1b[33mEvery slot was quoted when the log last spoke" in run("status", paper, "--at", later).out
    assert ask("status", paper, "--at", later)["verdict"]["tone"] == "warn"


def sources(root, time):
    status = ask("status", root, "--at", f"2026-04-01T{time}")
    return {one["name"]: (str(one["last_heard"])[11:19], one["silent"]) for one in status["sources"]}


def heartbeats(path, *seconds):
    """A drop copy with nothing but heartbeats, at some seconds after 10:00."""
    lines = []
    for n, second in enumerate(seconds, 1):
        body = f"35=0|49=GATE|56={path.stem}|34={n}|52=20260401-07:{second // 60:02d}:{second % 60:02d}|"
        head = f"8=FIX.4.4|9={len(body)}|{body}".replace("|", "\x01")
        lines.append(f"{head}10={sum(head.encode()) % 256:03d}\x01")
    write(path, *lines)


def test_a_source_that_sends_signs_of_life_is_silent_a_minute_after_the_last(paper):
    heartbeats(paper / "copy.log", *range(0, 601, 30), *range(1200, 3600, 30))
    heard = [sources(paper, time)["copy.log"] for time in ("10:10:59", "10:11", "10:20", "11:05")]
    assert heard == [("10:10:00", False), ("10:10:00", True), ("10:20:00", False), ("10:59:30", False)]


@pytest.mark.parametrize("name", ["copy-0002.log", "next.log"])
def test_a_rotated_file_is_no_silent_source(paper, name):
    heartbeats(paper / "copy-0001.log", *range(0, 601, 30))
    heartbeats(paper / name, *range(630, 1801, 30))
    assert not any(silent for _heard, silent in sources(paper, "10:30").values())


@pytest.mark.parametrize(("step", "silent"), [(1, [False, True, False]), (2, [False, False, False])])
def test_any_other_source_is_silent_only_far_outside_its_habit(paper, step, silent):
    minutes = [*range(0, 25, step), 45]
    orders = (f"2026-04-01 10:{n:02d}:01,BR70BE6A,buy,{n + 1},add,1,1,A1" for n in minutes)
    write(paper / "orders.csv", ORDERS, *orders)
    write(paper / "marks.csv", "time,symbol,price", *(f"2026-04-01 10:{n:02d}:01,BRM6,70" for n in minutes))
    for name in ("orders.csv", "marks.csv"):
        assert [sources(paper, time)[name][1] for time in ("10:30", "10:35:30", "10:46")] == silent


def test_a_repo_desk_with_only_its_own_log_has_an_unknown_place(repo):
    lines = (repo / "orders.csv").read_text().splitlines()
    write(repo / "orders.csv", *(line for line in lines if "BETA" not in line and "GAMA" not in line))
    lines = (repo / "trades.csv").read_text().splitlines()
    write(repo / "trades.csv", *(line for line in lines if "BETA" not in line and "GAMA" not in line))
    moment = "2026-04-01T23:00"
    (standing,) = ask("status", repo, "--at", moment)["groups"]
    assert (standing["provisional"]["place"], standing["provisional"]["place_unknown"]) == (None, True)
    for asked in (("status", repo, "--at", moment), ("rank", repo, "--month", "2026-04", "--until", moment)):
        out = run(*asked).out
        assert out.count("unknown") >= 2 and "no place" not in out
