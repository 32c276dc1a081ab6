"""The script runs in a stand-in for the terminal. The figures are on paper, in fixtures/options-hour."""

from datetime import date, datetime
from decimal import Decimal

import pytest

from tests.feeds.recorders.quik.terminal import NOT_SET, Terminal, paper_hour, quik_time
from tests.helpers import PAPER_TOTAL, append, ask, pick, read_rows, settle, where

#: The call at the central strike, and its bid and ask that rest all hour.
CALL, BID, ASK = "BR70BE6A", 2030000000000000101, 2030000000000000105
NEW = 2030000000000000201
in_both_luas = pytest.mark.parametrize("terminal", ["lua53", "lua54"], indirect=True)


def statement(root, until="2026-04-02T00:00"):
    """Returns the only group, and the messages of the doubts by their codes."""
    answer = settle(root, "--until", until)
    return answer["groups"][0], doubts_of(answer)


def doubts_of(answer):
    return {one["code"]: one["message"] for one in answer["warnings"] if one["level"] == "doubt"}


def assert_paper_figures(root, *allowed):
    group, doubts = statement(root)
    (window,) = group["windows"]
    assert (window["tmm"], window["tmst"], window["fee_active"]) == (11520, 2520, "64.00")
    assert group["total"] == PAPER_TOTAL
    assert doubts.keys() <= set(allowed), doubts
    assert doubts or group["total_low"] == group["total_high"] == PAPER_TOTAL


def rows(root, kind, day="2026-04-01"):
    return read_rows(root / f"quik-{kind}-{day}.csv")


def fail(name, after_bytes):
    def action(terminal):
        terminal.inside.failing, terminal.inside.bytes_left = name, after_bytes

    return action


def quote_every_slot(terminal, first=NEW, **more):
    for n, code in enumerate((CALL, "BR71BE6A", "BR70BQ6A", "BR69BQ6A")):
        terminal.place(first + 2 * n, code, "buy", 3.2, 10, **more)
        terminal.place(first + 2 * n + 1, code, "sell", 3.5, 10, account="A2", **more)
    return range(first, first + 8)


@in_both_luas
def test_an_empty_folder_becomes_a_settled_day(root, terminal):
    paper_hour(terminal.start()).stop()
    assert_paper_figures(root)
    assert terminal.messages == []
    assert list(terminal.inside.requests) == []
    assert "unrecognised_file" not in [one["code"] for one in settle(root)["warnings"]]
    assert {row["assetcode"] for row in rows(root, "listing")} == {"BR"}


@in_both_luas
def test_repeated_callbacks_write_a_row_once_and_a_late_fee_again(root, terminal):
    paper_hour(terminal.start()).stop()
    assert [row["left"] for row in where(rows(root, "orders"), order_id=str(ASK))] == ["12", "10"]
    active = where(rows(root, "trades"), order_id="2030000000000000113")
    assert [(row["exchange_fee"], row["clearing_fee"]) for row in active] == [("", ""), ("63", "1")]


@pytest.mark.parametrize(
    "mishaps",
    [
        [("10:05", Terminal.kill), ("10:50", Terminal.start)],
        [("10:05", Terminal.stop), ("10:50", Terminal.start)],
        [("10:05", Terminal.disconnect), ("10:50", Terminal.connect)],
        [("10:05", Terminal.disconnect), ("10:06", Terminal.clear), ("10:50", Terminal.connect)],
    ],
    ids=["killed", "stopped", "disconnected", "tables cleared"],
)
@in_both_luas
def test_it_catches_up_with_the_orders_and_trades_of_a_break(root, terminal, mishaps):
    paper_hour(terminal.start(), mishaps).stop()
    assert_paper_figures(root, "stale_price")  # No table has the prices of the break.
    assert terminal.messages == []


def test_a_start_after_the_quantum_records_all_its_orders(root, terminal):
    paper_hour(terminal).start().at("11:02").stop()
    assert_paper_figures(root)


