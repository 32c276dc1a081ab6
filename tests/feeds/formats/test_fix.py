"""Execution reports, through the command line. A sell order rests throughout, so the bid decides."""

import random
import shutil

import pytest

from tests.feeds.formats.fix_target import message, report, stamp
from tests.helpers import ROOT, ask, refusal, warnings, write, write_rows

ICEBERG, ACTIVE, PASSIVE = 0x800000000000, 0x20000000000, 0x40000000000
SETTLE = ("--programme", "foreign-futures", "--instrument", 1, "--month", "2026-11", "--until", "2026-11-03")
ASK = report(0, 99, -1, {54: 2, 44: "700.2", 38: 300, 151: 300})


def new(order, seconds, lots, fields=()):
    return report(0, order, seconds, {17: f"N{order}", 44: "699.8", 38: lots, 151: lots, **dict(fields)})


def fill(order, seconds, lots, left, fields=(), *more):
    own = {17: f"F{order}-{left}", 44: 0, 31: "699.8", 32: lots, 151: left}
    return report("F", order, seconds, own | dict(fields), *more)


def replace(order, seconds, left, fields):
    return report(5, order, seconds, {17: f"R{order}", 44: "699.9", 38: 300, 151: left, **fields})


@pytest.fixture(params=["a block a line", "scanner"])
def root(request, tmp_path, monkeypatch):
    if request.param == "scanner":
        monkeypatch.setattr("kvant.feeds.containers.delimited.SCAN_FROM_BYTES", 0)
    else:
        monkeypatch.setattr("kvant.feeds.containers.text.BLOCK_BYTES", 100)
    monkeypatch.setenv("KVANT_CACHE", str(tmp_path / "cache"))
    source = ROOT / "fixtures" / "faults" / "fix-iceberg"
    return shutil.copytree(source, tmp_path / "desk", ignore=shutil.ignore_patterns("*.log"))


def presence(root, lines, size=10):
    (root / "fix.log").write_bytes(b"".join([ASK, *lines]))
    span = ("--from", "2026-11-02T10:00:00", "--to", "2026-11-02T10:01:40")
    return "presence", root, "--symbol", "SFZ6", *span, "--size", size, "--spread", 1


def quoted(root, *lines, size=10):
    """Seconds of the first hundred, and the warnings' codes."""
    answer = ask(*presence(root, lines, size))
    return answer["quoted"], *warnings(answer)


def active_fee(root, *lines):
    presence(root, lines)
    return settled_fee(root)


def settled_fee(root):
    """The active fees, and whether a side was inferred."""
    answer = ask("settle", root, *SETTLE)
    return sum(
        float(one["fee_active"]) for one in answer["groups"][0]["windows"]
    ), "assumed_side" in warnings(answer)


def test_what_is_left_corrects_the_book_after_a_lost_fill(root):
    assert quoted(root, new(1, 0, 40), fill(1, 30, 5, 0)) == (30, "overfilled_order")


def test_the_zeros_of_trades_only_mode_are_not_what_is_left(root):
    assert quoted(root, new(1, 0, 40), fill(1, 30, 5, 0, {38: 0})) == (100,)


@pytest.mark.parametrize("flag", [{}, {43: "Y"}, {97: "Y"}])
def test_a_report_counts_once_however_often_it_comes(root, flag):
    def day(fields):
        return [
            new(1, 0, 15, fields),
            fill(1, 0, 5, None, {137: 7, **fields}),
            report(4, 1, 60, {17: 3, **fields}),
        ]

    lines = [*day({}), *day(flag), *day(flag)]
    assert (quoted(root, *lines), active_fee(root, *lines)) == ((60,), (7, True))


def test_an_exec_id_that_a_restarted_gate_uses_again_is_another_report(root):
    fills = [fill(1, seconds, 5, None, {17: 1, 137: 7, 851: 2}) for seconds in (10, 20)]
    assert (quoted(root, new(1, 0, 15), *fills), active_fee(root, new(1, 0, 15), *fills)) == (
        (20,),
        (14, False),
    )


def test_an_exec_id_may_come_again_at_the_same_hour_of_one_trading_day(root):
    sunday = [new(1, -86400, 10), report(4, 1, -86000)]
    assert quoted(root, *sunday, new(1, 0, 10)) == (100,)


