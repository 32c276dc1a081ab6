"""Our own tables under Russian headings. All are synthetic."""

import pytest

from tests.feeds.formats.test_quik import ORDERS
from tests.helpers import PAPER_TOTAL, ask, group, pick, read_rows, refusal, write, write_rows

RUSSIAN = {
    "time": "Время",
    "date": "Дата",
    "symbol": "Инструмент",
    "side": "Операция",
    "order_id": "Номер заявки",
    "counter_order_id": "Встречная заявка",
    "action": "Действие",
    "price": "Цена",
    "quantity": "Количество",
    "fee": "Комиссия",
    "account": "Счёт",
    "negotiated": "Адресная",
    "asset": "Актив",
    "kind": "Тип",
    "expiry": "Экспирация",
    "tick": "Шаг цены",
    "strike": "Страйк",
    "underlying": "Фьючерс",
    "series": "Серия",
    "name": "Название",
    "iv": "Волатильность",
}
WORDS = {"buy": "Купля", "sell": "Продажа", "add": "Выставление", "cancel": "Снятие", "trade": "Сделка"}
WORDS |= {"future": "Фьючерс", "call": "Колл", "put": "Пут", "W": "Недельная"}
AT = ("--at", "2026-04-01T10:30")


def test_a_folder_in_russian_is_settled_alike(paper):
    for path in paper.glob("*.csv"):
        rows = [
            {RUSSIAN[name]: WORDS.get(cell, cell) for name, cell in row.items()} for row in read_rows(path)
        ]
        write_rows(path, rows, ";")
    assert group(paper)["total"] == PAPER_TOTAL


def test_the_date_may_stand_apart_from_the_time(paper):
    for name in ("orders.csv", "trades.csv"):
        rows = read_rows(paper / name)
        write_rows(paper / name, [row | {"Дата": row["time"][:10], "time": row["time"][11:]} for row in rows])
    assert group(paper)["total"] == PAPER_TOTAL


@pytest.mark.parametrize(
    ("header", "taken_for"),
    [
        ("время;код бумаги;цена", "marks"),
        ("дата;тикер;расчётная цена", "settlements"),
        ("код бумаги;направление;цена;кол-во", "quotes"),
        ("время;инструмент;направление;заявка;операция;цена;кол-во;примечание", "orders"),
        ("дата;тикер;цена;валюта", None),
        ("дата;инструмент;объем;открытие;закрытие", None),
        ("время;инструмент;операция;цена;количество", None),
        ("код бумаги;операция;цена;кол-во;остаток;состояние", None),
        ("время;инструмент;операция;номер заявки;цена;количество;брокер", None),
    ],
)
def test_only_our_own_columns_make_a_narrow_table_ours(tmp_path, header, taken_for):
    write(tmp_path / "table.csv", header)
    assert ask("inspect", tmp_path)["files"][0]["taken_for"] == taken_for


@pytest.mark.parametrize(
    "lines",
    [
        (
            "Код бумаги;Операция;Цена;Количество;Комментарий",
            "BR70BE6A;Купля;3,40;10;",
            "BR70BE6A;Продажа;3,60;9;",
        ),
        (
            ORDERS,
            "1;BR70BE6A;01.04.2026;10:00:00;;Купля;3,40;10;10;Активна",
            "2;BR70BE6A;01.04.2026;10:00:00;;Продажа;3,60;10;9;Активна",
            "3;BR70BE6A;01.04.2026;10:00:00;10:01:00;Продажа;3,55;10;10;Снята",
            "4;BR70BE6A;01.04.2026;10:00:00;;Купля;3,45;10;0;Исполнена",
        ),
    ],
)
def test_check_takes_russian_quotes_and_of_quiks_orders_only_what_rests(paper, tmp_path, lines):
    row = pick(
        ask("check", paper, write(tmp_path / "quotes.csv", *lines), *AT, status=1)["rows"], symbol="BR70BE6A"
    )
    assert (float(row["bid"]), row["ask"], row["min_size"]) == (3.4, None, 10)


def test_check_refuses_a_russian_log(paper, tmp_path):
    path = write(
        tmp_path / "log.csv", "инструмент;операция;действие;цена;кол-во", "BR70BE6A;Купля;Снятие;3,4;1"
    )
    assert "is an order log" in refusal("check", paper, path, *AT)
