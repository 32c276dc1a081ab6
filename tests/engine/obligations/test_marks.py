"""How marks move a window's obligations, and which prices are doubted."""

import random
from datetime import date

import numpy as np
import pytest

from kvant.common import clock
from kvant.engine.obligations import timeline
from kvant.engine.obligations.moment import obligations_at
from kvant.engine.obligations.rows import DUE, SHOWN, joined
from kvant.engine.obligations.spans import obligations
from kvant.feeds.folder import Folder
from tests.engine.obligations.markets import (
    DAY,
    codes,
    due,
    flat,
    limits,
    moment,
    programme,
    steps,
    windows,
    write_market,
)

FUTURE = programme("", "size = 1\nspread_percent = 1")
THURSDAY = date(2026, 4, 2)


def random_marks(seed, count=300):
    """Mostly the future's, on a grid or off it; now and then an option's, or one with a figure supplied."""
    chance, marks = random.Random(seed), []
    for second in sorted(chance.sample(range(-60, 3660), count)):
        time, symbol = clock.moment_text(moment("10:00") + second * clock.SECOND), "F"
        price = chance.choice([round(chance.uniform(68, 72), (1, 2, 7)[seed % 3]), 70, 70])
        if chance.random() < 0.1 * (seed % 2):
            symbol, price = f"{chance.choice('CP')}{chance.randint(68, 72)}", chance.choice([0, 2.5, 4])
        centre, limit = (chance.choice([value, *[""] * 30]) if seed > 2 else "" for value in (71, 0.25))
        marks.append(f"{time},{symbol},{price},,{centre},{limit}")
    return marks


@pytest.mark.parametrize("terms", [programme(), FUTURE], ids=["options", "future"])
@pytest.mark.parametrize("seed", range(6))
def test_working_by_states_gives_what_each_moment_gives(tmp_path, monkeypatch, seed, terms):
    market = Folder(write_market(tmp_path, flat(strikes=range(69, 73)), random_marks(seed))).market()
    (window,) = windows(terms, market)
    plain = obligations(window, market)
    for name, value in (("MOST_CHANGES", 0), ("_BATCH_MOMENTS", 128), ("_BATCH_ERAS", 16)):
        monkeypatch.setattr(timeline, name, value)
    monkeypatch.setattr("kvant.engine.obligations.spans.MOST_CHANGES", 0)
    fast = obligations(window, market)
    assert fast.rows.tolist() == joined(plain.rows, (*DUE, *SHOWN)).tolist()
    assert (fast.findings, fast.compact().rows.tolist()) == (plain.findings, plain.compact().rows.tolist())
    figures = ["start_ns", "end_ns", *DUE, "iv", "vega"]
    for at in range(window.start_ns, window.end_ns, 450 * clock.SECOND):
        expected = plain.rows[(plain.rows["start_ns"] <= at) & (at < plain.rows["end_ns"])]
        assert fast.at(at).tolist() == expected.tolist()
        assert obligations_at(window, market, at).rows[figures].tolist() == expected[figures].tolist()


def test_past_a_thousand_changes_a_row_lasts_while_what_is_due_stands(tmp_path):
    times = (clock.moment_text(moment("10:00") + n * clock.SECOND) for n in range(2000))
    marks = [f"{time},F,{71 if n >= 1800 else 69.99 + n % 2 / 100}" for n, time in enumerate(times)]
    owed = due(write_market(tmp_path, flat(), marks))
    assert limits(owed) == ["0.33", "0.34"] * 3 + ["0.33", "0.33"]
    assert owed.rows["start_ns"].tolist() == [moment("10:00"), moment("10:30")] * 4
    assert owed.at(moment("10:00:05"))["start_ns"].tolist() == [moment("10:00:05")] * 4


def test_daily_sampling_takes_the_settlements_alone(tmp_path):
    write_market(tmp_path, flat(), ["2026-04-01 09:00,F,72", "2026-04-01 10:30,C70,,0.8"])
    assert due(tmp_path).rows["central_strike"].tolist() == [72 * 10**9] * 4
    daily = programme().file.resolve({"sampling": "daily"})
    assert (limits(due(tmp_path, daily)), daily.file.readings) == (
        ["0.33"] * 4,
        {"sampling": ("latest", "daily")},
    )


