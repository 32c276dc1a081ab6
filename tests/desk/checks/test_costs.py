"""Every doubt has a cost, which each form of a statement shows. One that can change nothing is a note."""

import io
from decimal import Decimal

import openpyxl
import pytest

import kvant
from kvant.common.warning_kinds import DOUBTS
from kvant.desk.checks.costs import COSTS
from tests.desk.checks.busy_desk import DAYS, BusyDesk, at
from tests.helpers import ask, group, pick, run, settle, warnings

DAY = DAYS[5]


@pytest.fixture
def desk():
    """It meets 42 of its 44 windows in full, and has no fee in any. A window pays 100,000 / 44."""
    desk = BusyDesk(1, instruments=(1,), step=5, outages=())
    desk.trades = [desk.trades[0] | {"order_id": 7, "counter_order_id": 6, "time": at(DAY, 15 * 60)}]
    desk.logs["alpha"] = [row for row in desk.logs["alpha"] if row["action"] != "trade"]
    return desk


def order_in(desk, symbol):
    desk.logs["alpha"].append(desk.event(at(DAY, 11 * 60), symbol, "buy", 9, "add", 1, 1, "ALPHA"))
    return desk


def figures(only):
    return only["total_low"], only["total"], only["total_high"]


def test_every_doubt_has_a_cost():
    assert COSTS.keys() == DOUBTS.keys()


@pytest.mark.parametrize("symbol", ["SiM6", "BRZ6", "BRM6BRN6", "BR-6.26-7.26", "USDRUBF", "BR100BE6"])
def test_an_unlisted_contract_that_cannot_have_been_due_is_a_note(desk, tmp_path, symbol):
    statement = settle(order_in(desk, symbol).save(tmp_path), "--strict")
    assert pick(statement["warnings"], code="unknown_symbol")["level"] == "note"
    assert figures(statement["groups"][0]) == ("95454.55",) * 3


@pytest.mark.parametrize("question", [("status", "--at", f"{DAY}T12:00"), ("explain", "--date", DAY)])
@pytest.mark.parametrize(("symbol", "level"), [("SiM6", "note"), ("BRK6", "doubt")])
def test_other_questions_weigh_a_doubt_as_a_statement_does(desk, tmp_path, question, symbol, level):
    answer = ask(question[0], order_in(desk, symbol).save(tmp_path), *question[1:])
    assert pick(answer["warnings"], code="unknown_symbol")["level"] == level


def test_a_closed_date_moves_the_divisor(desk, tmp_path):
    """The statement has 40 full windows of 42. The date would add two, which were missed or full."""
    desk.calendar = [{"date": DAYS[2], "session": "closed"}]
    assert figures(group(desk.save(tmp_path))) == ("90909.09", "95238.10", "95454.55")


def test_no_form_gives_a_plain_total_where_the_cost_is_unknown(desk, tmp_path):
    """The unlisted May future would have come before June's."""
    folder = order_in(desk, "BRK6").save(tmp_path / "desk")

    def form(name):
        run("settle", folder, "--month", "2026-04", "--format", name, "--output", tmp_path / f"out.{name}")
        return (tmp_path / f"out.{name}").read_bytes()

    assert figures(group(folder)) == ("0.00", "95454.55", None)
    text = run("settle", folder, "--month", "2026-04").out
    assert "95454.55 RUB, in doubt" in text
    assert "may be any sum" in text
    assert b"statement,doubts,unknown_symbol" in form("csv")
    assert b"Total, in doubt" in form("html")
    labels = [row[0] for row in openpyxl.load_workbook(io.BytesIO(form("xlsx"))).worksheets[0].values]
    assert "Total, in doubt" in labels
    assert "Total" not in labels
    assert "in doubt" in repr(kvant.Desk(folder).settle("2026-04"))


def test_a_lone_cheap_trade_among_scattered_fees_is_no_doubt(desk, tmp_path):
    fees = map(Decimal, ["0.50", "20.10", "90.20", "110.30", "150.40", "390.50"])
    desk.trades = [
        desk.trades[0] | {"time": at(day, 11 * 60), "fee": fee, "trade_id": n}
        for n, (day, fee) in enumerate(zip(DAYS, fees, strict=False), 1)
    ]
    assert "unusual_fee" not in warnings(settle(desk.save(tmp_path)))


def test_options_of_no_known_series_may_bring_their_instrument_in(tmp_path):
    desk = BusyDesk(1, "options", step=10, outages=())
    desk.contracts = [row | {"series": ""} if row["asset"] == "NG" else row for row in desk.contracts]
    for path in desk.save(tmp_path).glob("*.csv"):
        path.write_text(path.read_text().replace("NG100B", "GAS_"))  # Such a code does not tell the series.
    statement = settle(tmp_path)
    assert [one["code"] for one in statement["warnings"] if one["level"] == "doubt"] == ["unknown_series"]
    low, total, high = map(Decimal, figures(statement["groups"][0]))
    assert low < total < desk.pay <= high