@pytest.mark.parametrize(
    ("name", "after_bytes"), [("orders", 0), ("orders", 70), ("trades", 95), ("quik", 9)]
)
def test_rows_are_kept_through_a_full_disk(root, terminal, name, after_bytes):
    paper_hour(terminal.start(), [("10:19", fail(name, after_bytes)), ("10:50", fail(None, 0))]).stop()
    assert_paper_figures(root)
    assert len(terminal.messages) == 1
    assert "No space left on device" in terminal.messages[0]


@in_both_luas
def test_a_file_is_never_seen_with_half_a_header(root, terminal):
    fail("quik", 30)(terminal)
    terminal.start().at("09:58:30")
    assert list(root.glob("quik-*")) == []
    fail(None, 0)(terminal)
    paper_hour(terminal).stop()
    assert_paper_figures(root)


@pytest.mark.parametrize("tail", [b"", b"\0" * 600], ids=["torn", "and zeros after a power cut"])
@in_both_luas
def test_a_row_torn_by_a_kill_is_written_again(root, terminal, tail):
    def kill_in_mid_row(terminal):
        terminal.kill()
        for kind, last in (("orders", b"2030000000000000113"), ("trades", b"63,1"), ("marks", b"\n2026")):
            path = root / f"quik-{kind}-2026-04-01.csv"
            data = path.read_bytes()
            path.write_bytes(data[: data.rindex(last) + len(last)] + tail)
        terminal.start()

    paper_hour(terminal.start(), [("10:46", kill_in_mid_row)]).stop()
    assert_paper_figures(root)


def test_files_that_are_taken_away_are_written_again(root, terminal):
    def take_away(_terminal):
        (root / "quik-orders-2026-04-01.csv").unlink()
        (root / "quik-trades-2026-04-01.csv").write_bytes(b"")

    paper_hour(terminal.start(), [("10:46", take_away)]).stop()
    assert_paper_figures(root)


def hang(terminal):
    terminal.inside.hung_at = terminal.inside.seconds
    terminal._deliver = lambda *_row, **_more: None


@pytest.mark.parametrize(
    ("end", "when"),
    [(Terminal.kill, "10:30"), (Terminal.stop, "10:57"), (Terminal.disconnect, "10:57"), (hang, "10:57")],
)
def test_a_dead_terminal_is_a_doubt_whose_bounds_hold_the_true_pay(root, terminal, end, when):
    paper_hour(terminal.start(), [(when, end)])
    group, doubts = statement(root)
    assert f"no sign of life after 2026-04-01T{when}" in doubts["log_gap"]
    assert "log_gap" in group["windows"][0]["doubts"]
    assert Decimal(group["total_low"]) <= Decimal(PAPER_TOTAL)
    assert group["total_high"] is None  # The trades since then are not known either.
    assert "log_gap" in doubts_of(ask("status", root, "--at", "2026-04-01T10:59"))


def test_a_dead_terminal_can_be_vouched_for(root, terminal):
    paper_hour(terminal.start(), [("10:57", Terminal.kill)])
    append(root / "kvant.toml", "[[vouched]]", 'from = "2026-04-01 10:57"', 'to = "2026-04-01 11:00"')
    assert_paper_figures(root)


@pytest.mark.parametrize("is_stopped", [False, True])
def test_with_no_order_resting_only_a_stop_on_purpose_is_no_doubt(root, terminal, is_stopped):
    numbers = quote_every_slot(terminal.start())
    terminal.at("10:55")
    for number in numbers:
        terminal.cancel(number)
    terminal.at("10:56").stop() if is_stopped else terminal.at("10:56").kill()
    group, doubts = statement(root)
    assert group["windows"][0]["tmm"] == 4 * 3300
    assert ("log_gap" in doubts) != is_stopped


