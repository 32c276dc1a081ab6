"""A table of order states is joined a piece at a time. All tables here are synthetic."""

import pytest

from kvant.common.clock import NEVER, SECOND, parse_when
from kvant.desk.jobs.cache import Cache
from kvant.engine.replay.events import ADD, CANCEL, TRADE
from kvant.feeds.containers import text
from kvant.feeds.folder import Folder
from kvant.feeds.join import piece_memory, pieces
from kvant.feeds.log.merge import Merge
from tests.helpers import append, write

ORDERS = "Номер;Код бумаги;Дата;Выставлена (время);Снята (время);Операция;Цена;Кол-во;Остаток;Состояние"
TRADES = "Номер;Заявка;Дата;Время;Код бумаги;Цена;Кол-во;Комиссия ТС"
START = parse_when("2026-04-01T10:00")
NUMBERS = range(1, 201)


def clock(second):
    return f"10:{second // 60:02}:{second % 60:02}"


def placed(n):
    return f"{n};X;01.04.2026;{clock(n)};;Купля;7;5;5;Активна"


def filled(n):
    return f"{n};{n};01.04.2026;{clock(n + 300)};X;7;1;1"


def withdrawn(n):
    return f"{n};X;01.04.2026;{clock(n)};{clock(n + 600)};Купля;7;5;4;Снята"


def events(folder):
    runs = folder.logs()[0].log().content.runs
    batches = (batch for batch, _session in Merge(runs, {}, folder.store).batches(0, NEVER))
    return [
        event
        for batch in batches
        for event in zip((batch.time_ns - START) // SECOND, batch.order_id, batch.action, strict=True)
    ]


@pytest.fixture
def joins(monkeypatch):
    """The pieces that are joined, of about 16 orders each."""
    pieces_joined, joined = [], piece_memory.joined
    monkeypatch.setattr(pieces, "PIECE_ORDERS", 16)
    monkeypatch.setattr(
        piece_memory, "joined", lambda piece, shares: pieces_joined.append(piece) or joined(piece, shares)
    )
    return pieces_joined


@pytest.mark.parametrize("block_bytes", [100, 3000, 2**20])
def test_the_events_do_not_depend_on_blocks_or_on_the_order_of_rows(
    tmp_path, monkeypatch, joins, block_bytes
):
    monkeypatch.setattr(text, "BLOCK_BYTES", block_bytes)
    shuffled = sorted(NUMBERS, key=lambda n: n * 7919 % 211)
    write(tmp_path / "orders.csv", ORDERS, *map(withdrawn, shuffled), *map(placed, NUMBERS))
    write(tmp_path / "trades.csv", TRADES, *map(filled, shuffled))
    steps = ((0, ADD), (300, TRADE), (600, CANCEL))
    assert events(Folder(tmp_path)) == [(n + after, n, action) for after, action in steps for n in NUMBERS]
    assert len(joins) > 5


def test_an_appended_row_redoes_only_its_own_piece(tmp_path, joins):
    write(tmp_path / "orders.csv", ORDERS, *map(placed, NUMBERS))
    write(tmp_path / "trades.csv", TRADES, filled(200))
    folder = Folder(tmp_path, store=Cache.open())
    events(folder)
    for name, row, event in (
        ("trades.csv", filled(50), (350, 50, TRADE)),
        ("orders.csv", withdrawn(50), (650, 50, CANCEL)),
    ):
        joins.clear()
        append(tmp_path / name, row)
        folder = Folder(tmp_path, earlier=folder, store=folder.store)
        assert event in events(folder)
        assert [piece.lowest <= 50 <= piece.highest for piece in joins] == [True]


def test_pieces_outlast_the_process_and_the_loss_of_their_runs(tmp_path, joins):
    write(tmp_path / "orders.csv", ORDERS, *map(placed, NUMBERS))
    cache, expected = Cache.temporary(), [(n, n, ADD) for n in NUMBERS]
    events(Folder(tmp_path, store=cache))
    joins.clear()
    assert (events(Folder(tmp_path, store=cache)), joins) == (expected, [])
    for path in cache.folder.glob("*.rows"):
        path.write_bytes(b"damaged")
    assert events(Folder(tmp_path, store=cache)) == expected
