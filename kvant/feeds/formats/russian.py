"""Russian headings for our own tables."""

from collections.abc import Sequence

from attrs import frozen

from kvant.feeds.containers import cells
from kvant.feeds.layout import Layout

#: By our column, the better heading first. Of two columns that could take one heading, the earlier does.
_HEADINGS = {
    name: [cells.gist(heading) for heading in headings.split(",")]
    for name, headings in {
        "time": "время,дата и время,момент",
        "date": "дата",
        "symbol": "код инструмента,код бумаги,тикер,код,инструмент,бумага,контракт",
        "side": "направление,сторона,операция",
        "action": "действие,событие,операция",
        "order_id": "номер заявки,заявка",
        "counter_order_id": "номер встречной заявки,встречная заявка",
        "trade_id": "номер сделки,сделка",
        "price": "цена,расчетная цена",
        "quantity": "количество,кол-во",
        "fee": "комиссия,сбор",
        "account": "счет,код клиента",
        "board": "режим торгов,код класса",
        "negotiated": "адресная",
        "asset": "базовый актив,актив",
        "kind": "тип,вид",
        "expiry": "дата экспирации,экспирация,дата исполнения",
        "tick": "шаг цены,шаг",
        "strike": "страйк",
        "underlying": "базовый фьючерс,фьючерс",
        "series": "серия",
        "name": "название,наименование",
        "expiry_time": "время экспирации",
        "iv": "волатильность",
        "central_strike": "центральный страйк",
        "max_spread": "максимальный спред,максимальный спрэд",
        "volume": "объем",
        "session": "сессия",
        "state": "состояние",
        "left": "остаток",
        "withdrawn": "снята (время)",
    }.items()
}
#: So many columns together are no accident, whatever else a table has.
_TELLING = 7


@frozen(kw_only=True)
class Bilingual(Layout):
    """A layout that takes Russian headings too.

    Everybody's tables are headed Дата and Цена, so a narrow one is ours only if it has no other column.
    """

    #: Columns that are read only under a Russian heading, and only where the table is known to be this one.
    russian_only: str = ""

    def missing(self, header: Sequence[str]) -> list[str]:
        bound = self.bind(header)
        return [name for name in self.required.split() if name not in bound]

    def gists(self) -> set[str]:
        return super().gists().union(*(_HEADINGS.get(name, ()) for name in self._names()))

    def _names(self) -> set[str]:
        return set(f"{self.required} {self.optional} {'' if self.is_own else self.russian_only}".split())

    def bind(self, header: Sequence[str]) -> dict[str, int]:
        english = super().bind(header)
        if all(map(str.isascii, header)):
            return english
        required, names = self.required.split(), self._names()
        gists, bound = list(map(cells.gist, header)), dict(english)
        for name in (name for name in _HEADINGS if name in names - english.keys()):
            positions = (gists.index(heading) for heading in _HEADINGS[name] if heading in gists)
            if free := [position for position in positions if position not in bound.values()]:
                bound[name] = free[0]
        is_alone = all(position in bound.values() for position, gist in enumerate(gists) if gist)
        is_telling = len(required) >= _TELLING and bound.keys() >= set(required)
        return bound if is_alone or is_telling or not self.is_own else english
