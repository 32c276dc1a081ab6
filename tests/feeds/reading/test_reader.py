"""The reader gives the same however a file is cut into blocks, and however it grew."""

import gzip
import os
import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from attrs import evolve

from kvant import Desk, InputError
from kvant.common import clock
from kvant.common.units import SCALE
from kvant.desk.jobs.cache import Cache
from kvant.feeds.containers import sources, text
from kvant.feeds.folder import Folder
from kvant.feeds.formats.own import read_trades
from kvant.feeds.layout import TRADES
from kvant.feeds.parts.own import TradeRows
from kvant.feeds.parts.part import NextState
from kvant.feeds.reading import edits
from kvant.feeds.reading.batches import BatchedFile
from kvant.feeds.reading.progress import in_turn
from kvant.feeds.reading.reader import read_tables
from kvant.feeds.table import Table
from tests.helpers import append, edit, write

HEADER = "time;symbol;order_id;counter_order_id;price;quantity;fee"


def trade(price="7", order=2, day="2026-04-01", lots=1):
    return f"{day} 10:00:00;X;{order};1;{price};{lots};1"


def column(reading, name):
    parts = [part for part in reading.content.parts() if isinstance(part, TradeRows)]
    return [value for part in parts for value in getattr(part, name).tolist()]


class Source:
    """One table of trades, read again after each change."""

    def __init__(self, root):
        self.path, self.cache = root / "data" / "trades.csv", Cache.open(root / "cache")
        self.path.parent.mkdir()
        self.layout, self.last = {}, None

    def read(self, earlier=None, run_all=in_turn):
        (table,) = Folder(self.path.parent).files[0].recognised
        table = evolve(table, layout=evolve(table.layout, **self.layout))
        (self.last,) = read_tables([(table, earlier)], BatchedFile, self.cache, run_all)
        return self.last


@pytest.fixture
def source(tmp_path):
    return Source(tmp_path)


@pytest.fixture(
    params=["one block", "a block a line", "gzip", "a line at a time", "a byte at a time", "warm"]
)
def read(request, source, monkeypatch):
    """Reads rows in one of the ways in which they may come."""
    if request.param in ("a block a line", "gzip", "warm"):
        monkeypatch.setattr(text, "BLOCK_BYTES", 30)

    def growing(pieces):
        write(source.path, HEADER)
        for piece in pieces:
            try:
                source.read(source.last)
            except InputError:
                assert len(source.path.read_text()) > len(HEADER) + 1
            with source.path.open("a") as file:
                file.write(piece)
        return source.read(source.last)

    def reading(*rows):
        if request.param.endswith("at a time"):
            lines = [f"{row}\n" for row in rows]
            return growing(lines if "line" in request.param else "".join(lines))
        write(source.path, HEADER, *rows)
        if request.param == "gzip":
            source.path.write_bytes(gzip.compress(source.path.read_bytes()))
        if request.param == "warm":
            time.sleep(0.06)
            source.read()
        return source.read()

    return reading


def with_running_total(frame):
    """A reader with a state: it gives each trade the lots of all trades so far."""

    (trades,) = read_trades(frame)
    totals = trades.quantity.cumsum() + (frame.state or 0)
    yield evolve(trades, quantity=totals)
    yield NextState(int(totals[-1]))


def test_a_state_passes_from_block_to_block(source, read):
    source.layout = {"read": with_running_total, "has_state": True}
    reading = read(trade(lots=1), trade(lots=1), trade(lots=5), trade(lots=1))
    assert (column(reading, "quantity"), column(reading, "line")) == ([1, 2, 7, 8], [2, 3, 4, 5])


def on_workers(tasks):
    """As on a cluster, where each task is a copy that knows nothing of the others."""
    return [pickle.loads(pickle.dumps(task))() for task in tasks]


def in_threads(tasks):
    with ThreadPoolExecutor(4) as pool:
        return list(pool.map(lambda task: task(), tasks))


@pytest.mark.parametrize("run_all", [on_workers, in_threads])
def test_a_state_passes_between_threads_and_workers(source, monkeypatch, run_all):
    monkeypatch.setattr(text, "BLOCK_BYTES", 30)
    source.layout = {"read": with_running_total, "has_state": True}
    write(source.path, HEADER, *[trade()] * 20)
    reading = source.read(run_all=run_all)
    for path in source.cache.folder.glob("*.rows"):
        path.unlink()
    assert column(reading, "quantity") == list(range(1, 21))


def test_blocks_that_leave_the_state_alone_go_to_workers_together(source, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 30)
    source.layout, rounds = {"has_state": True}, []
    write(source.path, HEADER, *[trade()] * 40)
    source.read(run_all=lambda tasks: rounds.append(len(tasks)) or on_workers(tasks))
    assert (sum(rounds), len(rounds) <= 3) == (40, True)


@pytest.mark.parametrize(
    ("prices", "expected"),
    [(["1,250", "7", "2.5"], [1250, 7, 2.5]), (["2.5", "7", "1,250"], [2.5, 7, 1250])],
    ids=["clue last", "clue first"],
)
def test_any_row_shows_a_columns_decimal_mark(read, prices, expected):
    assert column(read(*map(trade, prices)), "price") == [price * SCALE for price in expected]


def test_a_later_row_makes_an_earlier_price_ambiguous(read):
    with pytest.raises(InputError, match=r"line 2: price: '1\.250' is ambiguous"):
        read(trade("1.250"), trade("7"), trade("2,5"))


@pytest.mark.parametrize(("proof", "first"), [("13/04/2026", "2026-04-01"), ("04/13/2026", "2026-01-04")])
def test_any_row_shows_the_order_of_day_and_month(read, proof, first):
    reading = read(trade(day="01/04/2026"), trade(day=proof))
    assert column(reading, "time_ns")[0] == clock.parse_moment(f"{first} 10:00:00")