def test_an_old_mark_of_an_option_keeps_the_futures_price_of_its_own_time(tmp_path):
    # At the money with IV * sqrt(t) = 0.1, on 31 March.
    marks = ["2026-03-31 11:00,F,70", "2026-03-31 12:00,C70,2.791432817", "2026-03-31 12:00,P71,9"]
    marks += ["2026-03-31 12:00,F,70", "2026-03-31 13:00,F,60", "2026-04-01 09:00,F,69.9"]
    assert due(write_market(tmp_path, [], marks)).rows["iv"][0] == pytest.approx(0.1 / (37 / 365) ** 0.5)


@pytest.mark.parametrize(
    ("settlements", "marks", "stale"),
    [
        (["2026-03-31,F,70"], ["2026-04-01 23:59,F,71"], "uses a mark of F of 2026-04-01"),
        (["2026-03-31,F,70"], [], "uses F of 2026-03-31"),
        (["2026-03-31,F,70"], ["2026-04-02 00:00,F,71"], None),
        (["2026-03-31,F,70", "2026-04-01,F,70"], ["2026-04-01 23:59,F,71"], None),
        ([], ["2026-04-01 00:00,F,71"], None),
        ([], ["2026-03-31 23:59,F,71"], "uses a mark of F of 2026-03-31"),
        (["2026-04-02,F,70", "2026-03-31,G,70"], ["2026-04-01 15:00,F,71"], None),
    ],
)
def test_a_mark_does_not_hide_a_missing_settlement(tmp_path, settlements, marks, stale):
    owed = due(write_market(tmp_path, settlements, marks), FUTURE, THURSDAY)
    span = (owed.window.start_ns, owed.window.end_ns)
    expected = [("stale_price", f"k=1, q=1, rank 1 on 2026-04-02 {stale}", span)] * bool(stale)
    assert [(finding.code, finding.example, finding.span) for finding in owed.findings] == expected


def test_nor_does_it_hide_the_future_that_an_iv_is_solved_with(tmp_path):
    options = [f"2026-04-01,{symbol},3" for symbol in ("C70", "C71", "P69")]
    marks = ["2026-04-01 15:00,F,70", "2026-04-02 09:00,F,70"]
    assert codes(due(write_market(tmp_path, ["2026-03-31,F,70", *options], marks), day=THURSDAY)) == [
        "stale_price"
    ]
    assert codes(due(write_market(tmp_path, ["2026-04-01,F,70", *options], marks), day=THURSDAY)) == []


def test_a_strike_that_is_newly_listed_may_rest_on_a_mark(tmp_path):
    settled = [*flat(strikes=(69, 70)), *flat(day="2026-04-01", strikes=(69, 70))]
    assert codes(due(write_market(tmp_path, settled, ["2026-04-01 20:00,C71,3"]), day=THURSDAY)) == []


def test_a_strike_with_no_record_takes_its_iv_from_the_others_if_asked(tmp_path):
    write_market(tmp_path, ["2026-03-31,F,70", "2026-03-31,C70,,0.4", "2026-03-31,C72,,0.6"])
    assert limits(due(tmp_path)) == ["0.33", None, "0.33", None]
    terms = programme().file.resolve({"missing_iv": "interpolate"})
    owed = due(tmp_path, terms)
    # Strike 71 is halfway: 0.03 * 0.5 * 70 * pdf(-0.0118) = 0.4189. Strike 69 lies beyond the last.
    assert (owed.rows["iv"], limits(owed)) == (
        pytest.approx([0.4, 0.5, 0.4, 0.4]),
        ["0.33", "0.42", "0.33", "0.33"],
    )
    assert [(finding.code, finding.count) for finding in owed.findings] == [("interpolated_iv", 2)]
    assert "interpolated" in steps(owed, 1)["IV"].how
    write_market(tmp_path, ["2026-03-31,F,70", "2026-03-31,C70,,0.4", "2026-03-30,C72,,0.6"])
    assert codes(due(tmp_path, terms)) == ["interpolated_iv", "stale_price"]
    assert limits(due(write_market(tmp_path, ["2026-03-31,F,70"]), terms)) == [None] * 4


def test_a_mark_that_repeats_the_price_begins_no_compact_row(tmp_path):
    def compact(*marks):
        return due(
            write_market(tmp_path, ["2026-03-31,F,70"], [f"{DAY} {mark}" for mark in marks]), FUTURE
        ).compact()

    one = compact("10:10,F,71", "10:20,F,72")
    assert np.array_equal(one.rows, compact("10:10,F,71", "10:15,F,71", "10:20,F,72").rows)
