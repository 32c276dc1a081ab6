"""A month's statement as a document to read and sign, in whichever form."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from attrs import evolve

from kvant import __version__
from kvant.api.statements import rating, settlement
from kvant.api.statements.phrases import (
    assignments,
    is_in_doubt,
    meanings,
    name_of,
    origin_words,
    period,
    roubles,
    rub,
    settings_of,
)
from kvant.api.statements.sections import Row, Section, facts, table
from kvant.common.errors import place
from kvant.common.units import NO_MONEY
from kvant.common.words import _, joined, ngettext
from kvant.desk.documents import Basis, WithWarnings
from kvant.desk.documents.month import Extras, GroupStatement, TradeRow
from kvant.desk.month.roster import EVERYONE
from kvant.engine.programme.meanings import MEANINGS


def title(doc: Basis) -> str:
    """Returns a statement's title. The readers know a statement in a data folder by its word Kvant."""
    return _("Kvant statement: {period}", period=period(doc))


def parties(doc: Basis, blank: str | None = None) -> list[Section]:
    """Returns whose statement it is and under what. ``blank`` stands for what ``kvant.toml`` does not say."""
    pairs = [
        (_("Market maker"), doc.get("firm", blank)),
        (_("Agreement"), doc.get("agreement", blank)),
        (_("Programme"), doc["title"] or doc["programme"]),
        (_("Edition"), joined("; ", doc["editions"]) or None),
    ]
    return [Section(joined(": ", pair)) for pair in pairs if pair[1] is not None]


def summary(doc: Any) -> Iterator[Section]:
    """Yields the part that is signed: the totals, the warnings and what they rest on."""
    origin = _(
        "Worked out by Kvant {version} from the desk's own files. It is not a statement of the exchange. "
        "Money is in roubles, with no allowance for VAT, and times are Moscow time.",
        version=__version__,
    )
    yield from parties(doc, blank="_" * 30)
    yield Section(origin, tone="quiet")
    for group in doc.get("groups", ()):
        yield from settlement.totals(doc, group)
    for symbol in doc.get("symbols", ()):
        yield from rating.totals(symbol)
    yield from warnings(doc)
    yield from (section.without("--set") for section in readings(doc))
    yield from _settings(doc)


def _settings(doc: Basis) -> Iterator[Section]:
    """Yields the settings in plain words. One with no value is left to the note on what is left out."""
    worded: dict[str, list[str]] = {}
    others = []
    for one in doc["settings"]:
        origin = origin_words(one["origin"])
        if words := MEANINGS.get((one["name"], one["value"] or "")):
            worded.setdefault(origin, []).append(words)
        elif one["value"] is not None:
            others.append({_("What"): one["about"], _("Value"): one["value"], _("Origin"): origin})
    lines = [(origin, joined("; ", words)) for origin, words in worded.items()]
    yield from facts(_("How the programme is read"), lines)
    yield from table(_("Other settings"), others)


def signatures() -> list[list[str]]:
    return [
        [role, _("Full name"), _("Signature"), _("Date")] for role in (_("Prepared by"), _("Approved by"))
    ]


def details(doc: Any, *, every_window: bool = True) -> Iterator[Section]:
    """Yields the tables behind the summary, each fit to be a worksheet. The list of trades is not one."""
    if "groups" in doc:
        yield from settlement.pay(doc, doc["groups"])
        yield from settlement.shortfall(doc, doc["groups"])
        yield from settlement.windows(doc) if every_window else ()
    else:
        is_open = any(maker["provisional"] for symbol in doc["symbols"] for maker in symbol["makers"])
        if every_window:
            yield from rating.places(doc["symbols"], _("Provisional places") if is_open else _("Places"))
            yield from rating.days(doc["symbols"])
    counts = Counter[str]()
    fees = dict[str, Decimal]()
    for trade in doc.get("trades", ()):
        counts[trade["reason"]] += 1
        fees[trade["reason"]] = fees.get(trade["reason"], NO_MONEY) + (trade["fee"] or 0)
    rows = [{_("Why"): why, _("Trades"): n, _("Fees"): roubles(fees[why])} for why, n in counts.most_common()]
    yield from table(_("Fees that count"), rows, summed=("Trades", "Fees"))