def test_a_live_terminal_with_resting_orders_and_still_prices_is_no_doubt(root, terminal):
    quote_every_slot(terminal.start())
    for minute in range(20):  # A busy start gives both the orders and the prices a habit.
        terminal.at(f"10:{minute:02}").securities["BRM6"].LAST = 70 + minute % 2 / 100
        terminal.place(NEW + 10 + minute, CALL, "buy", 3.0, 1)
    terminal.at("10:50")
    assert doubts_of(ask("status", root, "--at", "2026-04-01T10:50:03")) == {}
    terminal.at("11:00").kill()
    group, doubts = statement(root)
    assert doubts == {}
    # I = 1, so the day earns S2 = 150000 over April's 22 windows.
    assert group["total_low"] == group["total_high"] == "6818.18"


def test_no_sign_of_life_is_given_while_the_table_lacks_an_active_order(root, terminal):
    def lose_an_order(terminal):
        terminal.disconnect()
        del terminal.orders[BID]
        terminal.clear()
        terminal.connect()

    paper_hour(terminal.start(), [("10:30", lose_an_order)]).stop()
    assert "no sign of life after 2026-04-01T10:30" in statement(root)[1]["log_gap"]
    assert terminal.messages == [f"Kvant: The table of orders does not show what became of this order: {BID}"]


@in_both_luas
def test_a_number_that_a_float_has_rounded_is_not_written(root, terminal):
    quote_every_slot(terminal.start())
    terminal.at("10:30").place(NEW + 20, CALL, "buy", 3.0, 1, order_num=float(NEW + 20))
    terminal.at("11:01").stop()
    assert len({row["order_id"] for row in rows(root, "orders")} - {""}) == 8
    assert "order_num" in terminal.messages[0]
    assert "log_gap" in statement(root)[1]


@pytest.mark.parametrize("time", [NOT_SET, datetime(2026, 3, 31, 10)], ids=["not set", "too early"])
def test_a_withdrawal_with_no_true_time_is_a_doubt_and_no_error(root, terminal, time):
    quote_every_slot(terminal.start())
    terminal.at("10:30").place(NEW + 20, CALL, "buy", 3.0, 1, flags=0xA, withdraw_datetime=quik_time(time))
    terminal.at("11:01").stop()
    assert "a time that the table does not give" in statement(root)[1]["log_gap"]


def test_an_active_trade_whose_fee_never_comes_is_a_doubt(root, terminal):
    quote_every_slot(terminal.start())
    terminal.at("10:20").fill(NEW, 1, 0, is_active=False, liquidity_indicator=0)
    terminal.at("10:30").place(NEW + 20, CALL, "buy", 3.4, 1)
    terminal.fill(NEW + 20, 1, 0, is_active=True, liquidity_indicator=0)
    terminal.at("11:01").stop()
    assert [row["exchange_fee"] for row in rows(root, "trades")] == ["0", ""]
    assert "missing_fees" in statement(root)[1]


def test_an_iceberg_counts_by_its_visible_part(root, terminal):
    quote_every_slot(terminal.start())
    terminal.at("10:45").cancel(NEW)
    terminal.place(NEW + 20, CALL, "buy", 3.2, 50, visible=9.0)
    terminal.at("11:01").stop()
    assert statement(root)[0]["windows"][0]["tmst"] == 2700


@pytest.mark.parametrize(("expiry", "quoted"), [(20260403, 14400), (20260401, 0), (-1, 0)])
def test_only_orders_that_are_good_for_the_next_day_rest_in_it(root, terminal, expiry, quoted):
    quote_every_slot(terminal.start(), expiry=expiry)
    yesterdays = terminal.at("11:01").orders
    terminal.next_day(datetime(2026, 4, 2, 9, 58))
    terminal.orders = yesterdays
    terminal.connect()  # The table shows them all at first, and then only those that were carried over.
    terminal.at("09:58:02").orders = yesterdays if quoted else {}
    terminal.clear()
    terminal.connect()
    terminal.at("11:01").stop()
    group, doubts = statement(root, "2026-04-02T23:00")
    assert [window["tmm"] for window in group["windows"]] == [14400, quoted]
    assert (doubts, terminal.messages) == ({}, [])


