"""Status, following a log, explanations and "what if", on the paper hour."""

import json
import subprocess
from decimal import Decimal

import pytest

from kvant.desk.asking.setup import Choice
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.runner import Runner
from kvant.desk.live.watch import Watch
from kvant.feeds.tables import Table
from tests.helpers import (
    COMMAND,
    ORDERS,
    PAPER_TOTAL,
    append,
    ask,
    edit,
    eventually,
    group,
    pick,
    read_rows,
    run,
    warnings,
    where,
    write,
)

AT = "2026-04-01T10:50"
MENDS_THE_PUT = "2026-04-01 10:48:00,BR70BQ6A,sell,7,add,3.70,1,A1"


def slots(status):
    return [(row["symbol"], row["quoted"], row["slack"], row["reason"]) for row in status["rows"]]


def test_each_slot_the_weakest_first(paper):
    # 600 s are left, and 2520 are due.
    answer = ask("status", paper, "--at", AT)
    assert slots(answer) == [
        ("BR69BQ6A", 2100, 180, None),
        ("BR71BE6A", 2520, 600, "too wide by 1 tick"),
        ("BR70BQ6A", 2700, 780, "short size: the ask lacks 1 lot"),
        ("BR70BE6A", 3000, 1080, None),
    ]
    # At best (10320 + 4 * 600) / 14400 = 88.33%, so I = (11/12)^5.
    assert answer["windows"][0]["best_i"] == pytest.approx((11 / 12) ** 5)
    assert (answer["silent_for"], "log_silent" in warnings(answer)) == (300, True)


def test_each_slot_shows_the_desks_own_prices_at_its_size(paper):
    # The first call's bid needs both its levels to reach 10 lots; a fill has left the put's ask with 9.
    assert {row["symbol"]: (row["bid"], row["ask"]) for row in ask("status", paper, "--at", AT)["rows"]} == {
        "BR70BE6A": ("3.4", "3.73"),
        "BR71BE6A": ("3", "3.34"),
        "BR70BQ6A": ("3.4", None),
        "BR69BQ6A": ("2.9", "3.2"),
    }


def test_the_month_ahead_and_the_cost_of_one_more_miss(paper):
    # On the 2nd at 09:00: 21 perfect windows add 21 * 150,000 / 22 = 143,181.818..., and each is worth
    # 6818.18.
    (month,) = ask("status", paper, "--at", "2026-04-02T09:00")["groups"]
    assert (month["pay_so_far"], month["best_within_reach"]) == (PAPER_TOTAL, "146713.94")
    assert [month["misses"][0][name] for name in ("used", "left", "next_miss_cost")] == [0, 21, "6818.18"]
    # With none allowed, the next miss costs everything; and a window is a miss as soon as it is lost.
    # At 10:18 the day can just be met, with I = 0: that is 75,000 / 22 less.
    edit(paper / "paper.toml", "allowed_misses = 21", "allowed_misses = 0")
    assert (
        ask("status", paper, "--at", "2026-04-02T10:18")["groups"][0]["misses"][0]["next_miss_cost"]
        == "143304.85"
    )
    (month,) = ask("status", paper, "--at", "2026-04-02T10:18:00.001")["groups"]
    assert (month["misses"][0]["used"], month["misses"][0]["voided"], month["best_within_reach"]) == (
        1,
        True,
        "0.00",
    )


def test_what_the_data_cannot_show_is_not_called_nothing_due(paper, repo):
    assert "nothing is due" in run("status", paper, "--at", "2026-04-01T09:00").out
    for unknown in (
        ("status", paper, "--at", "2026-12-01T10:30"),  # Every listed series has expired.
        ("spreads", paper, "--date", "2026-12-01"),
        ("status", repo, "--at", "2026-05-04T11:00"),  # No order names a symbol.
    ):
        assert "the data does not show what is due" in run(*unknown).out
        assert "nothing_due" not in warnings(ask(*unknown))


class Following:
    def __init__(self, root):
        self.watch = Watch(root, None, Runner(Cache.open()), 60)

    def status(self, at=AT):
        return self.watch.core(self.watch.refresh(), None, Choice()).status(at)


