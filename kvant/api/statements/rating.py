"""The tables of a month's repo rating."""

import math
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal

from kvant.api.statements.phrases import is_in_doubt, lasting, roubles, roubles_or_unknown
from kvant.api.statements.sections import Row, Section, table
from kvant.common.errors import listed
from kvant.common.words import _
from kvant.desk.documents.month import MakerRow, Provisional, SymbolRanking


def totals(symbol: SymbolRanking) -> Iterator[Section]:
    """The places, and then those that the doubts could change."""
    yield from (
        section.without("Symbol")
        for section in places([symbol], _("Rating of {symbol}", symbol=symbol["symbol"]))
    )
    if any(maker["provisional"] for maker in symbol["makers"]):
        yield Section(provisional_words(), tone="doubt")
    rows = [
        {
            _("Maker"): maker["account"],
            _("Best place"): _bound(maker["place_best"], maker["total_high"], symbol),
            _("Worst place"): _bound(maker["place_worst"], maker["total_low"], symbol),
            _("Lowest pay"): roubles(maker["total_low"]),
            _("Highest pay"): roubles_or_unknown(maker["total_high"]),
        }
        for maker in symbol["makers"]
        if maker["place_best"] != maker["place_worst"] or maker["total_low"] != maker["total_high"]
    ]
    yield from table(_("Places and pay that the doubts could change"), rows, tone="doubt")


def _bound(place: int | None, pay: Decimal | None, symbol: SymbolRanking) -> int | str:
    """Returns the best or the worst place. A maker that is paid has one, and a lone maker may have any."""
    is_alone = len(symbol["makers"]) == 1 and symbol["makers"][0]["place_unknown"]
    return _("unknown") if is_alone or (not place and pay != 0) else place or _("no place")


def days_in_doubt(symbol: SymbolRanking) -> Iterator[Section]:
    makers: dict[tuple[date, ...], list[str]] = {}
    for maker in symbol["makers"]:
        if dates := tuple(one["date"] for one in maker["days"] if one["doubts"]):
            makers.setdefault(dates, []).append(maker["account"])
    for dates, names in makers.items():
        yield Section(_("Days in doubt for {makers}: {days}", makers=listed(names), days=listed(dates)))


def provisional_words() -> str:
    return _("Provisional: on the days so far, among those who can still fulfil the month.")


def standing(figures: MakerRow | Provisional) -> Row:
    """Returns the cells of a maker's place, rating and pay."""
    return {
        _("Place"): _("unknown") if figures["place_unknown"] else figures["place"],
        _("Rating"): None if figures["rating"] is None else Decimal(f"{figures['rating']:.4f}"),
        _("Rebate"): roubles(figures["rebate"]),
        _("Prize"): roubles_or_unknown(figures["prize"]),
    }


def by_place(row: Row) -> float:
    """Returns the key that sorts makers by place, and those with no known place last."""
    place = row.get("Place")
    return place if isinstance(place, int) else math.inf


def places(symbols: Sequence[SymbolRanking], title: str) -> list[Section]:
    """Returns the table of the makers' places; in mid-month, the provisional ones."""

    def row(symbol: str, maker: MakerRow) -> Row:
        so_far = maker["provisional"]
        figures = so_far or maker
        is_open = so_far and not maker["fulfilled"] and (so_far["place"] or so_far["place_unknown"])
        return {
            _("Maker"): maker["account"],
            _("Symbol"): symbol,
            _("Days met"): maker["days_met"],
            _("Days needed"): maker["days_needed"],
            _("Fulfilled"): _("not yet") if is_open else maker["fulfilled"],
            **standing(figures),
            _("Pay"): roubles(figures["rebate"] + (figures["prize"] or 0)),
        }

    rows = [row(symbol["symbol"], maker) for symbol in symbols for maker in symbol["makers"]]
    rows.sort(key=lambda row: (row["Symbol"], by_place(row)))
    in_doubt = is_in_doubt(*(maker for symbol in symbols for maker in symbol["makers"]))
    return table(title, rows, "Place", "Rating", summed=("Rebate", "Prize", "Pay"), is_in_doubt=in_doubt)


def days(symbols: Sequence[SymbolRanking]) -> list[Section]:
    rows = [
        {
            _("Date"): one["date"],
            _("Symbol"): symbol["symbol"],
            _("Maker"): maker["account"],
            _("Quoted"): lasting(one["quoted"]),
            _("Effective spread"): one["effective_spread"],
            _("Passive lots"): one["passive_volume"],
            _("Lots traded"): one["traded_volume"],
            "Kv": one["kv"],
            "Kt": one["kt"],
            "Ks": one["ks"],
            _("Rating"): one["rating"],
            _("Met"): one["met"],
            _("Doubts"): ", ".join(one["doubts"]),
        }
        for symbol in symbols
        for maker in symbol["makers"]
        for one in maker["days"]
    ]
    return table(_("Rating by day"), rows, summed=("Passive lots", "Lots traded"))
