"""A market order never rests, even where the log has nothing that ends it.

Of the hundred seconds from 10:00, an ask rests in all and a bid in the last 40. At the 20th an order comes,
and 4 of its 14 lots trade. Were the rest to stay, a bid would make it 80 seconds, and a sell at 0 none.
"""

import pytest

from tests.feeds.formats.fix_target import report
from tests.helpers import ask, warnings, write

#: Whether it buys, and its price: for a market order, a limit that protects it, or none.
BID, SELL_AT_ZERO = (True, "699.8"), (False, "0")


def fix(root, buys, price, fields):
    def new(order, seconds, side, price, lots, more=()):
        return report(0, order, seconds, {17: order, 54: side, 44: price, 38: lots, 151: lots, **dict(more)})

    side = 1 if buys else 2
    messages = [
        new(1, -1, 2, "700.2", 10),
        new(2, 20, side, price, 14, fields),
        report("F", 2, 20, {17: 4, 54: side, 44: price, 31: "699.8", 32: 4, 151: 10, 851: 2, **fields}),
        new(3, 60, 1, "699.8", 10),
    ]
    (root / "fix.log").write_bytes(b"".join(messages))


def order_log(root, buys, price, _):
    side = "B" if buys else "S"
    write(
        root / "OrderLog20261102.txt",
        "NO,SECCODE,BUYSELL,TIME,ORDERNO,ACTION,PRICE,VOLUME,TRADENO,TRADEPRICE",
        "1,SFZ6,S,95959000000,1,1,700.2,10,,",
        f"2,SFZ6,{side},100020000000,2,1,{price},14,,",
        f"3,SFZ6,{side},100020000000,2,2,{price},4,9,699.8",
        "4,SFZ6,B,100100000000,3,1,699.8,10,,",
    )


def plaza(root, buys, price, flags):
    side = 1 if buys else 2
    write(root / "fut_sess_contents.csv", "sess_id,isin_id,short_isin,isin", "7,555,SFZ6,SPYF-12.26")
    write(
        root / "orders_log.csv",
        "replID,sess_id,isin_id,client_code,moment,dir,public_order_id,public_action,price,public_amount,"
        "public_amount_rest,id_deal,xstatus",
        "1,7,555,A1,2026-11-02 09:59:59.000,2,1,1,700.2,10,10,0,1",
        f"2,7,555,A1,2026-11-02 10:00:20.000,{side},2,1,{price},14,14,0,{flags}",
        f"3,7,555,A1,2026-11-02 10:00:20.000,{side},2,2,{price},4,10,9,{flags}",
        "4,7,555,A1,2026-11-02 10:01:00.000,1,3,1,699.8,10,10,0,1",
    )


def quik(root, buys, price, _):
    write(
        root / "orders.csv",
        "Номер;Код инструмента;Дата;Выставлена (время);Снята (время);Операция;Цена;Кол-во;Остаток;Счет",
        "1;SFZ6;02.11.2026;9:59:59;;Продажа;700,2;10;10;A1",
        f"2;SFZ6;02.11.2026;10:00:20;;{'Купля' if buys else 'Продажа'};{price.replace('.', ',')};14;10;A1",
        "3;SFZ6;02.11.2026;10:01:00;;Купля;699,8;10;10;A1",
    )
    write(
        root / "trades.csv",
        "Номер;Заявка;Дата сделки;Время;Код инструмента;Цена;Кол-во;Комиссия ТС;Счет",
        "9;2;02.11.2026;10:00:20;SFZ6;699,8;4;1,00;A1",
    )