def test_a_growing_log_is_not_read_again_and_a_half_line_waits(paper, monkeypatch):
    following, parsed, parse = Following(paper), [], Table.parts_of
    before = slots(following.status())
    monkeypatch.setattr(Table, "parts_of", lambda *given: parsed.append(bytes(given[1])) or parse(*given))
    with (paper / "orders.csv").open("a", 1) as log:
        for piece in (MENDS_THE_PUT[:30], MENDS_THE_PUT[30:-1]):
            print(piece, end="", file=log, flush=True)
            assert slots(following.status()) == before
        print(MENDS_THE_PUT[-1:], file=log)
    assert ("BR70BQ6A", 2820, 900, None) in slots(following.status())
    assert parsed == [f"{MENDS_THE_PUT}\n".encode()]


def rotate(root):
    (root / "orders.csv").rename(root / "orders.csv.1")
    write(root / "orders.csv", ORDERS, MENDS_THE_PUT)


def copy_and_truncate(root):
    (root / "orders.1").write_bytes((root / "orders.csv").read_bytes())
    write(root / "orders.csv", ORDERS, MENDS_THE_PUT)


CHANGES = {
    "rotated": rotate,
    "copied and truncated": copy_and_truncate,
    "a late event": lambda root: append(
        root / "orders.csv", "2026-04-01 10:05:00,BR70BE6A,buy,2030000000000000101,cancel,,,A1"
    ),
    "a late mark": lambda root: write(root / "marks.csv", "time,symbol,price", "2026-04-01 10:15,BRM6,69.4"),
    "edited in place": lambda root: edit(root / "orders.csv", "3.34", "3.33"),
    "an edited programme": lambda root: edit(
        root / "paper.toml", "offset = 1, size = 10", "offset = 1, size = 11"
    ),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_follower_agrees_with_a_restart_after_any_change(paper, change):
    following = Following(paper)
    before = following.status()
    CHANGES[change](paper)
    assert slots(before) != slots(following.status())
    assert following.status() == Following(paper).status()


def test_a_broken_file_leaves_the_last_good_data_and_says_so(paper):
    following = Following(paper)
    before = slots(following.status())
    write(paper / "marks.csv", "time,symbol,price", "2026-04-01 10:15,BRM6,oops")
    append(paper / "orders.csv", MENDS_THE_PUT)
    assert "marks.csv, line 2" in warnings(following.status())["stale_data"]
    mended = slots(following.status())
    assert mended != before
    (paper / "marks.csv").unlink()
    append(paper / "orders.csv", "2026-04-01 10:49:00,BR70BQ6A,sell,8,add,3.705,1,A1")
    assert "orders.csv, line 25" in warnings(following.status())["stale_data"]
    assert slots(following.status()) == mended


def test_following_a_month_piece_by_piece_ends_on_the_figures_of_settle(busy, monkeypatch):
    monkeypatch.setattr("kvant.feeds.containers.text.BLOCK_BYTES", 40_000)
    expected, data = group(busy, month="2026-03"), (busy / "orders.csv").read_bytes()
    times = [row["time"] for row in read_rows(busy / "orders.csv")]
    (busy / "orders.csv").write_bytes(b"")
    following, cuts = (
        Following(busy),
        [
            0,
            *range(len(data) // 9, len(data), len(data) // 9),
            *range(len(data) - 6000, len(data), 777),
            len(data),
        ],
    )
    for start, end in zip(sorted(cuts), sorted(cuts)[1:], strict=False):
        with (busy / "orders.csv").open("ab") as log:
            log.write(data[start:end])
        at = times[data.count(b"\n", 0, end) - 2]
        assert slots(following.status(at)) == slots(Following(busy).status(at))
    (month,) = following.status("2026-03-31T23:59")["groups"]
    assert month["pay_so_far"] == month["best_within_reach"] == Decimal(expected["total"])
    assert sorted(
        (row["instrument"], row["quantum"], row["rank"], row["used"]) for row in month["misses"]
    ) == [(row["instrument"], row["quantum"], row["rank"], row["used"]) for row in expected["misses"]]


def test_the_command_follows(paper, tmp_path):
    with (tmp_path / "out").open("w") as out:
        process = subprocess.Popen(
            [*COMMAND, "status", paper, "--at", AT, "--follow", "--format", "json"],
            stdout=out,
            stderr=subprocess.DEVNULL,
        )
    try:
        eventually(lambda: (tmp_path / "out").read_text().count("\n") == 1)
        append(paper / "orders.csv", MENDS_THE_PUT)
        eventually(lambda: (tmp_path / "out").read_text().count("\n") == 2)
    finally:
        process.kill()
        process.wait()
    shown = [
        pick(json.loads(line)["rows"], symbol="BR70BQ6A")["quoted_now"]
        for line in (tmp_path / "out").read_text().splitlines()
    ]
    assert shown == [False, True]


def test_a_limit_as_a_chain_of_figures(paper):
    (limit,) = ask("explain", paper, "--at", AT, "--symbol", "BR71BE6A")["limits"]
    steps = {step["name"]: step for step in limit["steps"]}
    assert [steps[name]["value"] for name in ("F", "CS", "strike", "IV", "a", "floor", "limit")] == [
        "70",
        "70",
        "71",
        "0.4",
        "0.03",
        "0.14",
        "0.33",
    ]
    assert float(steps["formula"]["value"]) == pytest.approx(0.3347, abs=1e-4)
    assert ("settlements.csv, line 8" in steps["F"]["how"], steps["a"]["clause"]) == (True, "table 1")


def test_each_gap_with_its_cause_and_the_line_that_began_it(paper):
    (window,) = ask("explain", paper, "--date", "2026-04-01")["windows"]
    assert [
        (g["symbol"], g["start"][11:16], g["seconds"], g["reason"][:18], g["file"], g["line"])
        for g in window["gaps"]
    ] == [
        ("BR69BQ6A", "10:10", 900, "crossed: an own bu", "orders.csv", 18),
        ("BR71BE6A", "10:42", 1080, "too wide by 1 tick", "orders.csv", 22),
        ("BR70BQ6A", "10:45", 900, "short size: the as", "orders.csv", 23),
    ]
    assert [
        pick(window["steps"], name=name)["value"] for name in ("I", "L", "rebate base", "fixed term")
    ] == ["0.03125", "1", "66.00", "77343.75"]
    (window,) = ask("explain", paper, "--date", "2026-04-01", "--gaps", 1)["windows"]
    assert (window["gap_count"], [gap["seconds"] for gap in window["gaps"]]) == (3, [1080])


def test_the_gaps_of_a_busy_day_add_up_to_the_statement(busy):
    windows = where(group(busy, month="2026-03")["windows"], date="2026-03-18")
    explained = ask("explain", busy, "--date", "2026-03-18")["windows"]
    assert len(explained) == len(windows) > 20
    for one in explained:
        window = pick(windows, instrument=one["instrument"], quantum=one["quantum"], rank=one["rank"])
        assert sum(gap["seconds"] for gap in one["gaps"]) == window["topt"] - window["tmm"]


def test_the_distance_from_the_best_pay_splits_into_parts_that_add_up(paper, busy):
    # Best: 150,000 + 0.25 * 2 * 64. With the first window as it was: 146,713.94. The other 21 were missed.
    assert group(paper)["shortfall"] == {
        "best": "150032.00",
        "not_yet_due": "0.00",
        "below_full": "3318.06",
        "missed": "143181.81",
        "voided": "0.00",
    }
    for answer in (group(busy, month="2026-03"), group(busy, "--until", "2026-03-18T12:00", month="2026-03")):
        for part in (answer, *answer["instruments"]):
            best, *causes = map(Decimal, part["shortfall"].values())
            assert best - sum(causes) == Decimal(part["total"])


@pytest.mark.parametrize(
    ("tighter", "larger", "total"),
    [(0, 0, PAPER_TOTAL), (1, 1, "6850.18"), (1, 0, "5181.85"), (0, 1, "4637.89")],
)
def test_what_if(paper, tighter, larger, total):
    # A tick mends call CS+1: 87.5%, I = 0.875^5 = 0.51291. A lot mends put CS: 86.25%, I = 0.8125^5 =
    # 0.35409. Pay is 75,000 (1 + I) / 22 + 16 (1 + I). Both give 93.75%, so I = 1.
    answer = ask("whatif", paper, "--month", "2026-04", "--tighter", tighter, "--larger", larger)
    assert (answer["total"], answer["total_if"], Decimal(answer["change"])) == (
        PAPER_TOTAL,
        total,
        Decimal(total) - Decimal(PAPER_TOTAL),
    )
