"""Marks through the store, and in a folder that is watched, against the same files read afresh."""

import gzip
import random
from datetime import date
from functools import reduce

import pandas
import pytest

from kvant import InputError
from kvant.common import clock
from kvant.desk.jobs.cache import Cache
from kvant.desk.month import obligations as kept
from kvant.desk.month.obligations import KeptObligations
from kvant.engine.market.outline import Outline
from kvant.engine.obligations.spans import obligations
from kvant.feeds.folder import Folder
from kvant.feeds.marks import runs
from kvant.feeds.reading import edits
from kvant.feeds.tables import Table
from tests.engine.obligations.markets import flat, moment, programme, windows, write_market
from tests.helpers import append, edit, write

DAYS = [date(2026, 4, day) for day in (1, 2, 3)]
TERMS = programme()


@pytest.fixture
def store(tmp_path, monkeypatch):
    """Every table counts as large, and has several blocks."""
    monkeypatch.setattr("kvant.feeds.folder.STORE_FROM_BYTES", 0)
    monkeypatch.setattr("kvant.feeds.containers.text.BLOCK_BYTES", 8000)
    monkeypatch.setattr(kept, "_DISK_FROM_MARKS", 1)
    return Cache.open(tmp_path / "cache")


@pytest.fixture
def root(tmp_path):
    """Three days with a mark each minute, up to 10:29 on the last."""
    chance = random.Random(1)
    marks = [
        f"{day} 10:{minute:02}:00,{symbol},{chance.randint(*prices) / 100},,,"
        for day in DAYS
        for minute in range(30 if day == DAYS[-1] else 60)
        for symbol, prices in (("F", (6900, 7100)), ("C70", (300, 400)))
    ]
    settled = [line for day in ("03-31", "04-01", "04-02") for line in flat(day=f"2026-{day}")]
    return write_market(tmp_path / "data", settled, marks)


def month(market):
    return [window for day in DAYS for window in windows(TERMS, market, day)]


def everything(folder):
    """Each window's rows with the file and line of their prices, and the findings."""
    market = folder.market()
    dues = [obligations(window, market) for window in month(market)]
    places = [list(map(due.priced.prices.origin, due.rows["price_record"])) for due in dues]
    return [due.rows[["start_ns", "limit", "iv"]].tolist() for due in dues], places, market.findings


def spy(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(given) or original(*given))
    return calls


@pytest.mark.parametrize("form", ["plain", "shuffled", "twice", "gzip", "parquet", "cut"])
def test_spooled_marks_give_what_marks_in_memory_give(root, store, form):
    path = root / "marks.csv"
    append(path, "2026-04-02 10:00:30,STRAY,1,,,")
    header, *lines = path.read_text().splitlines()
    if form == "shuffled":
        write(path, header, *random.Random(1).sample(lines, len(lines)))
    elif form == "twice":
        write(root / "copy.csv", header, *lines[100:200])
    elif form == "gzip":
        path.write_bytes(gzip.compress(path.read_bytes()))
    elif form == "parquet":
        pandas.read_csv(path, dtype=str).to_parquet(path)
    elif form == "cut":
        path.write_text("\n".join([header, *lines]) + "0.2")
    expected = everything(Folder(root))
    assert len(expected[2]) == 1 + (form == "cut")
    assert everything(Folder(root, store=store)) == everything(Folder(root, store=store)) == expected


def test_a_date_is_outlined_without_loading_its_marks(root, store, monkeypatch):
    append(root / "marks.csv", "2026-04-03 12:00:00,F,7,,,", "2026-04-03 12:01:30,F,700,,,")
    lines = len((root / "marks.csv").read_text().splitlines())
    Folder(root, store=store).market()
    loaded = spy(monkeypatch, runs.MarkRun, "part")
    stretches = Folder(root, store=store).market().history.stretches
    of_future = [one.outlines["F"] for one in stretches if clock.date_of(one.first_ns) == DAYS[-1]]
    outline = reduce(Outline.joined, of_future)
    assert [n for n in range(24 * 60) if outline.minutes >> n & 1] == [*range(600, 630), 720, 721]
    lowest, highest = min(outline.extremes), max(outline.extremes)
    assert (lowest.units, lowest.line) == (7 * 10**9, lines - 1)
    assert (highest.units, highest.line) == (700 * 10**9, lines)
    assert not loaded


def test_only_the_date_asked_for_is_loaded_and_a_damaged_store_is_mended(root, store, monkeypatch):
    expected = everything(Folder(root, store=store))
    parsed, loaded = spy(monkeypatch, Table, "parts_of"), spy(monkeypatch, runs.MarkRun, "part")
    market = Folder(root, store=store).market()
    obligations(month(market)[1], market)
    assert {table.name for table, *_ in parsed} == {"contracts.csv", "settlements.csv"}
    assert {clock.date_of(run.first_ns) for (run,) in loaded} == {DAYS[1]}
    for path in store.folder.glob("*.rows"):
        path.write_bytes(path.read_bytes()[:-1])
    assert everything(Folder(root, store=store)) == expected


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("2026-04-01 10:00:00,F,1,,,", "two different prices for one moment"),
        ("2026-04-03 10:40:00,C70,-1,,,", "negative"),
        ("2026-04-03 10:40:00,F,seventy,,,", "not a number"),
    ],
)
def test_a_bad_mark_is_refused_at_its_line_however_it_is_read(root, store, line, cause):
    earlier = Folder(root, store=store).holding_back()
    earlier.market()
    append(root / "marks.csv", line)
    for folder in (
        Folder(root),
        Folder(root, store=store),
        Folder(root, earlier=earlier, store=store).holding_back(),
    ):
        with pytest.raises(InputError, match=cause) as caught:
            folder.market()
        assert "marks.csv, line 302" in str(caught.value)


