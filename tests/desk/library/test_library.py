"""``kvant.Desk``: the same answers as the commands, from a folder or from DataFrames."""

import doctest
import io
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pandas as pd
import pytest

import kvant
from tests.helpers import PAPER_TOTAL, ROOT, append, ask

TABLES = ("contracts", "settlements", "orders", "trades")
AT = "2026-04-01T10:50"


def frames(root, **options):
    return {name: pd.read_csv(root / f"{name}.csv", comment="#", **options) for name in TABLES}


def from_frames(root, **tables):
    return kvant.Desk.from_frames(programme=root / "paper.toml", **tables)


def table_names(result):
    return repr(result).rstrip(">").removesuffix("; in doubt").partition(" with ")[2].split(", ")


QUESTIONS = [
    ("spreads", {"at": AT}),
    ("spreads", {"date": "2026-04-01"}),
    ("chain", {"asset": "BR", "date": "2026-04-01"}),
    ("status", {"at": AT}),
    ("explain", {"at": AT}),
    ("settle", {"month": "2026-04"}),
    ("whatif", {"month": "2026-04", "tighter": 1}),
    ("inspect", {"month": "2026-04"}),
    ("reconcile", {"month": "2026-04", "paid": 3000}),
    ("plan", {"month": "2026-04", "share": 80}),
]


@pytest.mark.parametrize(("question", "arguments"), QUESTIONS)
def test_a_method_is_the_command_and_gives_the_same_twice(paper, question, arguments):
    desk, flags = kvant.Desk(paper), (f"--{name}={value}" for name, value in arguments.items())
    first, second = (getattr(desk, question)(**arguments) for _ in range(2))
    assert first.to_dict() == second.to_dict() == ask(question, paper, *flags)
    tables = [getattr(first, name) for name in table_names(first)]
    assert all(isinstance(table, pd.DataFrame) and len(table.columns) for table in tables)


@pytest.mark.parametrize(("question", "arguments"), QUESTIONS)
def test_numeric_has_the_same_tables_in_types_that_excel_takes(paper, question, arguments):
    result = getattr(kvant.Desk(paper), question)(**arguments)
    for name in table_names(result):
        exact, numeric = getattr(result, name), getattr(result.numeric, name)
        assert (list(numeric.columns), len(numeric)) == (list(exact.columns), len(exact))
        cells = repr(numeric.to_numpy().tolist())
        assert [kind for kind in ("Decimal(", "datetime.date(", "tz=") if kind in cells] == []
        numeric.to_excel(io.BytesIO())
    assert result.numeric.to_dict() == result.to_dict()


def test_numeric_matches_floats_and_strings_and_leaves_the_result_exact(paper):
    desk = kvant.Desk(paper)
    statement, rows = desk.settle("2026-04"), desk.spreads(at=AT).numeric.rows
    windows = statement.numeric.windows
    assert (rows.max_spread == 0.33).all()
    assert (rows.end == "2026-04-01 11:00").all()
    assert windows[windows.date == "2026-04-01"].pay.tolist() == [float(PAPER_TOTAL)]
    assert windows.nlargest(1, "pay").date.dt.day.tolist() == [1]
    assert (statement.numeric.total, statement.total) == (float(PAPER_TOTAL), Decimal(PAPER_TOTAL))
    assert statement.numeric.trades[["time", "fee"]].dtypes.tolist() == ["datetime64[ns]", "float64"]
    assert desk.reconcile("2026-04", 3000).numeric.fits.total.dtype == "float64"


def test_presence_is_the_command_and_needs_no_programme(paper):
    (paper / "kvant.toml").unlink()
    result = kvant.Desk(paper).presence("BR71BE6A", datetime(2026, 4, 1, 10), "11:00", 10, 0.33)
    flags = "--symbol=BR71BE6A", "--from=2026-04-01T10:00", "--to=11:00", "--size=10", "--spread=0.33"
    assert result.to_dict() == ask("presence", paper, *flags)
    assert (result.quoted, result.length) == (2520, 3600)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"end": "09:00"}, "end must be after start"), ({"size": 0}, "size"), ({"spread": -1}, "spread")],
)
def test_presence_names_a_bad_argument(paper, change, message):
    terms = {"start": "2026-04-01T10:00", "end": "11:00", "size": 10, "spread": 1}
    with pytest.raises(kvant.InputError, match=message):
        kvant.Desk(paper).presence("BR70BE6A", **terms | change)


def test_money_is_decimal_and_times_carry_their_zone(paper):
    desk = kvant.Desk(paper)
    statement, row = (
        desk.settle(date(2026, 4, 20)),
        desk.spreads(at=datetime(2026, 4, 1, 7, tzinfo=UTC)).rows.iloc[0],
    )
    assert (statement.total, type(statement.total)) == (Decimal(PAPER_TOTAL), Decimal)
    assert statement.instruments[["group", "rebate"]].to_numpy().tolist() == [["all", Decimal("16.50")]]
    assert statement.windows["date"][0] == date(2026, 4, 1)
    assert (row["max_spread"], row["start"].hour, row["start"].utcoffset()) == (
        Decimal("0.33"),
        10,
        timedelta(hours=3),
    )