@pytest.mark.parametrize("damage", [(b"44=699.8", b"44=690.8"), (b"F:1", b"F:7"), (b"07:00:00", b"07:00:09")])
def test_a_damaged_report_gives_way_to_its_sound_copy(root, damage):
    lines = [new(1, 0, 10).replace(*damage), new(1, 0, 10, {43: "Y"}), report(4, 1, 60)]
    assert quoted(root, *lines) == (60, "bad_checksum")


def test_a_cancel_stays_behind_the_resent_add_of_its_moment(root):
    assert quoted(root, new(1, 0, 10, {43: "Y"}), report(4, 1, 0, {17: "C"})) == (0,)


def state(kind, status, left, fields=(), seconds=30):
    return report(kind, 1, seconds, {17: f"S{seconds}", 39: status, 44: "699.8", 151: left, **dict(fields)})


#: The reports that follow a bid of 10, and what comes of them.
STATES = {
    "restated away": ([state("D", 0, 10, {44: 690})], (30,)),
    "restated smaller": ([state("D", 0, 9, {44: None})], (30,)),
    "restated as it was": ([state("D", 0, 10)], (100,)),
    "restated to nothing": ([state("D", None, 0)], (30,)),
    "done for the day": ([state(3, 3, 10)], (30,)),
    "done for the day, and then expired": ([state(3, 3, 10), report("C", 1, 40)], (30,)),
    "done for the day after its fill": ([fill(1, 20, 10, 0), state(3, 3, 0)], (20,)),
    "suspended and resumed": ([state(9, 9, 10), state("D", 0, 10, seconds=50)], (80,)),
    "rejected after all": ([state(8, 8, 0, {60: None})], (30,)),
    "a request is rejected": ([state(8, 0, 10, {44: 690}), state(8, 8, 0, {37: "NONE", 55: "?"})], (100,)),
    "another order is rejected": ([state(8, 8, 0, {37: 5, 55: "?"})], (100,)),
    "pending": ([state(kind, kind, 5, {44: 690, 60: None}) for kind in "6AE"], (100,)),
    "a status as known": ([fill(1, 20, 1, 9), state("I", 1, 9, {60: stamp(20)})], (20,)),
    "a status of a cancelled order": ([report(4, 1, 20), state("I", 4, 0)], (20,)),
    "a status of no order": ([state("I", 8, 0, {37: 5, 103: 5})], (100,)),
    "a status shows a lost cancel": ([state("I", 4, 0)], (30, "order_differs")),
    "a status shows a lost fill": ([state("I", 1, 5)], (30, "order_differs")),
    "a status shows a lost move": ([state("I", 0, 10, {44: 690})], (30, "order_differs")),
    "a status shows a lost order": ([report(4, 1, 20), state("I", 0, 10, {37: 5})], (90, "unknown_order")),
    "a status of FIX 4.2": ([state(0, 0, 10, {20: 3})], (100,)),
    "an unknown kind": ([state("Z", 0, 5)], (30, "order_differs")),
}


@pytest.mark.parametrize("name", STATES)
def test_a_report_that_gives_a_state_is_used(root, name):
    lines, answer = STATES[name]
    assert quoted(root, new(1, 0, 10), *lines) == answer


@pytest.mark.parametrize(("line", "answer"), [(state(9, 9, 10), (30,)), (state("I", 0, 10), (100,))])
def test_a_state_reaches_an_order_of_another_file(root, line, answer):
    (root / "earlier.log").write_bytes(new(1, 0, 10))
    assert quoted(root, line) == answer


def test_the_fees_of_a_group_add_up(root):
    fees = [(136, 2), (137, "1.25"), (139, 4), (137, "0.5"), (139, 7)]
    assert active_fee(root, new(1, 0, 10), fill(1, 5, 1, 9, {20008: ACTIVE}, *fees)) == (1.75, False)


def test_a_flag_outweighs_the_moment_of_arrival(root):
    fills = [fill(1, 0, 1, 9, {137: 1, 20008: PASSIVE}), fill(1, 5, 1, 8, {137: 2, 20008: ACTIVE})]
    assert active_fee(root, new(1, 0, 10), *fills) == (2, False)


def test_an_order_that_never_rests_may_say_so_on_any_of_its_reports(root):
    only_the_fill = [new(1, 0, 10), fill(1, 0, 10, 0, {20008: 2})]
    only_the_add = [new(2, 0, 10, {59: 3}), report(4, 2, 1), new(3, 0, 10, {40: 1, 44: None})]
    assert quoted(root, *only_the_fill, *only_the_add) == (0,)


