"""A day's windows in brief, and the chains of figures behind them."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal

from kvant.api.cli.views.quoting import problems, slot_words
from kvant.api.statements.phrases import (
    lasting,
    moment_words,
    name_of,
    time_of,
    window_words,
)
from kvant.api.statements.sections import Caption, Row, Section, Share, table
from kvant.common import clock
from kvant.common.errors import place
from kvant.common.words import _, joined, ngettext
from kvant.desk.documents import Moment
from kvant.desk.documents.explanation import ExplainedWindow, ExplanationDocument, GapRow, Step

#: So few chains need not be asked for: one ladder and its window.
_FEW_CHAINS = 20
_LONGEST_GAPS = 5


def explanation(doc: ExplanationDocument, *, in_full: bool) -> Iterator[Section]:
    if not doc["limits"] and not doc["windows"]:
        yield Section(_("Nothing to explain"))
        return
    limits = ngettext("{n} limit", "{n} limits", len(doc["limits"]))
    windows = ngettext("{n} window", "{n} windows", len(doc["windows"]))
    yield Section(joined(": ", [doc["programme"], joined(", ", [limits, windows])]), tone="strong")
    rows = sorted(
        (_window_row(doc, window) for window in doc["windows"]), key=lambda row: row["Weakest slot"]
    )
    is_ladder = any(len(window["slots"]) > 1 for window in doc["windows"])
    for section in table(_("Windows, the weakest first"), rows):
        yield section if is_ladder else section.without("Weakest slot")
    if in_full or len(doc["limits"]) + len(doc["windows"]) <= _FEW_CHAINS:
        yield from _chains(doc)
        return
    gaps = [(window, gap) for window in doc["windows"] for gap in window["gaps"]]
    longest: list[Row | Caption] = []
    for window, gap in sorted(gaps, key=lambda pair: -pair[1]["seconds"])[:_LONGEST_GAPS]:
        longest += [Caption(_window_words(doc, window)), *_gap(gap)]
    yield from table(_("The longest gaps"), longest)
    yield from problems(doc["limits"])
    yield Section(_("For every figure and gap, narrow it with --show, --quantum or --symbol, or add --all."))


def _window_row(doc: ExplanationDocument, window: ExplainedWindow) -> Row:
    slots = [slot for slot in window["slots"] if slot["due"]]
    steps = {step["name"]: step["value"] for step in window["steps"]}
    return {
        _("Instrument"): name_of(doc, window["instrument"]),
        _("Group"): _whose(doc, window),
        _("q"): window["quantum"],
        _("Rank"): window["rank"],
        _("Quoted"): Share(sum(slot["quoted"] for slot in slots) / (sum(slot["due"] for slot in slots) or 1)),
        _("Weakest slot"): Share(min((slot["quoted"] / slot["due"] for slot in slots), default=0)),
        _("Met"): steps.get("met"),
        _("Gaps"): window["gap_count"],
        _("Doubts"): ", ".join(window["doubts"]),
    }


def _chains(doc: ExplanationDocument) -> Iterator[Section]:
    for limit in doc["limits"]:
        hours = f"-{time_of(limit['end'])}"
        slot = joined(" ", filter(None, [slot_words(limit), limit["symbol"]]))
        title = joined(
            ", ", [window_words(doc, limit), slot, joined("", [moment_words(limit["start"]), hours])]
        )
        yield from _steps(title, limit["steps"])
    for window in doc["windows"]:
        title = _("Window on {date}: {what}", date=window["date"], what=_window_words(doc, window))
        yield from _steps(title, window["steps"])
        counts = {"n": len(window["gaps"]), "all": window["gap_count"]}
        title = (
            _("Its gaps: the {n} longest of {all}", **counts)
            if counts["n"] < counts["all"]
            else _("Its gaps")
        )
        yield from table(title, [line for gap in window["gaps"] for line in _gap(gap)])


def _steps(title: str, steps: Sequence[Step]) -> list[Section]:
    def value(text: str | None) -> Decimal | str | None:
        return Decimal(text) if text and re.fullmatch(r"-?\d+(\.\d+)?", text) else text

    rows = [
        {
            _("Figure"): step["name"],
            _("Value"): value(step["value"]),
            _("How"): step["how"],
            _("Clause"): step["clause"],
        }
        for step in steps
    ]
    return table(title, rows)


def _gap(gap: GapRow) -> Iterator[Row | Caption]:
    yield {
        _("From"): _exact_time(gap["start"]),
        _("To"): _exact_time(gap["end"]),
        _("Length"): lasting(gap["seconds"]),
        _("Seconds"): gap["seconds"],
        _("Slot"): gap["slot"],
        _("Symbol"): gap["symbol"],
    }
    begun = [_("begun by {place}", place=place(gap["file"], gap["line"]))] if gap["file"] else []
    yield Caption(joined("; ", [gap["reason"], *begun]), is_heading=False)


def _exact_time(moment: Moment) -> str:
    return clock.clock_text(clock.time_of_day(moment.ns))


def _window_words(doc: ExplanationDocument, window: ExplainedWindow) -> str:
    return joined(", ", filter(None, [window_words(doc, window), _whose(doc, window)]))


def _whose(doc: ExplanationDocument, window: ExplainedWindow) -> str | None:
    return window["group"] if len({one["group"] for one in doc["windows"]}) > 1 else None
