"""Which instruments are settled, and what is said of the others."""

import shutil

import pytest

from kvant import Desk, InputError
from tests.helpers import PAPER_TOTAL, ROOT, append, ask, group, settle, warnings

#: With gold in the pool, 3515.625 is halved, to 1757.81; and the rebate is 16.50.
WITH_GOLD = "1774.31"


@pytest.fixture
def stray(tmp_path):
    return shutil.copytree(ROOT / "fixtures" / "faults" / "stray-order", tmp_path / "stray")


def gold_order(root):
    return (root / "orders.csv").read_text().splitlines()[-1].split(",")


@pytest.mark.parametrize("named", [(), ("-k", 1)])
def test_a_stray_order_is_left_out_with_the_total_that_it_would_give(stray, named):
    statement = settle(stray, *named)
    assert statement["groups"][0]["total"] == PAPER_TOTAL
    assert statement["groups"][0]["left_out"] == {"instruments": [2], "total": WITH_GOLD}
    assert WITH_GOLD in warnings(statement)["instruments_left_out"]


@pytest.mark.parametrize(("ask_from", "total"), [("21:00", WITH_GOLD), ("23:00", PAPER_TOTAL)])
def test_two_sides_at_one_time_join_an_instrument_even_outside_its_quanta(stray, ask_from, total):
    symbol = gold_order(stray)[1]
    append(
        stray / "orders.csv",
        f"2026-04-02 20:00,{symbol},buy,71,add,1,1,A1",
        f"2026-04-02 22:00,{symbol},buy,71,cancel,1,1,A1",
        f"2026-04-02 {ask_from},{symbol},sell,72,add,900,1,A1",
    )
    assert group(stray)["total"] == total


def test_show_narrows_the_rows_and_changes_no_figure(stray):
    only = group(stray, "-k", 1, "-k", 2, "--show", "BR")
    assert only["total"] == WITH_GOLD
    assert {row["instrument"] for table in ("instruments", "windows", "misses") for row in only[table]} == {1}


def test_an_asset_with_several_instruments_cannot_set_the_divisor(paper):
    with pytest.raises(InputError, match=r"k=1 \(.*k=10 \(") as refused:
        Desk(paper, "commodity-options", instruments="BR").spreads(date="2026-04-01")
    assert refused.value.subject == "instrument"


def test_a_month_that_the_log_lacks_names_those_that_it_has(paper):
    assert "covers are: 2026-04" in warnings(settle(paper, month="2026-05"))["no_orders"]


def test_the_size_of_k9_is_asked_only_of_a_desk_that_quotes_it(busy):
    question = ("settle", busy, "--month", "2026-03")
    assert "k9.size" not in warnings(ask(*question))["missing_setting"]
    append(busy / "contracts.csv", "ETM6,ETHA,future,2026-06-19,0.01,,,")
    append(busy / "orders.csv", "2026-03-24 12:00,ETM6,buy,5,add,20,1,DEMO001")
    assert "k9.size" in warnings(ask(*question))["missing_setting"]
