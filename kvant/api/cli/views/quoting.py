"""What must be quoted, and whether a set of orders does."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from operator import itemgetter
from typing import Any, TypeVar

from kvant.api.cli.views.ages import ladder_ages, oldest
from kvant.api.statements.phrases import (
    cause_words,
    instrument_words,
    lasting,
    moment_words,
    time_of,
    window_words,
)
from kvant.api.statements.sections import Caption, Row, Section, Share, table
from kvant.common import clock
from kvant.common.words import _, joined, ngettext
from kvant.desk.documents import WithWarnings
from kvant.desk.documents.quoting import ChainDocument, CheckDocument, CheckRow, SpreadRow, SpreadsDocument
from kvant.desk.documents.status import Presence
from kvant.engine.obligations.windows import Slot

R = TypeVar("R", bound=Mapping[str, Any])
#: Of a window that has more spans of prices than this, the table shows only the last.
_MOST_SPANS = 3


def grouped(rows: Iterable[R], fields: str) -> list[list[R]]:
    """Groups the rows that agree in some fields, in the order of their first rows."""
    groups: dict[object, list[R]] = {}
    key = itemgetter(*fields.split())
    for row in rows:
        groups.setdefault(repr(key(row)), []).append(row)
    return list(groups.values())


def slot_words(row: SpreadRow) -> str:
    return str(Slot(row["kind"], row["offset"]))


def slot_cells(row: SpreadRow) -> Row:
    """Returns the cells that every table of slots begins with."""
    return {
        _("Slot"): None if row["offset"] is None else slot_words(row),
        _("Symbol"): row["symbol"],
        _("Size"): row["min_size"],
        _("Limit"): row["max_spread"],
    }


def why_empty(doc: WithWarnings) -> str:
    """Says why a document has no rows: nothing is due, or the data cannot say what is."""
    is_certain = any(note["code"] == "nothing_due" for note in doc["warnings"])
    return _("nothing is due") if is_certain else _("the data does not show what is due")


def problems(rows: Iterable[Mapping[str, Any]]) -> Iterator[Section]:
    """Yields a line for each kind of problem. Those that differ only in symbols, figures or dates are one."""
    kinds: dict[str, list[str]] = {}
    for problem in filter(None, (row["problem"] for row in rows)):
        kinds.setdefault(re.sub(r"\S*\d\S*|\b[A-Z]+\b", "", problem), []).append(problem)
    for same in kinds.values():
        example = same[0] if len(set(same)) == 1 else _("for example, {problem}", problem=same[0])
        count = ngettext("{n} row cannot be worked out", "{n} rows cannot be worked out", len(same))
        yield Section(joined(": ", [count, example]), tone="bad")


def spreads(doc: SpreadsDocument) -> Iterator[Section]:
    when = _("on {date}", date=doc["date"])
    when = _("at {moment}", moment=moment_words(doc["at"])) if doc["at"] else when
    about = {"programme": doc["programme"], "what": _("due") if doc["rows"] else why_empty(doc), "when": when}
    yield Section(_("{programme}: {what} {when}, Moscow time", **about), tone="strong")
    windows = grouped(doc["rows"], "instrument quantum rank")
    shown = [row for rows in windows for row in _shown_of(rows)]
    ordered = sorted(shown, key=itemgetter("instrument", "quantum", "rank", "start"))
    options = [row for row in ordered if row["offset"] is not None]
    single: list[Row | Caption] = []
    for rows in grouped((row for row in ordered if row["offset"] is None), "instrument"):
        single += [Caption(instrument_words(doc, rows[0]["instrument"])), *map(_single, rows)]
        single += _ages(rows, _moment_of(doc, rows[0]))
    yield from table("", single, "Limit")
    for rows in grouped(options, "instrument quantum rank start end"):
        title = window_words(doc, {**rows[0], "rank": None})  # The expiry stands under it.
        yield from _ladder(title, rows, _moment_of(doc, rows[0]))
    if len(shown) < len(doc["rows"]):
        yield Section(
            _("Where prices moved often, only the latest limits are shown. Use --at for an earlier moment.")
        )
    yield from problems(doc["rows"])


def _moment_of(doc: SpreadsDocument, row: SpreadRow) -> int:
    """Returns the moment at which a row's ages are told: the one asked for, now if it runs, or its start."""
    if doc["at"]:
        return doc["at"].ns
    now = clock.now()
    return now if row["start"].ns <= now < row["end"].ns else row["start"].ns


def _ages(rows: Sequence[Mapping[str, Any]], at_ns: int) -> list[Caption]:
    words = ladder_ages(rows, at_ns)
    return [Caption(words, is_heading=False)] if words else []


def _shown_of(window: list[SpreadRow]) -> list[SpreadRow]:
    if len({row["start"] for row in window}) <= _MOST_SPANS:
        return window
    end, latest = max(row["end"] for row in window), max(window, key=itemgetter("start"))
    return [
        {
            **row,
            "start": latest["start"],
            "price": latest["price"],
            "price_time": latest["price_time"],
            "price_source": latest["price_source"],
        }
        for row in window
        if row["end"] == end
    ]


