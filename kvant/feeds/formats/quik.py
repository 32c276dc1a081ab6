"""The tables that the QUIK terminal exports. Its user picks the columns, so a few headings tell each table.

After a column's Russian headings come its formal one, for DDE and ODBC, and those of the English terminal.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from attrs import evolve, frozen

from kvant.common.errors import InputError, listed
from kvant.common.words import _, ngettext
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Coded, Frame
from kvant.feeds.formats.states import FILLS, STATES, read_fills, read_states
from kvant.feeds.layout import Layout
from kvant.feeds.parts.part import Part

_SYMBOL = (
    "symbol|Код_инструмента|Код_бумаги|SECCODE|Security_code|Instrument_code"
    "|Инструмент_сокр.|Бумага_сокр.|Инструмент|Бумага|Security|Instrument"
)
_OF_BOTH = f"{_SYMBOL} price|Цена quantity|Кол-во|Количество|QTY"
_EXTRAS = "account|Счет|Торговый_счет|Код_клиента|CLIENTCODE|Client_code class_code|Код_класса"
#: The table of stop orders shares many headings with both.
_OF_STOP_ORDERS = {"стопцена", "типстопзаявки", "stopprice", "stopordertype", "conditionprice"}
_LEAST_COLUMNS = 4
_LIQUIDITY = {"0": "", "1": "maker", "2": "taker"}


@frozen(kw_only=True)
class _Picked(Layout):
    """A table is known by any of its ``signs``, each of which is headings joined by plus signs.

    It is then taken even if it lacks columns, so that its reader can name them all.
    """

    signs: str
    has_bare_commas: bool = True

    def missing(self, header: Sequence[str]) -> list[str]:
        names = set(map(cells.gist, header))
        has_sign = any(set(map(cells.gist, sign.split("+"))) <= names for sign in self.signs.split())
        if has_sign and len(self.bind(header)) >= _LEAST_COLUMNS and not names & _OF_STOP_ORDERS:
            return []
        return [column.partition("|")[0] for column in self.required.split()]


def _checked(required: str, read: Callable[[Frame], Iterable[Part]], frame: Frame) -> Iterable[Part]:
    """Reads a table, or refuses it with the names of all the columns that it lacks."""
    columns = (column.split("|") for column in required.split())
    if absent := [heading.replace("_", " ") for name, heading, *others in columns if name not in frame]:
        cause = ngettext(
            "lacks the column {names}: add it to the table in QUIK, and export the table again",
            "lacks the columns {names}: add them to the table in QUIK, and export the table again",
            len(absent),
            names=listed(absent),
        )
        raise InputError(cause, frame.file, code="missing_data")
    return read(frame)


def with_liquidity_in_words(frame: Frame) -> Frame:
    """Spells out the liquidity indicator, in which 1 is the maker, 2 the taker, and 0 says nothing."""
    column = frame.raw("active")
    words = [_LIQUIDITY.get(text.removesuffix(".0"), text) for text in column.values]
    return evolve(frame, columns={**frame.columns, "active": Coded(column.codes, words)})


def _read_trades(frame: Frame) -> Iterable[Part]:
    return read_fills(with_liquidity_in_words(frame))


_OF_ORDERS = (
    f"order_id|Номер|Номер_заявки|ORDERNUM|Number {_OF_BOTH} side|Операция|Направление|BUYSELL|Operation "
    "time|Выставлена_(время)|Выставлена|ORDERTIME|Sent_(time)|Время "
    "withdrawn|Снята_(время)|Время_снятия|WITHDRAW_TIME|Killed_(time)|Cancelled_(time)|Withdrawn_(time)"
)
ORDERS_TABLE = _Picked(
    name=_("QUIK orders"),
    holds=STATES,
    signs="Выставлена_(время) Выставлена_(мкс) Снята_(время) Номер+Операция+Остаток "
    "Номер+Операция+Выставлена ORDERNUM+ORDERTIME+SECCODE Sent_(time)+Qty Killed_(time)+Qty",
    required=_OF_ORDERS,
    optional="date|Дата|Дата_выставления|ORDERDATE trading_day|Дата_торгов|Trading_date "
    "good_until|Срок|EXPIRE_DATE|Expiration "
    "time_us|Выставлена_(мкс)|Sent_(mcs) withdrawn_date|Дата_снятия|Снята_(дата)|WITHDRAW_DATE|Killed_(date) "
    "withdrawn_us|Снята_(мкс)|Killed_(mcs)|Cancelled_(mcs)|Withdrawn_(mcs) left|Остаток|BALANCE "
    f"filled|Исполнено state|Состояние|Статус|STATUS visible|Видимое_кол-во|Visible_qty {_EXTRAS}",
    read=partial(_checked, _OF_ORDERS, read_states),
    integers="order_id time_us withdrawn_us",
)
_OF_TRADES = f"order_id|Заявка|Номер_заявки|ORDERNUM|Order_number|Order {_OF_BOTH} time|Время|TRADETIME"
TRADES_TABLE = _Picked(
    name=_("QUIK trades"),
    holds=FILLS,
    signs="Заявка+Цена Номер+Номер_заявки+Цена ФБ_комиссия Комиссия_ТС ORDERNUM+TRADETIME+SECCODE "
    "Order+Security_code Order+Instrument_code Order_number+Security_code Order_number+Instrument_code",
    required=_OF_TRADES,
    optional="side|Операция|Направление|BUYSELL|Operation "
    "trade_id|Номер|Номер_сделки|TRADENUM|Number date|Дата_сделки|Дата "
    "trading_day|Дата_торгов|TRADEDATE|Trading_date time_us|Время_(мкс)|Time_(mcs) "
    "exchange_fee|ФБ_комиссия|Биржевая_комиссия|Exchange_commission "
    "clearing_fee|Клиринговая_комиссия|Clearing_commission fee|Комиссия_ТС|TS_commission "
    f"technical_fee|ТЦ_комиссия|TC_commission active|Индикатор_ликвидности|Liquidity_indicator {_EXTRAS}",
    read=partial(_checked, _OF_TRADES, _read_trades),
    integers="order_id trade_id time_us",
)
LAYOUTS: tuple[Layout, ...] = (ORDERS_TABLE, TRADES_TABLE)
