"""What is held against a month, and what a month might pay."""

from collections.abc import Iterator, Sequence

from kvant.api.cli.views.quoting import grouped
from kvant.api.statements.phrases import (
    assignments,
    instrument_words,
    name_of,
    period,
    roubles,
    rub,
    settings_of,
)
from kvant.api.statements.report import departures
from kvant.api.statements.sections import Caption, Row, Section, table, worded
from kvant.common.errors import listed, place
from kvant.common.words import Text, _, joined, ngettext
from kvant.desk.documents.month import (
    PaidReconciliation,
    PlanDocument,
    PlannedQuantum,
    ReconciliationDocument,
    WhatIfResult,
)

_FITS_SHOWN = 8


def what_if(doc: WhatIfResult) -> Iterator[Section]:
    yield Section(period(doc), tone="strong")
    several = len({row["group"] for row in doc["rows"]}) > 1
    rows = [
        {
            _("Instrument"): row["symbol"] or name_of(doc, row["instrument"]),
            _("Group"): row["group"] if several else None,
            _("Misses"): row["misses"],
            _("Misses then"): row["misses_if"],
            _("Pay"): roubles(row["total"]),
            _("Pay then"): roubles(row["total_if"]),
            _("Change"): roubles(row["change"]),
        }
        for row in doc["rows"]
    ]
    ticks = ngettext("{n:,} tick", "{n:,} ticks", doc["tighter"])
    lots = ngettext("{n:,} lot", "{n:,} lots", doc["larger"])
    yield from table(
        _("With quotes {ticks} tighter and {lots} larger, and the same trades", ticks=ticks, lots=lots), rows
    )
    sums = {"then": rub(doc["total_if"]), "now": rub(doc["total"]), "change": doc["change"]}
    yield Section(_("Total: {then} instead of {now}, a change of {change:+}", **sums), tone="strong")


def reconciliation(doc: ReconciliationDocument) -> Iterator[Section]:
    differences = ngettext("{n} difference", "{n} differences", len(doc["differences"]))
    compared = ngettext("in {n} row of the exchange", "in {n} rows of the exchange", doc["compared"])
    yield Section(joined(": ", [doc["programme"], joined(" ", [differences, compared])]), tone="strong")
    rows: list[Row | Caption] = []
    for row in doc["differences"]:
        where = {_("Symbol"): row["symbol"], _("From"): row["start"].local, _("Figure"): row["figure"]}
        rows.append({**where, _("Ours"): row["ours"], _("Theirs"): row["theirs"]})
        remarks = [place(row["file"], row["line"])]
        if row["not_maintained"]:
            remarks.append(_("the exchange says not met: {what}", what=listed(row["not_maintained"])))
        rows.append(Caption(joined("; ", remarks), is_heading=False))
    yield from table(_("Differences"), rows, "Ours")
    fits = [
        {_("Differences"): fit["differences"], _("Reading"): assignments(fit["settings"])}
        for fit in doc["fits"]
    ]
    yield from table(_("Readings, the best fit first"), fits)
    for name, values in doc["best"].items():
        if len(values) == 1:
            yield Section(_("Best fit: {name}={value}", name=name, value=values[0]))
        else:
            yield Section(_("Not decided by this export: {name}", name=name))


