"""Marks that come with a question, and marks that are stored."""

import os
import shutil

import pytest

from kvant.api.http import marks
from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.units import SCALE
from kvant.desk.live.posted import mend
from kvant.feeds.folder import Folder
from kvant.feeds.layout import MARKET
from tests.api.http.clients import AT, BASE, centre, in_process, mark, post
from tests.helpers import append, ask, edit, group, pick, settle, warnings, write

FILE = "posted/marks-2026-04-01.csv"


def files_of(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file() and path.suffix != ".lock"}


def price_at(client, at=AT):
    return client.get(f"{BASE}/spreads?at={at}").json()["rows"][0]["price"]


def test_spreads_and_check_answer_at_the_callers_price_and_store_nothing(client, paper):
    before, asked = files_of(paper), {"at": AT, "marks": [{"symbol": "BRM6", "price": 69.1}]}
    spreads = client.post(f"{BASE}/spreads", json=asked).json()
    assert (centre(spreads), spreads) == ("69", ask("spreads", paper, "--at", AT, "--mark", "BRM6=69.1"))
    quotes = [
        {"symbol": "BR69BE6A", "side": side, "price": 3 + n / 10, "quantity": 10}
        for n, side in enumerate(("buy", "sell"))
    ]
    check = client.post(f"{BASE}/check", json={**asked, "quotes": quotes}).json()
    assert pick(check["rows"], symbol="BR69BE6A")["ok"]
    assert (price_at(client), files_of(paper)) == ("70", before)
    assert "'mark'" in warnings(client.post(f"{BASE}/spreads", json={"mark": []}).json())["unknown_parameter"]


def test_a_posted_mark_is_in_the_next_answer_and_in_the_statement(client, paper, tmp_path):
    by_hand = shutil.copytree(paper, tmp_path / "by-hand")
    write(
        by_hand / "marks.csv", "time,symbol,price", "2026-04-01 10:49,BRM6,70.6", "2026-04-01 10:55,BRM6,70"
    )
    before, price = group(paper)["total"], price_at(client)
    assert post(client, mark(70.6)).json() == {"stored": 1, "repeated": 0, "file": FILE, "warnings": []}
    assert (price, price_at(client)) == ("70", "70.6")
    post(client, mark("70", "2026-04-01T07:55:00Z", "br-6.26"))
    assert before != group(paper)["total"] == group(by_hand)["total"]


def test_a_mark_without_a_time_is_of_now(client, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: clock.parse_when(AT))
    post(client, {"symbol": "BRM6", "price": 69})
    assert (price_at(client, "2026-04-01T10:49:59"), price_at(client)) == ("70", "69")


def test_a_retry_stores_nothing_twice_even_after_a_restart(client, paper):
    post(client, mark(69), mark(69), mark(None, symbol="BR70BE6A", iv=0.5))
    stored = files_of(paper)
    assert stored[paper / FILE].count(b"\n") == 3
    with in_process(paper, accept_marks=True) as restarted:
        for one in (client, restarted):
            reply = post(one, mark("69.00"), mark(None, symbol="BR70BE6A", iv="0.50")).json()
            assert (reply["stored"], reply["repeated"], files_of(paper)) == (0, 2, stored)


