"""The real exchange data, where it is at hand."""

import gzip
import json
import shutil
from datetime import date
from decimal import Decimal

import pytest

from kvant.common.clock import parse_when
from tests import twin
from tests.helpers import ROOT, ask, pick, read_rows, warnings, where, write

KEYS = ("group", "symbol", "account", "date", "instrument", "quantum", "rank", "kind", "offset")
SI = ROOT / "examples" / "si-options.toml"


def assert_holds(expected, found, name=""):
    if isinstance(expected, dict):
        for field, value in expected.items():
            assert_holds(value, found[field], field)
    elif isinstance(expected, list):
        keys = [key for key in KEYS if key in expected[0]]
        by_key = {tuple(row[key] for key in keys): row for row in found}
        assert len(found) == len(expected)
        for row in expected:
            assert_holds(row, by_key[tuple(row[key] for key in keys)])
    elif isinstance(expected, float):
        assert found == (
            pytest.approx(expected, rel=1e-6) if name in ("iv", "vega") else pytest.approx(expected, abs=1e-5)
        ), name
    else:
        assert found == expected, name


def test_the_example_programme_gives_spreads_for_the_real_chain(shared):
    chain = json.loads((shared / "worked" / "answers" / "si-chain.json").read_text())["rows"]
    rows = ask("spreads", shared / "real" / "si-chain", "--programme", SI, "--date", "2025-10-16")["rows"]
    assert [row["strike"] for row in rows] == [
        str(80000 + sign * step) for sign in (1, -1) for step in range(0, 2001, 500)
    ]
    for row in rows:
        known = pick(chain, symbol=row["symbol"])
        assert row["max_spread"] == str(
            round(max(0.03 * known["iv"] * known["vega"] * 100 / (63 / 365) ** 0.5, 80.176))
        )


def test_the_chain_as_downloaded_needs_its_tick_only_for_limits(shared, tmp_path):
    folder = shutil.copytree(shared / "real" / "si-chain-as-downloaded", tmp_path / "si")
    folder.chmod(0o755)
    expected = json.loads((shared / "worked" / "answers" / "si-chain.json").read_text())
    assert_holds(expected, ask("chain", folder, "--asset", "Si", "--date", "2025-10-16"))
    question = ("--programme", SI, "--date", "2025-10-16")
    assert all("[option_ticks]" in row["problem"] for row in ask("spreads", folder, *question)["rows"])
    write(folder / "kvant.toml", "[option_ticks]", "Si = 1")
    assert (
        ask("spreads", folder, *question)["rows"]
        == ask("spreads", shared / "real" / "si-chain", *question)["rows"]
    )


def test_the_calculators_replies_read_as_they_are(shared):
    folder = shared / "real" / "optioncalc"
    rows = ask("chain", folder, "--asset", "Si", "--date", "2026-06-18")["rows"]
    boards = [json.loads((folder / f"{n}.json").read_text()) for n in (5, 6, 8, 9, 10, 11, 12)]
    theirs = {row["secid"]: row["vega"] for board in boards for kind in board.values() for row in kind}
    assert {row["symbol"]: row["vega"] for row in rows} == pytest.approx(theirs, rel=1e-6)
    assert pick(rows, symbol="SI64500BF6D")["central_strike"] == "75000"


def test_listings_of_2019_give_strike_and_type_by_the_long_code(shared):
    rows = ask("chain", shared / "real" / "iss-2019", "--asset", "BR", "--date", "2019-10-17")["rows"]
    found = [
        (row["symbol"], row["kind"], row["strike"], row["expiry"], row["underlying"], row["price"])
        for row in rows
    ]
    assert found == [
        ("BR55BJ9", "call", "55", "2019-10-28", "BRX9", "4.18"),
        ("BR55BW9", "put", "55", "2019-11-26", "BRZ9", "1.78"),
    ]


def test_spreads_for_each_day_of_august_2021_from_daily_histories(shared, tmp_path):
    folder = shutil.copytree(shared / "real" / "si-9.21", tmp_path / "si")
    folder.chmod(0o755)
    kinds = {"CA": "call", "PA": "put"}
    options = [f"{path.stem},Si,{kinds[path.stem[14:16]]},2021-09-16,1,Q" for path in folder.glob("*M*")]
    write(
        folder / "contracts.csv",
        "symbol,asset,kind,expiry,tick,series",
        "Si-9.21,Si,future,2021-09-16,1,",
        *options,
    )
    settled = {row["date"]: row["adjp"] for row in read_rows(folder / "Si-9.21.csv")}
    days = [day for day in settled if day.startswith("2021-08")]
    assert len(days) == 22
    for day in days:
        forward = Decimal(settled[max(earlier for earlier in settled if earlier < day)])
        centre = (forward + 250) // 500 * 500
        rows = ask("spreads", folder, "--programme", SI, "--date", day)["rows"]
        assert [int(row["strike"]) for row in rows] == [
            centre + s * n for s in (1, -1) for n in range(0, 2001, 500)
        ]
        years = (date(2021, 9, 16) - date.fromisoformat(day)).days / 365
        for row in rows:
            assert 0.05 < row["iv"] < 0.25
            assert int(row["max_spread"]) == round(
                max(3 * row["iv"] * row["vega"] / years**0.5, forward / 1000)
            )


def test_all_the_real_data_is_recognised(shared):
    files = ask("inspect", shared / "real")["files"]
    assert {row["file"] for row in where(files, taken_for=None)} == {
        "optioncalc/1.json",
        "optioncalc/index.json",
    }
    assert pick(files, file="order-logs/VTBR-6.16_2016-04-26.csv.gz")["rows"] == 159036
    assert pick(files, file="Si-12.21.csv")["last"] == "2021-12-16"


def test_presence_on_the_real_vtbr_log_agrees_with_the_twin(shared):
    path = shared / "real" / "order-logs" / "VTBR-6.16_2016-04-26.csv.gz"
    start, end = "2016-04-26T10:00:00", "2016-04-26T10:00:20"
    log = []
    for line in gzip.decompress(path.read_bytes()).decode().splitlines()[1:]:
        _, _, side, t, order, action, price, lots, *_ = line.split(",")
        if t < "20160426100020":
            moment = parse_when(f"{t[:8]}T{t[8:10]}:{t[10:12]}:{t[12:14]}.{t[14:]}")
            words = {"B": "buy", "S": "sell"}[side], ("cancel", "add", "trade")[int(action)]
            log.append(twin.Event(moment, 0, *words, int(order), int(Decimal(price)), int(lots)))
    spent, _ = twin.replay(log, twin.Due(0, parse_when(start), parse_when(end), 20, 25))
    found = ask(
        "presence", path, "--symbol", "VBM6", "--from", start, "--to", end, "--size", 20, "--spread", 25
    )
    assert 0 < found["quoted"] < 20
    assert {"quoted": found["quoted"], **found["unquoted"]} == {
        cause: time / 1e9 for cause, time in spent.items()
    }
    assert "assumed_calendar" in warnings(found)
