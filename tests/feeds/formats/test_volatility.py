"""The exchange's running IV, from ISS's option board on loopback and from Plaza II, and how old a ladder is.

On paper the call at 70 has IV 0.4 and the limit 0.33. At IV 0.6, IV * sqrt(t) = 0.188433, d1 = 0.094216,
pdf = 0.39718, and the formula is 0.03 * 0.6 * 70 * 0.39718 = 0.5004.
"""

import pytest

from kvant.common.clock import parse_when
from tests.helpers import ask, run, warnings, where, write
from tests.iss_server import serving_iss

CALL = "BR70BE6A"


@pytest.fixture
def set_clock(monkeypatch):
    return lambda moment: monkeypatch.setattr("kvant.common.clock.now", lambda: parse_when(moment))


@pytest.fixture
def exchange(monkeypatch, set_clock):
    set_clock("2026-04-01T10:30")
    with serving_iss() as server:
        monkeypatch.setenv("KVANT_ISS_URL", server.url)
        server.board = [[CALL, 5.26, 60], ["BR71BE6A", 3.1, None], ["=STRANGER", 1, 50]]
        yield server


@pytest.fixture
def ivs(paper):
    """Only calls are priced, so that no put stands in for one."""
    calls = (f"2026-03-31,BR{strike}BE6A,,0.4" for strike in (69, 70, 71))
    write(paper / "settlements.csv", "date,symbol,price,iv", "2026-03-31,BRM6,70,", *calls)
    write(paper / "contents.csv", "isin_id,short_isin", f"501,{CALL}")
    return paper


def call_at(root, time):
    [row] = where(ask("spreads", root, "--at", f"2026-04-01T{time}")["rows"], symbol=CALL)
    return row["max_spread"], row["iv_source"], row["iv_time"][11:16]


def test_a_board_is_a_mark_of_a_quarter_of_an_hour_ago(exchange, paper):
    assert {"file": "iss/volatility-2026-04-01.csv", "rows": 1} in ask("fetch", paper)["files"]
    assert call_at(paper, "10:14:59") == ("0.33", "settlement", "00:00")
    assert call_at(paper, "10:15") == ("0.5", "mark", "10:15")


def test_each_fetch_adds_to_the_day_and_none_repeats(exchange, paper, set_clock):
    ask("fetch", paper)
    ask("fetch", paper)
    set_clock("2026-04-01T10:45")
    exchange.board = [[CALL, 0, 40]]
    assert {"file": "iss/volatility-2026-04-01.csv", "rows": 2} in ask("fetch", paper)["files"]
    assert [call_at(paper, time)[0] for time in ("10:29", "10:30")] == ["0.5", "0.33"]


def test_a_board_fetched_while_the_market_is_shut_is_of_its_last_update(exchange, paper, set_clock):
    set_clock("2026-04-05T23:00")
    exchange.running, exchange.stamp = [["BRM6", 70, "23:49:59"]], "2026-04-03 23:55:00"
    ask("fetch", paper)
    assert "2026-04-03T23:49:59" in (paper / "iss" / "volatility-2026-04-03.csv").read_text()


@pytest.mark.parametrize("board", [None, [[CALL, 5.26, "high"]]])
def test_a_board_that_fails_stops_nothing(exchange, paper, board):
    exchange.board = board
    assert "BR, 2026-05-07" in warnings(ask("fetch", paper))["no_option_board"]
    assert not list(paper.glob("iss/volatility*"))


@pytest.mark.parametrize(
    ("name", "column", "cell"),
    [
        ("volat.csv", ",moment", ",2026/04/01 10:10:00.000"),
        ("volat.csv", ",moment_ns", ",1775027400000000000"),
        ("volat_20260401_1010.csv", "", ""),
    ],
)
def test_plazas_volat_gives_marks(ivs, name, column, cell):
    rows = ["1,0,501,60.00000,5.26,0", "2,2,501,90,7,0", "3,0,501,25,5,1", "4,0,999,30,1,0", "5,0,501,0,0,0"]
    write(
        ivs / name,
        f"replID,replAct,isin_id,volat,theor_price,option_model{column}",
        *(r + cell for r in rows),
    )
    assert [call_at(ivs, time)[0] for time in ("10:09", "10:10")] == ["0.33", "0.5"]
    assert set(warnings(ask("spreads", ivs, "--at", "2026-04-01T10:10"))) == {"no_running_price"}


def test_volat_with_no_time_is_left_out_and_says_so(ivs):
    write(ivs / "volat-2026-04-01.csv", "isin_id,volat,theor_price", "501,60,5.26")
    assert call_at(ivs, "10:10")[0] == "0.33"
    assert "no time" in warnings(ask("spreads", ivs, "--at", "2026-04-01T10:10"))["inferred_market_data"]


def test_fridays_settlement_does_not_look_live_on_monday(paper):
    settlements = (paper / "settlements.csv").read_text()
    write(paper / "settlements.csv", settlements.replace("2026-03-31", "2026-04-03"))
    write(paper / "marks.csv", "time,symbol,price", "2026-04-06 10:05:00,BRM6,70")
    write(paper / "quotes.csv", "symbol,side,price,quantity", f"{CALL},buy,3.5,1")
    ages = "price: mark of 10:05, 15 min old; IV: settlement of 2026-04-03, 2 d 10 h old"
    for command in (["spreads", paper], ["check", paper, paper / "quotes.csv"]):
        assert ages in run(*command, "--at", "2026-04-06T10:20").out
        header, first = run(*command, "--at", "2026-04-06T10:20", "--format", "csv").out.splitlines()[:2]
        assert header.endswith(",price_time,price_source,iv_time,iv_source")
        assert first.replace('"', "").endswith(
            ",2026-04-06T10:05:00+03:00,mark,2026-04-04T00:00:00+03:00,settlement"
        )
    assert ages in run("status", paper, "--at", "2026-04-06T10:20", "--all").out
    chain = run("chain", paper, "--asset", "BR", "--date", "2026-04-06").out
    assert "future: settlement of 2026-04-03, 2 d 0 h old" in chain and "IV: settlement" in chain