@pytest.mark.parametrize("terms", [{20008: 2}, {1138: 1}])
def test_an_order_is_not_mistaken_for_another_with_its_number(root, terms):
    others = [new(1, -3 * 86400, 20, terms), new(1, 1, 20, terms | {55: "SFH7"})]
    assert quoted(root, *others, new(1, 0, 20), fill(1, 5, 5, 15)) == (100,)


def test_the_decimal_mark_of_tables_does_not_apply(root):
    write(root / "kvant.toml", 'decimal = ","')
    assert quoted(root, new(1, 0, 10, {44: "699.800"})) == (100,)


def test_a_log_with_many_prices_and_no_fill(root):
    assert quoted(root, *(new(100 + n, 0, 1, {44: f"{700 - n / 100:.2f}"}) for n in range(1, 200))) == (100,)


def test_a_drop_copy_with_no_fill_lacks_no_fees(root):
    presence(root, [new(1, 0, 10)])
    assert "missing_fees" not in warnings(ask("settle", root, *SETTLE))


@pytest.mark.parametrize(("has_table", "is_open"), [(False, True), (True, False)])
def test_a_date_that_a_drop_copy_lacks_has_unknown_fees_unless_a_table_has_the_trades(
    root, has_table, is_open
):
    presence(root, [new(1, 0, 10)])
    if has_table:
        header = "time,symbol,order_id,counter_order_id,price,quantity,fee,account"
        write(root / "trades.csv", header, "2026-11-03 10:00,SFZ6,7,6,699.8,1,1,A1")
    (group,) = ask("settle", root, *SETTLE[:-1], "2026-11-04")["groups"]
    assert (group["total_high"] is None) == is_open


def test_an_iceberg_shows_a_part_at_a_time_and_keeps_its_size_when_moved(root):
    lines = [
        new(1, 0, 35, {1138: 10}),
        fill(1, 10, 4, 31),  # 6 show.
        fill(1, 20, 6, 25),  # A new 10.
        fill(1, 30, 13, 12),  # 7.
        replace(2, 50, 12, {9945: "DC:F:1"}),  # 10.
        fill(2, 90, 10, 2),  # The last 2.
    ]
    assert [quoted(root, *lines, size=size) for size in (2, 7, 10, 11)] == [(100,), (80,), (60,), (0,)]


def test_the_reports_of_an_iceberg_may_come_again_after_its_end(root):
    def later(flag):
        flag |= {20008: ICEBERG}
        return [
            replace(2, 20, 35, {9945: 1, **flag}),
            fill(2, 30, 4, 31, flag),
            report(4, 2, 40, {17: 9, **flag}),
        ]

    assert quoted(root, new(1, 0, 35, {1138: 10}), *later({}), *later({43: "Y"})) == (30,)


def test_a_part_of_random_size_begins_with_its_id(root):
    fills = [fill(1, 10, 12, 88, {278: 1}), fill(1, 20, 1, 87, {278: 2})]
    assert quoted(root, new(1, 0, 100, {1138: 10, 20036: 3, 278: 1}), *fills, size=9) == (90,)


def test_an_iceberg_that_the_file_never_sized_is_a_doubt_and_never_counts_whole(root):
    (root / "earlier.log").write_bytes(new(1, 0, 300, {1138: 10}))
    lines = [fill(1, 10, 4, 296, {278: 1}), replace(2, 20, 296, {9945: 1, 20008: ICEBERG})]
    assert quoted(root, *lines) == (10, "unknown_order")


def test_a_parts_id_marks_no_iceberg_in_a_log_that_gives_one_to_every_order(root):
    assert quoted(root, new(1, 0, 20, {278: 1}), fill(1, 10, 4, 16, {278: 1})) == (100,)