def _ladder(title: str, rows: Sequence[SpreadRow], at_ns: int) -> list[Section]:
    first = rows[0]
    if not any(row["symbol"] for row in rows):
        return [Section(_("{window}, {hours}: no limits", window=title, hours=_hours(first)))]
    about = [_hours(first), _("expiry {date}", date=first["expiry"])]
    if first["price"] is not None:
        about.append(_("future at {price}", price=first["price"]))
    cells = [{**slot_cells(row), **_safe(row), _("Strike"): row["strike"], **_greeks(row)} for row in rows]
    return table(title, [*cells, *_ages(rows, at_ns)], "Limit", subtitle=joined(", ", about))


def _single(row: SpreadRow) -> Row:
    when = {_("q"): row["quantum"], _("Hours"): _hours(row)}
    return {**when, **slot_cells(row), _("Price"): row["price"], _("Expiry"): row["expiry"]}


def _hours(row: SpreadRow) -> str:
    return f"{time_of(row['start'])}-{time_of(row['end'])}"


def _safe(row: Mapping[str, Any]) -> Row:
    safe = row.get("safe_spread")
    return {_("Safe limit"): "" if safe in (None, row["max_spread"]) else safe}


def _greeks(row: Mapping[str, Any]) -> Row:
    iv, vega = row["iv"], row["vega"]
    return {
        "IV": None if iv is None else Share(iv),
        _("Vega"): None if vega is None else Decimal(f"{vega:.6f}"),
    }


def _short(greek: float | None) -> Decimal | None:
    """Returns a greek to three significant digits and six places at most, so that a chain fits 80 columns."""
    return None if greek is None else Decimal(f"{round(greek, 6) or 0:.3g}")


def chain(doc: ChainDocument) -> Iterator[Section]:
    yield Section(
        _("Options on {asset} at the start of {date}", asset=doc["asset"], date=doc["date"]),
        tone="strong",
    )
    for rows in grouped(doc["rows"], "expiry series underlying central_strike"):
        first = rows[0]
        title = _(
            "Expiry {date}, series {series}, on {future}, central strike {strike}",
            date=first["expiry"],
            series=first["series"] or _("unknown"),
            future=first["underlying"],
            strike=first["central_strike"] or _("unknown"),
        )
        cells = [
            {_("Symbol"): row["symbol"], _("Kind"): str(Slot(row["kind"])), _("Strike"): row["strike"]}
            | {_("Price"): row["price"], **_greeks(row)}
            | {_("Delta"): _short(row["delta"]), _("Gamma"): _short(row["gamma"])}
            | {_("Theta"): _short(row["theta"])}
            for row in rows
        ]
        start_ns = clock.midnight(doc["date"])
        ages = _ages(rows, start_ns)
        if future := oldest(rows, "underlying", start_ns):
            ages.append(Caption(_("future: {age}", age=future), is_heading=False))
        yield from table(title, [*cells, *ages], "IV")
    yield from problems(doc["rows"])


def check(doc: CheckDocument, *, everything: bool) -> Iterator[Section]:
    failing, met = ([row for row in doc["rows"] if row["ok"] is ok] for ok in (False, True))
    yield Section(_("{programme} at {moment}", programme=doc["programme"], moment=moment_words(doc["at"])))
    if failing:
        yield Section(
            _("FAILED: {n} of {all} slots are not met", n=len(failing), all=len(doc["rows"])), tone="bad"
        )
    if ages := ladder_ages(doc["rows"], doc["at"].ns):
        yield Section(_("Oldest {ages}", ages=ages), tone="quiet")
    yield from table(
        "", _checked(doc, [row for row in failing if everything or not row["problem"]]), "Limit", "Bid", "Ask"
    )
    yield from problems(failing)
    if everything:
        yield from table(_("Slots that are met"), _checked(doc, met), "Limit")
    elif failing and met:
        yield Section(
            ngettext(
                "{n} other slot is met; --all lists it", "{n} other slots are met; --all lists them", len(met)
            )
        )
    if met and not failing:
        yield Section(ngettext("OK: the {n} slot is met", "OK: all {n} slots are met", len(met)), tone="good")
    elif not doc["rows"] and doc["ok"]:
        yield Section(_("Nothing is due at that moment"))
    elif not doc["rows"]:
        yield Section(_("FAILED: no slot could be worked out"), tone="bad")


def _checked(doc: CheckDocument, rows: Sequence[CheckRow]) -> Iterator[Row | Caption]:
    for window in grouped(rows, "instrument quantum rank"):
        yield Caption(window_words(doc, window[0]))
        for row in window:
            yield {**slot_cells(row), _("Bid"): row["bid"], _("Ask"): row["ask"]}
            if row["reason"] and not row["problem"]:
                advice = _("{reason}. Fix: {fix}", reason=row["reason"], fix=row["fix"])
                yield Caption(advice if row["fix"] else row["reason"], is_heading=False)


def presence(doc: Presence) -> list[Section]:
    spent = {
        cause_words(code): seconds for code, seconds in {"quoted": doc["quoted"], **doc["unquoted"]}.items()
    }
    rows = [
        {_("State"): state, _("Seconds"): s, _("Time"): lasting(s), _("Share"): Share(s / doc["length"])}
        for state, s in (*spent.items(), (_("length"), doc["length"]))
    ]
    return table(doc["symbol"], rows)
