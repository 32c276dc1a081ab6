"""Which layout a header is of, and what is wrong with it."""

from collections.abc import Iterable, Iterator, Sequence
from difflib import SequenceMatcher

from attrs import frozen

from kvant.common.errors import InputError, listed, shown
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.feeds import capacity
from kvant.feeds.containers import cells
from kvant.feeds.containers.delimited import Header
from kvant.feeds.formats import own
from kvant.feeds.layout import MARKET, Layout

NO_HEADER = Header("", (), 0, 0)
#: Columns that only orders and trades have: a table with one of them is never a table of prices.
_OF_EVENTS = {"side", "order_id", "action", "counter_order_id", "fee", "quantity"}
_OF_BARS = {"open", "high", "low", "close"}
#: What other systems call our optional columns.
_ALSO_CALLED = {
    "account": "acc acct accnt client clientcode clientid clientaccount счет торговыйсчет кодклиента",
    "negotiated": "nego neg isnego otc offbook indicative isindicative адресная адреснаясделка внесистемная",
    "trade_id": "dealid iddeal dealno tradeno tradenum tradenumber execid номерсделки",
    "iv": "volatility impliedvol impliedvolatility impvol ivol ivpct волатильность",
    "central_strike": "cs atmstrike центральныйстрайк",
    "max_spread": "mmspread spreadlimit",
    "name": "longcode longname shortname",
}


@frozen
class Match:
    """With a ``fault``, the table is ours but is refused once it is needed."""

    layout: Layout
    header: Header
    fault: InputError | None = None


def match(headers: Iterable[Header], layouts: Sequence[Layout], file: str) -> Match | str:
    """Returns the first header that fits a layout; or else one that nearly does; or else why none does."""
    widest, near_miss = NO_HEADER, None
    for header in headers:
        widest = max(widest, header, key=lambda one: len(one.names))
        for layout in layouts:
            if len(missing := layout.missing(header.names)) > 1 or is_ruled_out(layout, header.names):
                continue
            if not missing and _may_be(layout, header.names):
                return Match(layout, header, _past_a_limit(header, file) or _doubled(layout, header, file))
            if not near_miss and missing and _is_nearly(layout, header.names):
                cause = _(
                    "looks like the table of {table}, but lacks the column {column}",
                    table=layout.name,
                    column=shown(missing[0]),
                )
                near_miss = Match(layout, NO_HEADER, InputError(cause, file, header.line or None))
    if near_miss or not widest.names:
        return near_miss or _("it has no header")
    return _("its columns, {columns}, fit no layout", columns=shown(listed(widest.names)))


def _past_a_limit(header: Header, file: str) -> InputError | None:
    if len(header.names) > capacity.COLUMNS:
        cause = _("has more columns than the limit of {limit:,}", limit=capacity.COLUMNS)
    elif header.line > capacity.HEADER_LINES:
        limit = capacity.HEADER_LINES - 1
        cause = _("has more lines above its header than the limit of {limit}", limit=limit)
    else:
        return None
    return InputError(cause, file, header.line or None, "too_large")


def is_wide(layout: Layout) -> bool:
    return len(layout.required.split()) > 4


def is_ruled_out(layout: Layout, names: Sequence[str]) -> bool:
    """Whether a header has a column that shows the table to be somebody else's, as price bars do."""
    gists = set(map(cells.gist, names))
    if layout.is_own and layout.name == "volumes" and len(gists & _OF_BARS) > 2:
        return True
    return not gists.isdisjoint(map(cells.gist, layout.never.split()))


def _may_be(layout: Layout, names: Sequence[str]) -> bool:
    """Whether a header that has a layout's columns is of it, and is not a log that lost a column."""
    if not layout.is_own or is_wide(layout):
        return True
    of_events = own.ORDERS_TABLE.bind(names).keys() | own.TRADES_TABLE.bind(names).keys()
    if layout.holds == MARKET:
        return not _OF_EVENTS & of_events
    return not {"action", "fee"} & of_events and not {"time", "order_id"} <= of_events


def _is_nearly(layout: Layout, names: Sequence[str]) -> bool:
    """Whether a header that lacks one column is ours: its layout is wide, or it has no other column."""
    if is_wide(layout):
        return True
    return layout.is_own and len(layout.required.split()) > 2 and len(layout.bind(names)) == len(set(names))


def _doubled(layout: Layout, header: Header, file: str) -> InputError | None:
    for position in layout.bind(header.names).values():
        if header.names.count(name := header.names[position]) > 1:
            return InputError(
                _("the column {column} appears twice", column=shown(name)), file, header.line or None
            )
    return None


def unused_columns(layout: Layout, names: Sequence[str], file: str) -> Iterator[Finding]:
    """Doubts the unread columns that look like a missing one, in the tables whose headings people choose."""
    if not layout.is_own and not layout.terms:
        return
    bound = layout.bind(names)
    unused = [name for position, name in enumerate(names) if name and position not in bound.values()]
    for column in (column.partition("|")[0] for column in layout.optional.split()):
        if column not in bound and (alike := [name for name in unused if _looks_like(name, column)]):
            text = _(
                "{unused} is not read, and may stand for {column}", unused=shown(alike[0]), column=column
            )
            yield Finding("unused_column", text, file=file)


def _looks_like(name: str, column: str) -> bool:
    theirs, ours = cells.gist(name), cells.gist(column)
    if theirs in _ALSO_CALLED.get(column, "").split():
        return True
    if len(ours) < 5 or theirs.startswith(("counter", "contra")) or theirs.endswith(("price", "date")):
        return theirs == f"{ours}price" and column == "strike"
    return ours in theirs or SequenceMatcher(None, ours, theirs).ratio() >= 0.83
