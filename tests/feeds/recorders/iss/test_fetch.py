"""``kvant fetch``, only ever against a server of our own on loopback."""

import pytest

from kvant.common.clock import parse_when
from kvant.feeds.folder import Folder
from kvant.feeds.layout import MARKET
from kvant.feeds.recorders.iss.marks import marks_in
from tests.helpers import (
    PAPER_TOTAL,
    ROOT,
    append,
    ask,
    eventually,
    group,
    refusal,
    serving,
    warnings,
    where,
    write,
)
from tests.iss_server import serving_iss

PAPER = ("--programme", ROOT / "fixtures" / "options-hour" / "paper.toml")


@pytest.fixture
def exchange(monkeypatch):
    monkeypatch.setattr("kvant.feeds.recorders.iss.client._FIRST_PAUSE_SECONDS", 0)
    monkeypatch.setattr("kvant.common.clock.now", lambda: parse_when("2026-04-01T10:15"))
    with serving_iss() as server:
        monkeypatch.setenv("KVANT_ISS_URL", server.url)
        yield server


@pytest.fixture
def bare(paper):
    for name in ("contracts.csv", "settlements.csv"):
        (paper / name).unlink()
    return paper


def contents(root):
    return {path.name: path.read_bytes() for path in (root / "iss").glob("*")}


def test_two_commands_lead_from_nothing_to_todays_spreads(exchange, tmp_path):
    exchange.running = [["BRM6", 70, "10:00:00"]]
    ask("fetch", tmp_path / "new", *PAPER)
    spreads = ask("spreads", tmp_path / "new", *PAPER)
    assert ([row["max_spread"] for row in spreads["rows"]], spreads["warnings"]) == (["0.33"] * 4, [])


@pytest.mark.parametrize(("page_size", "overlap"), [(100, 0), (4, 0), (2, 0), (1, 0), (3, 1), (4, 2)])
def test_pages_are_followed_and_their_overlap_counts_once(exchange, bare, page_size, overlap):
    exchange.page_size, exchange.overlap = page_size, overlap
    files = {row["file"]: row["rows"] for row in ask("fetch", bare, "--month", "2026-04")["files"]}
    assert files["iss/history-options-BR-2026-03-31.json"] == 6
    assert group(bare, "--until", "2026-05-01")["total"] == PAPER_TOTAL


def test_pages_that_stop_short_write_nothing_of_that_day(exchange, bare):
    exchange.lost_rows = 1
    assert "the pages stopped at row 5 of 6" in refusal("fetch", bare, "--month", "2026-04")
    assert not [name for name in contents(bare) if "history-options" in name]


@pytest.mark.parametrize("trouble", [500, 429, "cut", "html", "slow"])
def test_a_passing_failure_is_retried_and_a_lasting_one_changes_nothing(exchange, bare, trouble):
    exchange.trouble = [trouble]
    ask("fetch", bare, "--timeout", 1)
    before, exchange.trouble, exchange.requests = contents(bare), [trouble] * 2, []
    assert "after 2 tries" in refusal(
        "fetch", bare, "--retries", 1, "--timeout", 0.1 if trouble == "slow" else 30
    )
    assert (contents(bare), len(exchange.requests)) == (before, 2)


@pytest.mark.parametrize(
    ("trouble", "message"),
    [(404, "HTTP 404"), (302, "HTTP 302"), ("nonsense", "minstep: 'x' is not a number")],
)
def test_a_final_no_is_not_retried(exchange, bare, trouble, message):
    exchange.trouble = [trouble]
    assert message in refusal("fetch", bare)
    assert (len(exchange.requests), contents(bare)) == (1, {})


def test_an_empty_listing_keeps_earlier_days(exchange, bare, monkeypatch):
    ask("fetch", bare)
    monkeypatch.setattr("kvant.common.clock.now", lambda: parse_when("2026-05-08T10:15"))
    exchange.listed, exchange.stamp = [], "2026-05-08 10:15:00"
    assert "empty_reply" in warnings(ask("fetch", bare))
    assert group(bare)["total"] == PAPER_TOTAL


def test_a_series_that_expired_before_the_first_fetch_is_looked_up_once(exchange, bare):
    exchange.listed = []
    append(bare / "kvant.toml", "[option_ticks]", "BR = 0.01")
    ask("fetch", bare, "--month", "2026-04")
    assert sum("/iss/securities/" in request for request in exchange.requests) == 1
    assert group(bare, "--until", "2026-05-01")["total"] == PAPER_TOTAL


def test_repo_volumes_and_a_base_address_from_the_config(exchange, tmp_path, monkeypatch):
    write(tmp_path / "kvant.toml", "[fetch]", f'base_url = "{exchange.url}"')
    monkeypatch.delenv("KVANT_ISS_URL")
    assert ask("fetch", tmp_path, "-p", "repo-gcc-1d")["files"] == [
        {"file": "iss/history-repo-GCRP-2026-04-01.json", "rows": 1}
    ]
    assert ask("fetch", tmp_path, "-p", "repo-gcc-7d")["files"] == [
        {"file": "iss/history-repo-GCOW-2026-04-01.json", "rows": 1}
    ]


def fetch_at(exchange, root, monkeypatch, time, *running):
    monkeypatch.setattr("kvant.common.clock.now", lambda: parse_when(f"2026-04-01T{time}"))
    exchange.stamp, exchange.running = f"2026-04-01 {time}:00", running
    return ask("fetch", root)