@pytest.mark.parametrize(
    ("log", "order", "flags", "seconds"),
    [
        pytest.param(fix, BID, {40: 2}, 80, id="FIX, a limit order"),
        pytest.param(fix, BID, {40: 1}, 40, id="FIX, with a price"),
        pytest.param(fix, SELL_AT_ZERO, {40: 1}, 40, id="FIX, at 0"),
        pytest.param(fix, (False, None), {40: 1}, 40, id="FIX, with no price"),
        pytest.param(fix, BID, {59: 0}, 80, id="FIX, for the day"),
        pytest.param(fix, BID, {59: 3}, 40, id="FIX, immediate-or-cancel"),
        pytest.param(fix, BID, {59: 4}, 40, id="FIX, fill-or-kill"),
        pytest.param(fix, BID, {20008: 0x1}, 80, id="FIX, flagged for the day"),
        pytest.param(fix, BID, {20008: 0x2}, 40, id="FIX, flagged immediate"),
        pytest.param(order_log, BID, None, 80, id="OrderLog, a limit order"),
        pytest.param(order_log, SELL_AT_ZERO, None, 40, id="OrderLog, at 0"),
        pytest.param(plaza, BID, 0x1, 80, id="Plaza, for the day"),
        pytest.param(plaza, BID, 0x2, 40, id="Plaza, immediate-or-cancel"),
        pytest.param(plaza, BID, 0x80000, 40, id="Plaza, fill-or-kill"),
        pytest.param(quik, BID, None, 80, id="QUIK, a limit order"),
        pytest.param(quik, SELL_AT_ZERO, None, 40, id="QUIK, at 0"),
        pytest.param(quik, (False, ""), None, 40, id="QUIK, with no price"),
    ],
)
def test_only_a_limit_order_for_the_day_rests(tmp_path, monkeypatch, log, order, flags, seconds):
    monkeypatch.setenv("KVANT_CACHE", str(tmp_path / "cache"))
    root = write(tmp_path / "desk" / "README.md", "Synthetic.").parent
    log(root, *order, flags)
    span = "--from", "2026-11-02T10:00:00", "--to", "2026-11-02T10:01:40"
    answer = ask("presence", root, "--symbol", "SFZ6", *span, "--size", 10, "--spread", 1)
    assert (answer["quoted"], warnings(answer)) == (seconds, {})


@pytest.mark.parametrize(
    ("withdrawn", "state", "doubts"),
    [("", "Активна", ["log_gap"]), ("10:30:00", "Снята", ["log_gap"]), ("10:00:20", "Снята", [])],
)
def test_an_order_with_no_price_that_rested_is_a_doubt(tmp_path, withdrawn, state, doubts):
    write(
        tmp_path / "orders.csv",
        "Номер;Код инструмента;Дата;Выставлена (время);Снята (время);Операция;Цена;Кол-во;Остаток;Состояние",
        "1;SFZ6;02.11.2026;9:59:59;;Продажа;700,2;10;10;Активна",
        f"2;SFZ6;02.11.2026;10:00:20;{withdrawn};Купля;;10;10;{state}",
    )
    span = "--from", "2026-11-02T10:00:00", "--to", "2026-11-02T10:01:40"
    answer = ask("presence", tmp_path, "--symbol", "SFZ6", *span, "--size", 10, "--spread", 1)
    assert (answer["quoted"], list(warnings(answer))) == (0, doubts)


@pytest.mark.parametrize(
    ("start", "end"), [("235901250", "235903000"), ("235901250000", "235903000000")], ids=["milli", "micro"]
)
def test_an_orderlog_has_its_times_in_milliseconds_or_microseconds(tmp_path, start, end):
    write(
        tmp_path / "OrderLog20261102.csv",
        "NO,SECCODE,BUYSELL,TIME,ORDERNO,ACTION,PRICE,VOLUME,TRADENO,TRADEPRICE",
        f"1,GCC,B,{start},1,1,10,1,,",
        f"2,GCC,S,{start},2,1,11,1,,",
        f"3,GCC,S,{end},2,0,11,1,,",
    )
    span = "--from", "2026-11-02T23:59", "--to", "2026-11-02T23:59:30"
    assert ask("presence", tmp_path, "--symbol", "GCC", *span, "--size", 1, "--spread", 1)["quoted"] == 1.75