@pytest.mark.parametrize(
    "options", [{}, {"dtype": str}, {"dtype_backend": "numpy_nullable"}, {"dtype_backend": "pyarrow"}]
)
def test_frames_however_they_were_read(paper, options):
    assert from_frames(paper, **frames(paper, **options)).settle("2026-04").total == Decimal(PAPER_TOTAL)


def test_frames_with_typed_times_decimals_categories_and_an_index(paper):
    tables = frames(paper)
    tables["orders"]["time"] = (
        pd.to_datetime(tables["orders"]["time"]).dt.tz_localize("+03:00").dt.tz_convert("UTC")
    )
    tables["orders"] = tables["orders"].astype({"symbol": "category", "price": "float32"}).set_index("time")
    tables["trades"]["time"] = pd.to_datetime(tables["trades"]["time"])
    tables["trades"]["fee"] = tables["trades"]["fee"].map(str).map(Decimal)
    tables["trades"] = tables["trades"].astype({"negotiated": bool}).assign(trade_id=float("nan"))
    tables["settlements"]["date"] = pd.to_datetime(tables["settlements"]["date"])
    tables["contracts"]["expiry"] = pd.to_datetime(tables["contracts"]["expiry"]).dt.date
    desk = from_frames(paper, **tables, marks=pd.DataFrame(columns=["time", "symbol", "price"]))
    tables["orders"]["quantity"] = 1
    assert desk.settle("2026-04").total == Decimal(PAPER_TOTAL)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda orders: orders.astype({"order_id": float}), "orders, line 1: order_id: is a float"),
        (lambda orders: orders.assign(order_id=1.0).astype(object), "order_id: is a float"),
        (lambda orders: orders.drop(columns="side"), "orders: lacks the columns side"),
        (lambda orders: orders.assign(price=3.405), "orders, line 1: price: 3.405 is off the tick"),
        (lambda orders: orders.to_dict(), "must be a DataFrame"),
    ],
)
def test_a_bad_frame_is_refused_by_name(paper, change, message):
    tables = frames(paper)
    with pytest.raises(kvant.InputError, match=message):
        from_frames(paper, **tables | {"orders": change(tables["orders"])}).settle("2026-04")


def test_check_takes_a_frame_records_or_a_file(paper):
    quotes = pd.DataFrame(
        {"symbol": "BR70BE6A", "side": ["buy", "sell"], "price": [3.4, 3.74], "quantity": 10}
    )
    quotes.to_csv(paper.parent / "quotes.csv", index=False)
    for given in (quotes, quotes.to_dict("records"), paper.parent / "quotes.csv"):
        checked = kvant.Desk(paper).check(given, AT)
        assert (checked.ok, checked.rows["reason"][0]) == (False, "too wide by 1 tick")


@pytest.mark.parametrize(
    "marks",
    [{"BRM6": 71.0}, [{"symbol": "BRM6", "price": "71"}], pd.DataFrame({"symbol": ["BRM6"], "price": [71]})],
)
def test_marks_move_the_ladder_and_are_not_kept(paper, marks):
    desk = kvant.Desk(paper)
    assert [desk.spreads(AT, marks=given).rows["central_strike"][0] for given in (marks, ())] == [71, 70]


def test_a_desk_sees_its_folder_change(paper):
    desk = kvant.Desk(paper)
    assert desk.settle("2026-04").total == Decimal(PAPER_TOTAL)
    append(paper / "trades.csv", "2026-04-01 10:46,BR70BQ6A,9,8,3.70,1,64.00,A1,0")
    assert desk.settle("2026-04").total == Decimal(PAPER_TOTAL) + Decimal("16.50")


@pytest.mark.parametrize(
    ("ask_badly", "code"),
    [
        (lambda root: kvant.Desk(root).settle("April"), "bad_argument"),
        (lambda root: kvant.Desk(root).rank("2026-04"), "bad_argument"),
        (lambda root: kvant.Desk(root).whatif("2026-04", tighter=-1), "bad_argument"),
        (lambda root: kvant.Desk(root).chain("GOLD"), "not_found"),
        (lambda root: kvant.Desk(root, settings={"flor": 1}).spreads(), "bad_setting"),
    ],
)
def test_errors_have_codes(paper, ask_badly, code):
    with pytest.raises(kvant.InputError) as refused:
        ask_badly(paper)
    assert refused.value.code == code


def test_nothing_heavy_is_imported_until_it_is_needed(paper):
    code = f"""if True:
        import sys, kvant
        assert "numpy" not in sys.modules
        kvant.Desk({str(paper)!r}).spreads(date="2026-04-01").to_dict()
        print(*{{"pandas", "scipy", "numba", "babel"}} & sys.modules.keys())"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""


def test_the_manuals_examples(monkeypatch):
    monkeypatch.chdir(ROOT)
    failed, tried = doctest.testfile(
        str(ROOT / "docs" / "python.md"), module_relative=False, optionflags=doctest.NORMALIZE_WHITESPACE
    )
    assert tried and not failed