def trades(doc: Extras, some: Sequence[TradeRow], name: str) -> Section:
    """Returns the table of some trades. Its rows are made one at a time, and can be gone through once."""

    def row(trade: TradeRow) -> Row:
        fee = roubles(trade["fee"])
        k = trade["instrument"]
        counts = trade["why"] == "counted"
        cells = (
            *(trade["time"].local, trade["symbol"], name_of(doc, k) if k else "", trade["quantum"]),
            *(trade["group"], trade["account"], trade["order_id"], trade["price"], trade["quantity"]),
            *(fee, fee if counts else None, trade["reason"], place(trade["file"], trade["line"])),
        )
        return dict(zip(columns, cells, strict=True))

    columns = (
        *(_("Time"), _("Symbol"), _("Instrument"), _("Quantum"), _("Group"), _("Account"), _("Order number")),
        *(_("Price"), _("Lots"), _("Fee"), _("Fee counted"), _("Why"), _("Source")),
    )
    return Section(name, map(row, some), columns, summed=("Lots", "Fee", "Fee counted"))


def warnings(doc: WithWarnings) -> Iterator[Section]:
    def of(level: str) -> list[tuple[str, str]]:
        return [(one["code"], one["message"]) for one in doc["warnings"] if one["level"] == level]

    yield from facts(_("Doubts"), of("doubt"), "doubt") or [
        Section(_("No doubts were found in the data."), tone="good")
    ]
    yield from facts(_("Notes"), of("note"))


def departures(doc: Basis, settings: Mapping[str, str]) -> dict[str, str]:
    """The settings that are not those of the document."""
    used = settings_of(doc)
    return {name: value for name, value in settings.items() if used.get(name) != value}


def readings(doc: Extras) -> Iterator[Section]:
    """Each reading changed alone, and then each total that only several together give."""
    tried = [(departures(doc, one["settings"]), one["total"]) for one in doc.get("readings", ())]
    now = next((total for changes, total in tried if not changes), None)
    rows = []
    seen = set[Decimal]()
    for changes, total in sorted(tried, key=lambda trial: len(trial[0])):
        if len(changes) < 2 or total not in seen:
            words: dict[str, str] = {_("Reading"): meanings(doc, changes) if changes else _("as settled")}
            words["--set"] = assignments(changes) if changes else ""
            change = roubles(None if now is None else total - now)
            rows.append({**words, _("Total"): roubles(total), _("Change"): change})
        seen.add(total)
    yield from table(_("The pay under other readings"), rows)
    if tried:
        ends = {"least": rub(min(seen)), "most": rub(max(seen))}
        yield Section(
            ngettext(
                "{n} combination was tried: it gives from {least} to {most}.",
                "{n} combinations were tried: they give from {least} to {most}.",
                len(tried),
                **ends,
            )
        )


def brief(doc: Any, *, every_window: bool = False) -> Iterator[Section]:
    """Yields a statement for a terminal, where the end stays in sight: the total comes last."""
    yield Section(title(doc), tone="strong")
    yield from parties(doc)
    yield from _settings(doc)
    if doc.get("trades"):
        listing = trades(doc, doc["trades"], _("Trades"))
        yield evolve(listing, rows=list(listing.rows)).only("Time", "Symbol", "Lots", "Fee", "Why")
    for group in doc.get("groups", ()):
        if len(doc["groups"]) > 1:
            yield Section("")
            yield Section(_("Group {group}", group=group["group"]), tone="strong")
        yield from settlement.weak_windows(doc, group, every=every_window)
        for part in (settlement.misses, settlement.shortfall, settlement.pay):
            yield from (section.without("Group") for section in part(doc, [group]))
        yield from settlement.narrowing(group)
        yield settlement.accounts(group)
        yield from settlement.voided(doc, group)
        yield from _total(group)
    for symbol in doc.get("symbols", ()):
        if every_window:
            days = rating.days([symbol])
            yield from (section.only("Date", "Maker", "Quoted", "Rating", "Met") for section in days)
        yield from (section.without("Pay") for section in rating.totals(symbol))
        yield from rating.days_in_doubt(symbol)
    yield from readings(doc)


def _total(group: GroupStatement) -> Iterator[Section]:
    whose = _("Total") if group["group"] == EVERYONE else _("Total for group {group}", group=group["group"])
    line = joined(": ", [whose, rub(group["total"])])
    if is_in_doubt(group):
        yield Section(_("{total}, in doubt", total=line), tone="strong")
        yield Section(_bounds_words(group["total_low"], group["total_high"]), tone="doubt")
    else:
        yield Section(line, tone="strong")
    for condition, amount in settlement.alternatives(group):
        yield Section(_("{condition}, it would be {total}", condition=condition, total=rub(amount)))


def _bounds_words(low: Decimal, high: Decimal | None) -> str:
    if high is not None:
        return _("Given the doubts, it is from {low} to {high}", low=rub(low), high=rub(high))
    if low:
        return _("Given the doubts, it is at least {low}; some fees are unknown", low=rub(low))
    return _("The cost of the doubts cannot be worked out, so the true pay may be any sum")