def paid(doc: PaidReconciliation) -> Iterator[Section]:
    yield Section(
        _("{period}: the exchange paid {paid}", period=period(doc), paid=rub(doc["paid"])), tone="strong"
    )
    if not doc["fits"]:
        yield Section(_("No reading could be worked out from this data."), tone="bad")
        return
    rows = [
        {
            _("Total"): roubles(fit["total"]),
            _("Off by"): roubles(fit["difference"]),
            _("Instruments (k)"): listed(fit["instruments"]),
            _("Readings changed"): assignments(departures(doc, fit["settings"])),
        }
        for fit, *_same in grouped(doc["fits"], "total instruments")[:_FITS_SHOWN]
    ]
    yield from table(_("The nearest fits"), rows)
    best = doc["fits"][0]
    equal = [fit for fit in doc["fits"] if fit["total"] == best["total"]]
    if off := abs(best["difference"]):
        yield Section(
            _("Nothing gives that sum exactly. The nearest is off by {off}.", off=rub(off)), tone="bad"
        )
    else:
        yield Section(_("The first fit gives that sum to the kopeck."), tone="good")
    undecided = [name for name in best["settings"] if len({fit["settings"][name] for fit in equal}) > 1]
    if any(fit["instruments"] != best["instruments"] for fit in equal):
        undecided.append("instruments")
    if undecided:
        yield Section(_("Not decided by this sum: {names}", names=listed(undecided)))
    yield Section(_("Its lines for kvant.toml:"))
    yield from map(Section, ["", *doc["config"].splitlines()])


def plan(doc: PlanDocument) -> Iterator[Section]:
    yield Section(_("{period}: what must be quoted", period=period(doc)), tone="strong")
    yield from _duties(doc) if doc["due"] else [Section(_("nothing is due"))]
    other = doc["other_reading"]
    several = len(doc["instruments"]) > 1
    reading = settings_of(doc).get("fixed_pay")
    pay = _("Pay, {reading}", reading=reading) if other else _("Pay")
    otherwise = _("Pay, {reading}", reading=other["fixed_pay"] if other else "")
    rows = [
        {
            _("Instrument"): one["name"],
            _("k"): one["instrument"],
            _("If it is the only one"): roubles(one["alone"]) if several else None,
            pay: roubles(one["total"]),
            otherwise: roubles(one["other_total"]) if other else None,
        }
        for one in doc["instruments"]
    ]
    terms = {"share": worded(doc["share"]), "fees": rub(doc["fees"])}
    title = _("At {share}% of the time, with fees of {fees} on each instrument", **terms)
    yield from table(title, rows, summed=(pay, otherwise) if several else ())
    yield Section(_("Total: {total}", total=rub(doc["total"])), tone="strong")
    if several:
        best = max(doc["instruments"], key=lambda one: one["alone"])
        yield Section(
            _("{name} alone would pay {total}", name=best["name"], total=rub(best["alone"])), tone="strong"
        )
    if other:
        condition = _("With fixed_pay={value}", value=other["fixed_pay"])
        yield Section(_("{condition} it would be {total}", condition=condition, total=rub(other["total"])))


def _duties(doc: PlanDocument) -> Iterator[Section]:
    """Yields what is due in words. What holds for all instruments, or all quanta of one, is said once."""
    everywhere = _common(doc["due"]) if len({due["instrument"] for due in doc["due"]}) > 1 else []
    if everywhere:
        yield Section(_("On every instrument: {duty}", duty=joined(" ", everywhere)))
    for quanta in grouped(doc["due"], "instrument"):
        shared = _common(quanta) if len(quanta) > 1 else everywhere
        yield from (Section(""), Section(instrument_words(doc, quanta[0]["instrument"]), tone="strong"))
        if own := [sentence for sentence in shared if sentence not in everywhere]:
            yield Section(joined("", ["  ", joined(" ", own)]))
        for due in quanta:
            windows = ngettext("{n} window", "{n} windows", due["windows"])
            rest = joined(" ", [sentence for sentence in _sentences(due) if sentence not in shared])
            line = _("Quantum {q}, {windows}. {duty}", q=due["quantum"], windows=windows, duty=rest)
            yield Section(joined("", ["  ", line]))


def _sentences(due: PlannedQuantum) -> list[str]:
    return list(due["duty"].values.values()) if isinstance(due["duty"], Text) else [due["duty"]]


def _common(quanta: Sequence[PlannedQuantum]) -> list[str]:
    return [one for one in _sentences(quanta[0]) if all(one in _sentences(due) for due in quanta)]
