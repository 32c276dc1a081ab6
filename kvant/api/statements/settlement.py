"""The tables of a month's settlement."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal

from kvant.api.statements.phrases import (
    cause_words,
    instrument_words,
    is_in_doubt,
    name_of,
    roubles,
    roubles_or_unknown,
    window_words,
)
from kvant.api.statements.sections import Caption, Row, Section, Share, facts, table, total_words
from kvant.common.errors import listed
from kvant.common.words import _, joined, ngettext
from kvant.desk.documents.month import GroupStatement, StatementDocument, WindowRow
from kvant.desk.month.roster import EVERYONE


def totals(doc: StatementDocument, group: GroupStatement) -> Iterator[Section]:
    """Yields the total, its bounds, the other reading, each instrument's pay, and what was voided."""
    title = _("Pay of group {group}, in roubles", group=group["group"])
    if group["group"] == EVERYONE:
        title = _("Pay, in roubles")
    pairs: list[tuple[str, object]] = [
        (total_words(is_in_doubt(group)), roubles(group["total"])),
        (_("If every doubt goes against it"), roubles(group["total_low"])),
        (_("If every doubt goes for it"), roubles_or_unknown(group["total_high"])),
        *((condition, roubles(amount)) for condition, amount in alternatives(group)),
    ]
    yield from facts(title, pairs, "strong")
    yield accounts(group)
    yield from (section.without("k", "Group", "Rebate base") for section in pay(doc, [group]))
    yield from narrowing(group)
    yield from voided(doc, group)
    if dates := sorted({window["date"] for window in group["windows"] if window["doubts"]}):
        count = sum(bool(window["doubts"]) for window in group["windows"])
        about = {"n": count, "all": len(group["windows"]), "dates": _days(doc, dates)}
        yield Section(_("Windows in doubt: {n} of {all}, on {dates}.", **about), tone="doubt")


def accounts(group: GroupStatement) -> Section:
    """Returns the line that names a group's accounts: those that were chosen, or else all that were met."""
    names = group["accounts"] or group["accounts_seen"]
    if not names:
        return Section(_("Accounts: the files name none"))
    return Section(_("Accounts: {names}", names=joined(", ", names)))


def voided(doc: StatementDocument, group: GroupStatement) -> Iterator[Section]:
    """Yields a line for each count of misses that voided the month, and one for what it took along."""
    rows = [row for row in group["misses"] if row["voided"]]
    breached = [row for row in rows if row["used"] > row["allowed"]]
    for row in breached:
        when = [_days(doc, row["dates"])] if row["dates"] else []
        if row["declared"]:
            when.insert(0, _("{n} declared before the log begins", n=row["declared"]))
        about = {"window": window_words(doc, row), "allowed": row["allowed"], "when": joined("; ", when)}
        line = ngettext(
            "Voided for the month: {window}, after {n} miss against {allowed} allowed ({when}).",
            "Voided for the month: {window}, after {n} misses against {allowed} allowed ({when}).",
            row["used"],
            **about,
        )
        yield Section(line, tone="bad")
    causes = {(row["instrument"], row["quantum"]) for row in breached}
    others = sorted({(row["instrument"], row["quantum"]) for row in rows} - causes)
    if others:
        names = (window_words(doc, {"instrument": k, "quantum": q, "rank": None}) for k, q in others)
        line = _("Voided by the same misses, as the programme says: {windows}.", windows=joined("; ", names))
        yield Section(line, tone="bad")
    if not rows:
        yield Section(_("Nothing was voided."))


def _days(doc: StatementDocument, dates: Sequence[date]) -> str:
    """Lists dates; those of the statement's own month by their days alone."""
    days = (day.day if f"{day:%Y-%m}" == doc["month"] else day for day in dates)
    return _("days {days}", days=joined(", ", days))


def alternatives(group: GroupStatement) -> Iterator[tuple[str, Decimal]]:
    """Other totals, each with its condition."""
    if other := group["other_reading"]:
        yield _("If {reading}", reading=other["meaning"]), other["total"]
    left_out = group["left_out"]
    if left_out and left_out["total"] is not None:
        yield (
            _("With the other quoted instruments (k={ks})", ks=listed(left_out["instruments"])),
            left_out["total"],
        )


def narrowing(group: GroupStatement) -> Iterator[Section]:
    """Yields a remark if the rows that are shown do not add up to the group's total."""
    if sum(one["total"] for one in group["instruments"]) != group["total"]:
        yield Section(_("Only some instruments are shown. The group's total is for all of them."))


