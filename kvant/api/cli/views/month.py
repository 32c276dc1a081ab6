"""What is held against a month, and what other quotes would have paid."""

from collections.abc import Iterator

from kvant.api.cli.views.quoting import grouped
from kvant.api.statements.phrases import (
    assignments,
    name_of,
    period,
    roubles,
    rub,
)
from kvant.api.statements.report import departures
from kvant.api.statements.sections import Caption, Row, Section, table
from kvant.common.errors import listed, place
from kvant.common.words import _, joined, ngettext
from kvant.desk.documents.month import (
    PaidReconciliation,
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