def test_an_appended_mark_costs_its_own_line_and_the_time_since(root, store, monkeypatch):
    folder, dues = Folder(root, store=store).holding_back(), KeptObligations(store)
    first = market = folder.market()
    past = [dues.of(window, market).rows for window in month(market)][:2]
    parsed, worked = spy(monkeypatch, Table, "parts_of"), spy(monkeypatch, kept, "obligations_of")
    for minute in range(30, 60):
        append(root / "marks.csv", line := f"2026-04-03 10:{minute}:00,F,{69 + minute % 7 / 3:.2f},,,")
        folder = Folder(root, earlier=folder, store=store).holding_back()
        fresh = Folder(root).market()
        parsed.clear()
        market = folder.market()
        assert parsed.pop()[1] == f"{line}\n".encode()
        *old, running = [dues.of(window, market) for window in month(market)]
        assert [due.rows is rows for due, rows in zip(old, past, strict=True)] == [True, True]
        assert running.rows.tolist() == obligations(month(fresh)[2], fresh).compact().rows.tolist()
        assert (worked.pop()[2] >= moment("2026-04-03 10:30"), worked, parsed) == (True, [], [])
    assert market.listing is first.listing
    assert len(market.history.stretches) - len(first.history.stretches) <= 5
    assert everything(folder) == everything(Folder(root))


def test_a_mark_for_the_past_costs_its_own_day_in_a_new_run_too(root, store, monkeypatch):
    def kept_rows():
        market = Folder(root, store=store).market()
        return [KeptObligations(store).of(window, market).rows.tolist() for window in month(market)]

    kept_rows()
    append(root / "marks.csv", "2026-04-01 10:05:30,F,72,,,")
    worked, fresh = spy(monkeypatch, kept, "obligations_of"), Folder(root).market()
    assert kept_rows() == [obligations(window, fresh).compact().rows.tolist() for window in month(fresh)]
    assert [priced.window.date for priced, *_ in worked] == DAYS[:1]


def test_kept_obligations_follow_a_corrected_settlement_or_contract(root, store):
    folder, dues = Folder(root, store=store).holding_back(), KeptObligations(store)
    for name, old, new in (
        ("settlements", "", ""),
        ("settlements", "C71,,0.4", "C71,,0.8"),
        ("contracts", "0.01", "0.05"),
    ):
        edit(root / f"{name}.csv", old, new)
        folder = Folder(root, earlier=folder, store=store).holding_back()
        for window in month(market := folder.market()):
            assert (
                dues.of(window, market).rows.tolist() == obligations(window, market).compact().rows.tolist()
            )


def test_half_a_line_waits_and_a_line_corrected_in_place_is_noticed(root, store, monkeypatch):
    path, folder = root / "marks.csv", Folder(root, store=store).holding_back()
    before = everything(folder)
    with path.open("a") as file:
        file.write("2026-04-03 10:45:00,F,7")
    folder = Folder(root, earlier=folder, store=store).holding_back()
    assert (everything(folder)[:2], [one.code for one in folder.findings()]) == (
        before[:2],
        ["unfinished_line"],
    )
    monkeypatch.setattr(edits, "CHECKED_BYTES", 1)  # One block at each look.
    monkeypatch.setattr(edits, "CHECKED_BYTES_A_SECOND", 0)
    edit(path, "2026-04-02 10:30:00,F", "2026-04-02 10:30:09,F")
    append(path, "1,,,")
    folder = Folder(root, earlier=folder, store=store).holding_back()
    assert folder.findings() == []
    assert [folder.has_changed() for _ in range(4)][-1]
    assert everything(Folder(root, earlier=folder, store=store).holding_back()) == everything(Folder(root))


def test_a_price_that_reads_two_ways_is_checked_when_spooled_or_appended(root, store):
    edit(root / "contracts.csv", "G,BR,future,2026-07-01,0.01", "G,BR,future,2026-07-01,1")
    write(root / "marks.csv", "time,symbol,price", "2026-04-01 10:00,G,25207")
    earlier = Folder(root, store=store).holding_back()
    earlier.market()
    append(root / "marks.csv", "2026-04-01 10:01,G,25.207")
    for folder in (Folder(root, store=store), Folder(root, earlier=earlier, store=store).holding_back()):
        with pytest.raises(InputError, match=r"line 3: price: '25\.207' is off the tick"):
            folder.market()