def pay(doc: StatementDocument, groups: Sequence[GroupStatement]) -> list[Section]:
    rows = [
        {
            _("Instrument"): one["name"],
            _("k"): one["instrument"],
            _("Group"): _whose(doc, group),
            _("Rebate base"): roubles(one["rebate_base"]),
            _("Rebate"): roubles(one["rebate"]),
            _("Fixed pay"): roubles(one["fixed"]),
            _("Over the cap"): roubles(one["over_cap"] or None),
            _("Pay"): roubles(one["total"]),
        }
        for group in groups
        for one in group["instruments"]
    ]
    summed = ("Rebate base", "Rebate", "Fixed pay", "Over the cap", "Pay")
    return table(
        _("Pay by instrument"), rows, "Rebate", "Fixed pay", summed=summed, is_in_doubt=is_in_doubt(*groups)
    )


def shortfall(doc: StatementDocument, groups: Sequence[GroupStatement]) -> list[Section]:
    rows = [
        {
            _("Instrument"): one["name"],
            _("Group"): _whose(doc, group),
            _("Best pay"): roubles(one["shortfall"]["best"]),
            _("Not yet due"): roubles(one["shortfall"]["not_yet_due"] if doc["until"] else None),
            _("Below full"): roubles(one["shortfall"]["below_full"]),
            _("Missed"): roubles(one["shortfall"]["missed"]),
            _("Voided"): roubles(one["shortfall"]["voided"]),
        }
        for group in groups
        for one in group["instruments"]
    ]
    summed = ("Best pay", "Not yet due", "Below full", "Missed", "Voided")
    return table(_("What each cause took"), rows, summed=summed)


def misses(doc: StatementDocument, groups: Sequence[GroupStatement]) -> list[Section]:
    rows = [
        {
            _("Instrument"): name_of(doc, row["instrument"]),
            _("Group"): _whose(doc, group),
            _("Quantum"): row["quantum"],
            _("Rank"): row["rank"],
            _("Misses"): row["used"],
            _("Allowed"): row["allowed"],
            _("Month voided"): row["voided"],
        }
        for group in groups
        for row in group["misses"]
        if row["used"] or row["voided"]
    ]
    return table(_("Misses"), rows)


def windows(doc: StatementDocument) -> list[Section]:
    rows = [_window(doc, group, window) for group in doc["groups"] for window in group["windows"]]
    summed = ("Active fees", "Pay before the cap")
    return table(_("Pay by window"), rows, summed=summed, is_in_doubt=is_in_doubt(*doc["groups"]))


def weak_windows(doc: StatementDocument, group: GroupStatement, *, every: bool) -> list[Section]:
    """Returns the windows that are not met or are in doubt, in a table narrow enough for a terminal."""
    chosen = [window for window in group["windows"] if every or not window["met"] or window["doubts"]]
    rows: list[Row | Caption] = []
    for k in sorted({window["instrument"] for window in chosen}):
        rows.append(Caption(instrument_words(doc, k)))
        for window in (window for window in chosen if window["instrument"] == k):
            row = _window(doc, group, window)
            rows.append({_("Date"): row["Date"], _("q"): row["Quantum"], **row})
            if window["doubts"]:
                rows.append(Caption(_("in doubt: {codes}", codes=row["Doubts"]), is_heading=False))
    counts = {"n": len(chosen), "all": len(group["windows"])}
    title = (
        _("Windows: {n} of {all}", **counts)
        if every
        else _("Windows not met or in doubt: {n} of {all}", **counts)
    )
    kept = ("Date", "q", "Rank", "Quoted", "Weakest slot", "I", "Met", "Main cause")
    return [section.only(*kept) for section in table(title, rows)]


def _window(doc: StatementDocument, group: GroupStatement, window: WindowRow) -> Row:
    unquoted = window["unquoted"]
    is_ladder = window["topt"] != window["ts"]
    return {
        _("Date"): window["date"],
        _("Instrument"): name_of(doc, window["instrument"]),
        _("Group"): _whose(doc, group),
        _("Quantum"): window["quantum"],
        _("Rank"): window["rank"],
        _("Quoted"): Share(window["tmm"] / window["topt"]),
        _("Weakest slot"): Share(window["tmst"] / window["ts"]) if is_ladder else None,
        "I": round(float(window["i"]), 3),
        "L": window["l"] if is_ladder else None,
        _("Met"): window["met"],
        _("Month voided"): window["voided"],
        _("Active fees"): roubles(window["fee_active"]),
        _("Pay before the cap"): roubles(window["pay"]),
        _("Main cause"): cause_words(max(unquoted, key=unquoted.__getitem__)) if unquoted else "",
        _("Doubts"): ", ".join(window["doubts"]),
    }


def _whose(doc: StatementDocument, group: GroupStatement) -> str | None:
    return group["group"] if len(doc["groups"]) > 1 else None
