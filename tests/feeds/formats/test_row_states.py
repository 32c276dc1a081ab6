"""What a row of a terminal's table says is used, doubted or refused. All tables are synthetic."""

import pytest

from kvant.engine.rewards.trades import ACTIVE, PASSIVE
from kvant.feeds.config import Config
from kvant.feeds.containers.sources import Source
from kvant.feeds.tables import read_quotes
from tests.feeds.formats.test_mapped import layout
from tests.feeds.formats.test_quik import ASK, BID, FILL, ORDERS, TRADES, presence, refused, trades
from tests.helpers import warnings, write

STATES = "order_id;symbol;side;price;quantity;left;state;time;gone"
HALF_HOUR = "2;SiM6;01.04.2026;10:00:00;10:30:00;Продажа;80 010;10;10;Снята"


def mapped(root, bid, *terms, header=STATES, ask="2026-04-01 10:00;2026-04-01 10:30"):
    layout(root, "order_states", 'columns = { withdrawn = "gone" }', *terms)
    write(
        root / "orders.csv", header, f"1;SiM6;buy;80000;10;10;{bid}", f"2;SiM6;sell;80010;10;10;killed;{ask}"
    )
    answer = presence(root)
    return answer["quoted"], list(warnings(answer))


@pytest.mark.parametrize(
    "unset",
    [
        *("1601-01-01 00:00:00", "1601-01-01T03:00:00Z", "01.01.1601 0:00:00", "0001-01-01T00:00:00"),
        *("1970-01-01 00:00:00", "30.12.1899", "0000-00-00 00:00:00", "9999-12-31 23:59:59"),
    ],
)
def test_a_date_that_stands_for_none(tmp_path, unset):
    assert mapped(tmp_path, f";2026-04-01 10:00;{unset}") == (1800, [])


def test_such_a_date_in_a_column_of_its_own(tmp_path):
    header, ask = f"{STATES};withdrawn_date", "2026-04-01 10:00;10:30:00;01.04.2026"
    assert mapped(tmp_path, ";2026-04-01 10:00;00:00:00;01.01.1601", header=header, ask=ask) == (1800, [])
    assert mapped(tmp_path, ";2026-04-01 10:00;;01.04.2026", header=header, ask=ask)[1] == ["log_gap"]


def test_such_a_date_in_seconds_since_1970(tmp_path):
    bid, ask = ";1775026800;-11644473600", "1775026800;1775028600"
    assert mapped(tmp_path, bid, 'time_format = "epoch_s"', ask=ask) == (1800, [])


@pytest.mark.parametrize(("updated", "codes"), [("10:00:00.004", []), ("10:10", ["log_gap"])])
def test_an_active_order_rests_whatever_its_time_of_withdrawal(tmp_path, updated, codes):
    assert mapped(tmp_path, f"working;2026-04-01 10:00;2026-04-01 {updated}") == (1800, codes)


def test_in_quik_such_an_order_is_doubted_with_its_line(tmp_path):
    write(tmp_path / "orders.csv", ORDERS, HALF_HOUR, BID.replace(";;", ";10:10:00;"))
    assert "orders.csv, line 3" in warnings(presence(tmp_path))["log_gap"]


def test_quotes_go_by_the_state_too(tmp_path):
    zero = BID.replace(";;", ";00:00:00;").replace("Активна", "")
    path = write(tmp_path / "orders.csv", ORDERS, BID.replace(";;", ";10:00:00;"), zero, ASK)
    assert [quote.line for quote in read_quotes(Source.of(path), Config())] == [2, 3]


@pytest.mark.parametrize(
    "row",
    [
        "7;CNY_TODTOM;01.04.2026;10:10:00;;К/П;0,0150;1;0;Исполнена;CETS",
        "7;CNY_TODTOM;01.04.2026;10:10:00;;П/К;0,0150;1;0;Исполнена;",
        "7;GLDRUB_TOM;01.04.2026;10:10:00;;Купля;7000;0,5;0;Исполнена;CETS",
        "7;GLDRUB_TOM [Валюта];01.04.2026;10:10:00;;Купля;7000;0,5;0;Исполнена;",
        "A7;AAPL;01.04.2026;;;Купля;0,00000000001;0;0;Ожидает;SPBXM",
    ],
)
def test_a_row_of_another_market_stops_nothing(tmp_path, row):
    write(tmp_path / "orders.csv", f"{ORDERS};Код класса", f"{BID};SPBFUT", row, f"{HALF_HOUR};SPBFUT")
    answer = presence(tmp_path)
    assert (answer["quoted"], list(warnings(answer))) == (1800, ["other_market"])


def test_the_filled_lots_go_before_a_remainder_that_a_withdrawal_made_nothing(tmp_path):
    rows = (BID, HALF_HOUR.replace("10;10;Снята", "10;0;Снята"))
    write(tmp_path / "orders.csv", f"{ORDERS};Исполнено", *(f"{row};0" for row in rows))
    answer = presence(tmp_path)
    assert (answer["quoted"], answer["warnings"]) == (1800, [])
    write(tmp_path / "orders.csv", f"{ORDERS};Исполнено", f"{BID};4")
    assert "line 2: filled: 4 and what is left do not add up" in refused(tmp_path)


@pytest.mark.parametrize("board", ["SPBFUT", "GCRP"])
def test_such_a_row_of_our_markets_is_refused(tmp_path, board):
    write(tmp_path / "orders.csv", f"{ORDERS};Код класса", f"{BID.replace('Купля', 'К/П')};{board}")
    assert "orders.csv, line 2: side" in refused(tmp_path)


def test_the_trade_of_a_swap_is_left_out_like_its_order(tmp_path):
    write(tmp_path / "orders.csv", ORDERS, BID, ASK)
    swap = "902;9;01.04.2026;10:10:00;CNY_TODTOM;0,015;4;1;0;К/П"
    write(tmp_path / "trades.csv", f"{TRADES};Операция", f"{FILL};Продажа", swap)
    assert trades(tmp_path)["role"].tolist() == [PASSIVE]


def test_a_trade_of_another_market_stops_nothing(tmp_path):
    write(tmp_path / "orders.csv", ORDERS, BID, ASK)
    rebated = "902;9;01.04.2026;10:10:00;SBER;300;4;-1,50;0;TQBR"
    write(tmp_path / "trades.csv", f"{TRADES};Код класса", f"{FILL};SPBFUT", rebated)
    assert presence(tmp_path)["quoted"] == 600


@pytest.mark.parametrize(
    ("indicator", "time", "role"),
    [(0, "10:00", ACTIVE), (0, "10:10", PASSIVE), (1, "10:00", PASSIVE), (2, "10:10", ACTIVE)],
)
def test_the_liquidity_indicator(tmp_path, indicator, time, role):
    write(tmp_path / "orders.csv", ORDERS, BID, ASK)
    write(
        tmp_path / "trades.csv",
        f"{TRADES};Индикатор ликвидности",
        f"{FILL.replace('10:10', time)};{indicator}",
    )
    assert trades(tmp_path)["role"].tolist() == [role]