def test_rounded_order_numbers_are_refused(read):
    rounded = [trade(order=2 * 10**18 + n * 10**4) for n in range(4)]
    with pytest.raises(InputError, match="a spreadsheet rounded them"):
        read(*rounded)


def test_a_rounded_stretch_is_refused_wherever_it_lies_in_a_block(source):
    exact = [trade(order=2 * 10**18 + 1)] * 300
    write(source.path, HEADER, *exact, *(trade(order=2 * 10**18 + n * 10**4) for n in range(3)), *exact)
    with pytest.raises(InputError, match=r"line 302: .*a spreadsheet rounded them"):
        source.read()


def test_a_few_numbers_that_end_in_zeros_are_an_accident(read):
    exact = [trade(order=2 * 10**18 + 1)] * 2
    rounded = [trade(order=2 * 10**18 + n * 10**4) for n in range(3)]
    assert len(column(read(*exact, *rounded[:2], *exact, rounded[2]), "line")) == 7


def test_a_row_of_sums_adds_up_the_whole_table(read):
    rows = [trade(lots=2), trade(lots=3), trade(lots=4)]
    assert column(read("msk;;;;rub;lots;rub", *rows, ";;;;;9;"), "line") == [3, 4, 5]


def test_the_sum_of_a_part_is_refused(read):
    with pytest.raises(InputError, match="line 5"):
        read(trade(lots=2), trade(lots=3), trade(lots=4), ";;;;;7;")


def test_a_row_of_sums_is_judged_anew_when_a_row_above_changes(source, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 30)
    write(source.path, HEADER, trade(lots=2), trade(lots=3), trade(lots=4), ";;;;;9;")
    source.read()
    edit(source.path, ";7;2;", ";7;5;")
    with pytest.raises(InputError, match="line 5"):
        source.read()


def test_a_total_may_stand_anywhere_and_units_under_the_header(read):
    units = "msk;;;;rub;lots;rub"
    assert column(read(units, trade(), "Total;1", trade()), "line") == [3, 5]


def test_units_further_down_are_refused(read):
    with pytest.raises(InputError, match="line 3"):
        read(trade(), "msk;;;;rub;lots;rub", trade())


@pytest.mark.parametrize("has_grown", [False, True])
@pytest.mark.parametrize(("last", "lines", "cut_at"), [(trade(), [2, 3], None), (trade()[:-4], [2], 3)])
def test_a_last_line_counts_if_it_reads(source, has_grown, last, lines, cut_at):
    write(source.path, HEADER, trade())
    earlier = source.read() if has_grown else None
    with source.path.open("a") as file:
        file.write(last)
    reading = source.read(earlier)
    assert (column(reading, "line"), reading.cut_line and reading.cut_line.line) == (lines, cut_at)
    assert [doubt.code for doubt in reading.content.others] == ["unfinished_line"]


def test_a_last_line_with_no_break_may_give_the_clue(source):
    source.path.write_text("\n".join([HEADER, trade(day="01/04/2026"), trade(day="13/04/2026")]))
    assert column(source.read(), "time_ns")[0] == clock.parse_moment("2026-04-01 10:00:00")


def test_an_edit_too_quick_for_the_files_clock_is_noticed(source, monkeypatch):
    write(source.path, HEADER, trade("7"))
    stamp = sources.Stamp.at(source.path)
    monkeypatch.setattr(sources.Stamp, "of", lambda _status: stamp)
    monkeypatch.setattr(time, "time_ns", lambda: stamp.changed_ns)
    folder = Folder(source.path.parent)
    folder.parts(TRADES)
    assert not folder.has_changed()
    edit(source.path, ";7;", ";8;")
    assert folder.has_changed()
    (trades,) = Folder(folder.root, earlier=folder).parts(TRADES)
    assert trades.price.tolist() == [8 * SCALE]


@pytest.mark.parametrize("appends", [8, 9, 10, 20])
def test_an_edit_among_many_appended_lines_is_noticed(source, appends):
    write(source.path, HEADER, trade("1"))
    folder = Folder(source.path.parent)
    for n in range(appends + 1):
        folder.parts(TRADES)
        with source.path.open("r+b") as file:
            file.write(source.path.read_bytes().replace(b";13;", b";53;") if n == appends else b"")
        append(source.path, trade(str(10 + n)))
        folder = Folder(folder.root, earlier=folder)
    prices = [price // SCALE for part in folder.parts(TRADES) for price in part.price.tolist()]
    assert prices == [1, 10, 11, 12, 53, *range(14, 11 + appends)]


def test_a_file_dated_in_the_future_comes_to_rest(source):
    write(source.path, HEADER, trade())
    os.utime(source.path, (time.time() + 3600,) * 2)
    time.sleep(0.06)
    assert edits.is_at_rest(sources.Source.of(source.path))


def test_desk_reads_the_folder_once_whatever_it_is_asked(paper, monkeypatch):
    desk, at, parsed, parse = Desk(paper), "2026-04-01T10:50", [], Table.parts_of
    desk.settle("2026-04")
    monkeypatch.setattr(Table, "parts_of", lambda *given: parsed.append(given[0].name) or parse(*given))
    desk.status(at), desk.spreads(at), desk.status(at)
    assert parsed == []
    with (paper / "settlements.csv").open("a") as file:
        file.write("2026-04-0")
    assert "unfinished_line" in [warning["code"] for warning in desk.status(at).to_dict()["warnings"]]
    with pytest.raises(InputError, match=r"settlements\.csv, line \d+: the last line is cut short"):
        desk.spreads(at)
