"""``kvant fetch``, only ever against a server of our own on loopback."""

import pytest

from kvant.common.clock import parse_when
from tests.helpers import PAPER_TOTAL, ROOT, append, ask, eventually, group, refusal, serving, warnings, write
from tests.iss_server import serving_iss

PAPER = ("--programme", ROOT / "fixtures" / "options-hour" / "paper.toml")


@pytest.fixture
def exchange(monkeypatch):
    monkeypatch.setattr("kvant.feeds.iss.client._FIRST_PAUSE_SECONDS", 0)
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
    ask("fetch", tmp_path / "new", *PAPER)
    found = ask("spreads", tmp_path / "new", *PAPER)
    assert ([row["max_spread"] for row in found["rows"]], found["warnings"]) == (["0.33"] * 4, [])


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
    monkeypatch.setattr("kvant.feeds.iss.client.BASE_URL", "http://127.0.0.1:1")
    monkeypatch.delenv("KVANT_ISS_URL")
    assert ask("fetch", tmp_path, "-p", "repo-gcc-1d")["files"] == [
        {"file": "iss/history-repo-GCRP-2026-04-01.json", "rows": 1}
    ]
    assert "--set board=" in refusal("fetch", tmp_path, "-p", "repo-gcc-7d")


def test_serve_fetches_on_a_schedule(exchange, tmp_path):
    with serving(tmp_path / "new", *PAPER, "--fetch-every", 0.002) as client:
        eventually(lambda: len(exchange.requests) >= 6)
        assert len(client.get("/v1/programmes/paper/spreads?date=2026-04-01").json()["rows"]) == 4