def test_each_fetch_adds_to_the_days_marks_and_leaves_the_listing_alone(exchange, bare, monkeypatch):
    first = fetch_at(
        exchange, bare, monkeypatch, "10:20", ["BRM6", 70.2, "10:05:00"], ["SiM6", 1, "10:05:00"]
    )
    assert "by 15 minutes" in warnings(first)["late_price"]
    listings = {name: data for name, data in contents(bare).items() if "listing" in name}
    fetch_at(exchange, bare, monkeypatch, "10:21", ["BRM6", 70.2, "10:05:00"])
    fetch_at(exchange, bare, monkeypatch, "10:40", ["BRM6", 70.4, "10:25:00"])
    fetch_at(exchange, bare, monkeypatch, "10:41", ["BRM6", 0, "10:26:00"])
    assert contents(bare) == listings | {
        "marks-2026-04-01.csv": b"marked,secid,running_price,dated_by\n"
        b"2026-04-01T10:05:00+03:00,BRM6,70.2,systime\n2026-04-01T10:25:00+03:00,BRM6,70.4,systime\n"
    }
    write(bare / "marks.csv", "time,symbol,price", "2026-04-01 10:25,BRM6,70.3")
    answers = [ask("spreads", bare, "--at", f"2026-04-01T{time}") for time in ("10:04", "10:05", "10:25")]
    assert [answer["rows"][0]["price"] for answer in answers] == ["70", "70.2", "70.3"]


def test_old_marks_are_noted_and_can_be_set_aside_alone(exchange, bare, monkeypatch):
    def price_and_note(time):
        answer = ask("spreads", bare, "--at", f"2026-04-01T{time}")
        return answer["rows"][0]["price"], "--drop-old-marks" in warnings(answer).get("old_marks", "")

    old = "2026-04-01T06:00:03+03:00,BRM6,70.6"
    write(bare / "iss" / "marks-2026-04-01.csv", "marked,secid,running_price", old)
    write(bare / "iss" / "marks-mine.csv", "time,symbol,price", "2026-04-01 10:30,BRM6,70.3")
    fetch_at(exchange, bare, monkeypatch, "10:20", ["BRM6", 70.2, "10:05:00"])
    assert price_and_note("10:00") == ("70.6", True)
    asked, aside = len(exchange.requests), "iss/.old-marks/marks-2026-04-01.csv"
    assert ask("fetch", bare, "--drop-old-marks")["files"] == [{"file": aside, "rows": 1}]
    assert [price_and_note(time) for time in ("10:00", "10:05", "10:30")] == [
        (price, False) for price in ("70", "70.2", "70.3")
    ]
    assert ask("fetch", bare, "--drop-old-marks")["files"] == []
    assert (old in (bare / aside).read_text(), len(exchange.requests)) == (True, asked)


@pytest.mark.parametrize(
    ("name", "cells", "moment"),
    [
        ("m.csv", "06:00:03,23:49:00,2026-04-06 06:15:03", "2026-04-06T06:00:03"),
        ("m.csv", "23:50:00,23:49:00,2026-04-04 00:05:00", "2026-04-03T23:50:00"),
        ("m-2026-04-06.csv", "06:00:03,23:49:00,", "2026-04-06T06:00:03"),
        ("m.csv", "23:50:00,23:49:00,", "2026-04-03T23:50:00"),
        ("m.csv", "06:00:03,23:49:00,", None),
    ],
)
def test_a_running_price_is_not_dated_by_an_earlier_trade(tmp_path, name, cells, moment):
    header = "SECID,BOARDID,LAST,TRADEDATE,UPDATETIME,TIME,SYSTIME"
    write(tmp_path / name, header, f"BRM6,RFUD,70.6,2026-04-03,{cells}")
    read = marks_in(Folder(tmp_path).parts(MARKET))
    assert list(read) == ([(parse_when(moment), "BRM6")] if moment else [])


def test_marks_that_do_not_read_are_not_written_over(exchange, bare):
    exchange.running = [["BRM6", 70.2, "10:05:00"]]
    ask("fetch", bare)
    append(bare / "iss" / "marks-2026-04-01.csv", "noon,BRM6,70,systime")
    before = contents(bare)
    assert "marks-2026-04-01.csv, line 3" in refusal("fetch", bare)
    assert contents(bare) == before


def test_the_calendar_comes_once_a_day_and_gives_way_to_the_desks_own(exchange, bare):
    exchange.calendar = [["2026-03-31", 0, None], ["2027-01-01", 0, None], ["2027-01-04", 0, None]]
    ask("fetch", bare, "--month", "2026-04")
    assert {"calendar-2026.json", "calendar-2027.json", "history-forts-BR-2026-03-30.json"} <= set(
        contents(bare)
    )
    assert "history-forts-BR-2026-03-31.json" not in contents(bare)
    ask("fetch", bare)
    assert sum("calendars" in request for request in exchange.requests) == 1
    write(bare / "calendar.csv", "date,session", "2026-03-31,regular")
    assert (
        "but regular in calendar.csv"
        in warnings(ask("spreads", bare, "--date", "2026-03-31"))["assumed_calendar"]
    )


def test_fetch_goes_on_without_a_calendar_and_says_when_one_is_needed(exchange, bare, monkeypatch):
    assert set(warnings(ask("fetch", bare))) == {"no_option_board"}
    monkeypatch.setattr("kvant.common.clock.now", lambda: parse_when("2026-12-20T10:15"))
    assert "2027 is provisional" in warnings(ask("fetch", bare))["assumed_calendar"]


def test_serve_fetches_on_a_schedule(exchange, tmp_path):
    with serving(tmp_path / "new", *PAPER, "--fetch-every", 0.002) as client:

        def fetches():
            return len(where(client.log(), event="fetched"))

        eventually(fetches)
        assert len(client.get("/v1/programmes/paper/spreads?date=2026-04-01").json()["rows"]) == 4
        eventually(lambda: fetches() >= 2)
        assert len(exchange.requests) >= 6