def test_before_the_first_order_a_live_terminal_is_a_log(root, terminal):
    terminal.start().at("10:05")
    answer = ask("status", root, "--at", "2026-04-01T10:05")
    assert [row["quoted"] for row in answer["rows"]] == [0] * 4
    assert doubts_of(answer).keys() <= {"unknown_account"}  # The accounts may have been mistyped.


def test_the_ladder_follows_the_future_and_the_limit_follows_the_strikes_iv(root, terminal):
    terminal.start().at("10:10").securities[CALL].VOLATILITY = 50.0
    terminal.at("10:20").securities["BRM6"].LAST = 69.2
    terminal.at("10:21")

    def first_call(at):
        return pick(ask("spreads", root, "--at", f"2026-04-01T{at}")["rows"], kind="call", offset="0")

    assert (first_call("10:09")["iv"], first_call("10:09")["max_spread"]) == (0.4, "0.33")
    # d1 = 0.5 * sqrt(36 / 365) / 2 = 0.07851, pdf = 0.39771, and 0.03 * 0.5 * 70 * pdf = 0.4176.
    assert (first_call("10:11")["iv"], first_call("10:11")["max_spread"]) == (0.5, "0.42")
    assert first_call("10:21")["symbol"] == "BR69BE6A"


@in_both_luas
def test_a_settlement_is_corrected_in_the_morning_but_not_replaced_by_the_days_own(root, terminal):
    terminal.step, future = 600, terminal.securities["BRM6"]
    future.LAST = 0
    terminal.start().at("10:10")
    future.PREVSETTLEPRICE = 69.0
    terminal.at("19:00")
    future.PREVSETTLEPRICE = 71.0
    terminal.at("23:55").stop()
    chain = ask("chain", root, "--asset", "BR", "--date", "2026-04-01")["rows"]
    assert {row["central_strike"] for row in chain} == {"69"}


@in_both_luas
def test_a_price_that_stands_on_a_day_off_is_no_mark(root, terminal):
    terminal.next_day(datetime(2026, 4, 4, 10), trade_date=date(2026, 4, 6))
    terminal.start().at("10:05").securities["BRM6"].LAST = 70.5
    terminal.at("10:05:10").stop()
    marks = [(row["time"], row["symbol"], row["price"]) for row in rows(root, "marks", "2026-04-06")]
    assert marks == [("2026-04-04 10:05:05", "BRM6", "70.5")]


@pytest.mark.parametrize("hours_ahead", [-11, 9])
@in_both_luas
def test_the_servers_date_is_found_in_any_zone_of_the_computer(root, terminal, hours_ahead):
    terminal.inside.hours_ahead, terminal.step = hours_ahead, 600
    terminal.start().at("23:55")
    assert {row["time"][:10] for row in rows(root, "orders")} == {"2026-04-01"}


@in_both_luas
def test_other_assets_and_accounts_are_left_out(root, terminal):
    terminal.start().place(NEW, "SiM6", "buy", 81000, 1)
    terminal.place(NEW + 1, "BRM6", "buy", 70, 1, class_code="TQBR")
    terminal.place(NEW + 2, CALL, "buy", 3.2, 1, account="B7")
    terminal.place(NEW + 3, CALL, "buy", 3.2, 1, account="B7", client_code="a2")
    terminal.at("10:00").stop()
    recorded = [(row["order_id"], row["account"]) for row in where(rows(root, "orders"), state="active")]
    assert recorded == [(str(NEW + 3), "A2")]
    assert terminal.messages == [
        "Kvant: The script is not set up for this account, and does not record it: B7"
    ]