@pytest.mark.parametrize(
    ("bad", "detail"),
    [
        (mark(1, symbol="NOPE"), "no contract"),
        (mark(1, symbol="BRM6\n2026"), "no contract"),
        (mark("abc"), "not a number"),
        (mark(True), "not a number"),
        (mark(None), "no price"),
        (mark(0), "above zero"),
        (mark(-1, symbol="BR70BE6A"), "negative"),
        (mark(3, symbol="BR70BE6A", iv=40), "fraction"),
        (mark(69, "2099-01-01T10:00"), "in the future"),
        (mark(69, "2026-04-01"), "not a date with a time"),
        (mark(69, tme="10:00"), "'tme'"),
        (mark(69.5, "2026-04-01T10:10"), "69.5 contradicts 69"),  # Another file's.
        (mark(69.5, "2026-04-01T10:20"), "69.5 contradicts 71"),  # An earlier request's.
        (mark(69.5, "2026-04-01T10:30"), "contradicts"),  # This request's.
        ("BRM6=69", "list of objects"),
    ],
)
def test_one_bad_mark_stores_none_and_breaks_nothing(client, paper, bad, detail):
    write(paper / "marks.csv", "time,symbol,price", "2026-04-01 10:10,BRM6,69")
    post(client, mark(71, "2026-04-01T10:20"))
    before, reply = files_of(paper), post(client, mark(70.2, "2026-04-01T10:30"), bad)
    assert (reply.status_code, detail in reply.json()["detail"]) == (422, True), reply.text
    assert (files_of(paper), client.get("/healthz").json()["status"]) == (before, "ok")


def test_a_price_is_read_back_whatever_the_folders_decimal_mark(client, paper):
    edit(paper / "kvant.toml", "format = 1", 'format = 1\ndecimal = ","')
    post(client, mark(69.125))
    assert ask("spreads", paper, "--at", AT)["rows"][0]["price"] == "69.125"


def test_a_mark_that_the_folder_would_pass_over_is_not_called_stored(client, paper):
    edit(paper / "kvant.toml", "format = 1", 'format = 1\nignore = ["marks-*"]')
    before = files_of(paper)
    assert (post(client, mark(69)).json()["code"], files_of(paper)) == ("bad_setting", before)


def test_a_broken_table_of_trades_loses_no_mark(client, paper):
    price_at(client)
    append(paper / "trades.csv", "oops")
    assert "trades.csv" in warnings(post(client, mark(69)).json())["stale_data"]
    edit(paper / "trades.csv", "oops\n", "")
    assert ask("spreads", paper, "--at", AT)["rows"][0]["price"] == "69"


