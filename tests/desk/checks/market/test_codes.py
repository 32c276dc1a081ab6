"""A contract's code is held against its columns."""

from datetime import date

import pytest

from kvant.desk.checks.market.codes import contradicted_column
from kvant.feeds.folder import Folder
from kvant.strikes.contracts import Contract
from tests.desk.checks.market.small_desk import SmallDesk
from tests.helpers import SHARED, append, edit, settle


@pytest.mark.parametrize(
    ("code", "kind", "expiry", "strike", "series", "column"),
    [
        ("BRM6", "future", "2026-06-01", None, None, None),
        ("BRM6", "future", "2026-05-29", None, None, None),
        ("BRM6", "future", "2026-07-31", None, None, "expiry"),
        ("BR-6.26", "future", "2027-06-01", None, None, "expiry"),
        ("BR70BE6", "call", "2026-05-26", 70, "M", None),
        ("BR70BE6", "put", "2026-05-26", 70, "M", "kind"),
        ("BR70BE6", "call", "2026-05-26", 71, "M", "strike"),
        ("BR70BE6", "call", "2026-05-26", 70, "W", "series"),
        ("BR70BD6B", "call", "2026-04-09", 70, "W", None),
        ("BR70BD6B", "call", "2026-04-13", 70, "W", None),
        ("BR70BD6B", "call", "2026-04-16", 70, "W", "expiry"),
        ("BR-6.26M260526CA70", "call", "2026-05-26", 70, "M", None),
        ("BR-6.26M260526CA70", "call", "2026-05-27", 70, "M", "expiry"),
        ("MY OPTION", "call", "2026-05-27", 70, "M", None),
    ],
)
def test_what_a_code_contradicts(code, kind, expiry, strike, series, column):
    contract = Contract(code, "BR", kind, date.fromisoformat(expiry), strike=strike, series=series)
    assert contradicted_column(contract, code) == column


@pytest.mark.skipif(not SHARED.exists(), reason="the exchange's own listings are in ../shared")
@pytest.mark.parametrize("name", ["si-chain", "iss-2019", "optioncalc"])
def test_the_exchange_does_not_contradict_itself(name):
    contracts = Folder(SHARED / "real" / name).market().listing.contracts.values()
    codes = [(one, code) for one in contracts for code in (one.symbol, one.name) if code]
    assert codes
    assert [code for one, code in codes if contradicted_column(one, code)] == []


def test_swapped_kinds_put_the_series_in_doubt(tmp_path):
    desk = SmallDesk("options").quote()
    for row in map(desk.contracts.get, desk.of_series()):
        row["kind"] = {"call": "put", "put": "call"}[row["kind"]]
    totals, doubts = desk.settle(tmp_path)
    assert totals == (0, 0, 2000)
    assert "is listed with the kind" in doubts["code_differs"]


def test_a_contract_that_is_neither_due_nor_quoted_is_no_doubt(tmp_path):
    desk = SmallDesk("options").quote()
    desk.contracts["BR112BE6"]["strike"] = 114
    desk.contracts["BRN6"]["expiry"] = "2027-07-01"
    assert desk.settle(tmp_path) == ((2000, 2000, 2000), {})


def test_a_wrong_series_that_may_have_chosen_the_instruments_opens_the_bounds(tmp_path):
    desk = SmallDesk("options").quote()
    for row in map(desk.contracts.get, desk.of_series()):
        row["series"] = "W"
    desk.save(tmp_path)
    edit(tmp_path / "kvant.toml", "instruments = [1]", "")
    monthly = (tmp_path / "small.toml").read_text().partition("[instruments.1]")[2]
    append(tmp_path / "small.toml", "[instruments.2]", monthly.replace('"M"', '"W"'))
    (group,) = settle(tmp_path, "--until", "2026-04-03")["groups"]
    assert (group["total_low"], group["total_high"]) == ("0.00", None)