def iceberg_day(seed):
    """A buy of 95 that shows 10, as FIX and as Plaza II, where each part has a number of its own."""
    chance, left, shown, part = random.Random(seed), 95, 10, 1
    lines, orders, deals = [new(1, 0, left, {1138: 10})], [], []

    def at(second):
        return {"isin_id": 555, "moment": f"2026-11-02 10:00:{second:02d}", "price": "699.8"}

    def order(second, number, action, lots, rest):
        amounts = {"public_amount": lots, "public_amount_rest": rest, "dir": 1, "client_code": "A1"}
        return at(second) | {"public_order_id": number, "public_action": action} | amounts

    orders += [order(0, 99, 1, 300, 300) | {"dir": 2, "price": "700.2"}, order(0, part, 1, 10, 10)]
    for second in range(60):
        if lots := min(shown, chance.randint(second == 0, 6)):
            left, shown, flag = left - lots, shown - lots, PASSIVE if second else ACTIVE
            lines.append(fill(1, second, lots, left, {527: second + 1, 137: lots, 20008: flag | ICEBERG}))
            orders.append(order(second, part, 2, lots, shown))
            # The later parts have higher numbers than the orders that take them.
            numbers = {"id_deal": second + 1, "public_order_id_buy": part, "public_order_id_sell": 50}
            sides = {"code_buy": "A1", "code_sell": "", "xstatus_buy": flag, "fee_buy": lots}
            deals.append(at(second) | {"xamount": lots} | numbers | sides)
        if left and not shown:
            part, shown = 100 + second, min(10, left)
            orders.append(order(second, part, 1, shown, shown))
    return lines, orders, deals


@pytest.mark.parametrize("seed", range(2))
def test_an_iceberg_gives_what_it_gives_from_plaza(root, seed):
    lines, orders, deals = iceberg_day(seed)
    command = presence(root, lines, size=6)
    from_fix = ask(*command)["quoted"], settled_fee(root)[0]
    (root / "fix.log").unlink()
    write_rows(root / "orders_log.csv", orders)
    write_rows(root / "user_deal.csv", deals)
    assert from_fix == (ask(*command)["quoted"], settled_fee(root)[0])
    assert 0 < from_fix[0] < 100 and from_fix[1] == deals[0]["fee_buy"]


def test_the_trading_gate_names_a_replaced_order_by_the_clients_id(root):
    moves = [replace(2, 10, 10, {11: "B", 41: "A"}), replace(3, 40, 5, {11: "C", 41: "B"})]
    assert quoted(root, new(1, 0, 10, {11: "A"}), *moves) == (40,)
    pending = report("E", 1, 10, {11: "B", 41: "A", 60: None})
    assert quoted(root, new(1, 0, 10), pending, replace(2, 10, 0, {11: "B", 41: "A"})) == (10,)
    assert "line 3: this replace of the trading gate" in refusal(*presence(root, [new(1, 0, 10), moves[0]]))


@pytest.mark.parametrize("kind", ["request", "pending"])
def test_the_trading_gate_may_name_a_replaced_order_only_before_its_report(root, kind):
    asked = {
        "request": message({35: "G", 49: "DESK", 56: "FG", 11: "B", 37: 1}),
        "pending": report("E", 1, 10, {11: "B", 60: None}),
    }
    moved = replace(2, 10, 5, {11: "B"})
    assert quoted(root, new(1, 0, 10), asked[kind], moved, moved) == (10,)


def test_a_replace_may_come_again_after_its_order_has_gone(root):
    move = {11: "B", 41: "A"}
    lines = [replace(2, 10, 10, move), report(4, 2, 40), replace(2, 10, 10, move | {43: "Y"})]
    assert quoted(root, new(1, 0, 10, {11: "A"}), *lines) == (40,)


def test_the_stock_gate_has_its_microseconds_apart(root):
    assert quoted(root, new(1, 0, 10, {60: stamp(0)[:17], 9412: 250000})) == (99.75,)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (message({}), "the execution report has no tag 150"),
        (new(1, 0, 10, {60: None}), "the execution report has no tag 60"),
        (new(1, 0, 10, {44: None}), "the execution report has no tag 44"),
        (new(1, 0, 10, {44: "x"}), "44 (Price): 'x' is not a number"),
        (new(1, 0, 0), "38 (OrderQty): 0 is not above zero"),
        (fill(1, 0, 1, 0, {137: -1}), "137 (MiscFeeAmt): '-1' is negative"),
        (report("H", 1, 0), "150='H' corrects or cancels a trade"),
    ],
    ids=range(7),
)
def test_a_report_that_cannot_be_used_is_refused(root, line, cause):
    assert f"fix.log, line 2: {cause}" in refusal(*presence(root, [line]))