def test_it_is_on_disk_before_the_reply_and_a_failed_write_is_taken_back(client, paper, monkeypatch):
    post(client, mark(69, "2026-04-01T10:10"))
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_size))
    post(client, mark(71, "2026-04-01T10:20"))
    assert synced == [(paper / FILE).stat().st_size]

    def full(_descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    before = files_of(paper)
    assert (post(client, mark(72)).json()["code"], files_of(paper)) == ("input_output", before)
    assert price_at(client) == "71"


def prices_in(root):
    """As a reader that knows nothing of the service finds them."""
    (table,) = [table for table in Folder(root).tables(MARKET) if table.name == FILE]
    rows = [part.records for part in table.parts() if not isinstance(part, Finding)]
    return [price / SCALE for records in rows for price in records["price"].tolist()]


def test_a_kill_at_any_byte_leaves_all_of_a_request_or_none(client, paper):
    post(client, mark(69, "2026-04-01T10:10"), mark(68, "2026-04-01T10:11"))
    whole = (paper / FILE).read_bytes()
    post(client, *(mark(71.25 + n, f"2026-04-01T10:2{n}") for n in range(3)))
    request = (paper / FILE).read_bytes()[len(whole) :]
    for cut in range(len(request) + 1):
        (paper / FILE).write_bytes(whole + request[:cut])
        is_stored = cut >= len(request) - 1
        assert prices_in(paper) == ([69, 68, 71.25, 72.25, 73.25] if is_stored else [69, 68])
        assert bool(mend(paper)) == (cut > 0 and not is_stored)
        assert (paper / FILE).read_bytes() == (whole + request if is_stored else whole)


def test_a_large_request_that_was_cut_changes_no_statement_and_can_be_sent_again(client, paper):
    post(client, mark(70, "2026-04-01T09:00"))
    before = settle(paper)
    many = [mark(70.6, f"2026-04-01T10:{n // 60:02}:{n % 60:02}") for n in range(3000)]
    post(client, *many)
    stored = (paper / FILE).read_bytes()
    assert group(paper)["total"] != before["groups"][0]["total"]
    for cut in (len(stored) // 2, len(stored) - 2):
        (paper / FILE).write_bytes(stored[:cut])
        assert settle(paper) == before
        assert price_at(client) == "70"
    assert post(client, *many).json()["stored"] == len(many)
    assert (paper / FILE).read_bytes() == stored


def test_a_request_that_lost_its_last_line_is_noted_and_is_not_deleted(client, paper):
    post(client, mark(69, "2026-04-01T10:10"), mark(68, "2026-04-01T10:11"))
    header, first, _last = (paper / FILE).read_text().splitlines()
    write(paper / FILE, header, first)
    assert "an unfinished request" in warnings(settle(paper))["unrecognised_file"]
    mend(paper)
    assert (paper / "posted" / ".marks-2026-04-01.csv.unfinished").read_text() == f"{first}\n"


def test_a_torn_line_of_an_earlier_release_stops_nothing(client, paper):
    whole = "symbol,price,iv,time\nBRM6,68,,2026-04-01T10:00:00+03:00\nBRM6,69,,2026-04-01T10:10:00+03:00\n"
    last = "BRM6,71.25,,2026-04-01T10:20:00+03:00\n"
    for cut in range(len(last) - 1):
        write(paper / FILE).write_text(whole + last[:cut])
        assert prices_in(paper) == [68, 69]
    for tail, price in ((last[:8], "69"), (last[:-9], "69"), (last[:-1], "71.25")):
        (paper / FILE).write_text(whole + tail)
        assert post(client, mark(70.3, "2026-04-01T10:55")).json()["stored"] == 1
        assert [price_at(client, at) for at in (AT, "2026-04-01T10:55")] == [price, "70.3"]


def test_it_is_off_unless_asked_for_and_needs_the_token(paper):
    with in_process(paper) as client:
        assert "--accept-marks" in post(client, mark(69)).json()["detail"]
    with in_process(paper, accept_marks=True, token="s3cret") as client:
        assert (post(client, mark(69)).status_code, (paper / "posted").exists()) == (401, False)
        assert post(client, mark(69), headers={"Authorization": "Bearer s3cret"}).status_code == 200


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Content-Type": "text/plain"}, 415),
        ({"Content-Type": "text/plain; application/json"}, 415),
        ({"Content-Type": "application/x-www-form-urlencoded"}, 415),
        ({"Origin": "https://elsewhere.example"}, 403),
        ({"Origin": "http://localhost:3000"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Host": "elsewhere.example", "Origin": "http://elsewhere.example"}, 403),
        ({"Origin": "http://localhost", "Content-Type": "application/json; charset=utf-8"}, 200),
    ],
)
def test_no_page_elsewhere_can_post(client, paper, headers, status):
    reply = post(client, mark(69), headers=headers)
    assert (reply.status_code, (paper / FILE).exists()) == (status, status == 200)
    assert "access-control-allow-origin" not in client.options("/v1/marks", headers=headers).headers


def test_size_and_rate_are_limited(paper, monkeypatch):
    monkeypatch.setattr(marks, "MOST_MARKS", 3 * marks.LEAST_COST)
    monkeypatch.setattr(marks, "MARKS_A_SECOND", 0.001)
    with in_process(paper, accept_marks=True) as client:
        replies = [post(client, *[mark(69)] * count) for count in (marks.MOST_MARKS + 1, 1, 1, 1)]
    assert [reply.status_code for reply in replies] == [413, 200, 200, 429]
    assert int(replies[-1].headers["retry-after"]) > 0


def test_a_robot_that_asks_at_every_tick_gets_each_prices_own_answer(client):
    def answer(price):
        return client.post(f"{BASE}/spreads", json={"at": AT, "marks": [{"symbol": "BRM6", "price": price}]})

    prices = ["69.49", "69.5", "70.49", "70.5"]
    assert [centre(answer(price).json()) for price in prices * 5] == ["69", "70", "70", "71"] * 5
    assert answer("soon").status_code == 422
