"""Where the desk stands: one screen with the worst first, or everything."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from operator import itemgetter

from kvant.api.cli.views.ages import ladder_ages
from kvant.api.cli.views.quoting import grouped, problems, slot_cells, slot_words, why_empty
from kvant.api.statements.phrases import (
    cause_words,
    lasting,
    moment_words,
    month_words,
    name_of,
    rank_words,
    roubles,
    rub,
    window_words,
)
from kvant.api.statements.rating import by_place, provisional_words, standing
from kvant.api.statements.sections import Caption, Row, Section, Tone, cell_text, table
from kvant.api.statements.text import as_text, wrapped
from kvant.common.language import Language
from kvant.common.units import NO_MONEY
from kvant.common.words import _, joined
from kvant.desk.documents.status import AllowanceRow, MonthStanding, RunningWindow, StatusDocument, StatusRow
from kvant.desk.questions.verdicts import verdict

#: From this width there is room for a slot's place in the ladder and its size.
_WIDE = 110
_MOST_SILENCES = 2
_TONES: dict[str, Tone] = {"good": "good", "warn": "doubt", "bad": "bad", "none": "strong"}
_WINDOW = ("group", "instrument", "quantum", "rank")
_window_key = itemgetter(*_WINDOW)
Ranked = list[tuple[RunningWindow, list[StatusRow]]]


def screen(
    doc: StatusDocument, lang: Language, width: int, height: int
) -> tuple[list[Section], list[Section]]:
    """The result and its warnings, which together fit the screen once their rows are cut to its width."""
    warnings = _short_warnings(doc, lang, width, max(height // 6, 2))
    windows = _worst_first(doc)
    candidates = [(window, list(filter(_is_failing, rows)) or rows[:1]) for window, rows in windows]
    # Each window in trouble shows its worst slot before any shows its second. The sound ones come last.
    turns = sorted(
        (not _is_failing(row) and not _money_at_stake(window), turn, n)
        for n, (window, rows) in enumerate(candidates)
        for turn, row in enumerate(rows)
    )
    room = height - len(warnings)
    groups = max(height // 4 if turns else height // 2, 1)

    def view(slots: int, groups: int) -> list[Section]:
        taken = [n for _is_sound, _turn, n in turns[:slots]]
        some = [(window, rows[: taken.count(n)]) for n, (window, rows) in enumerate(candidates) if n in taken]
        counts = {"n": len(taken), "all": len(doc["rows"])}
        title = _("The worst slots, {n} of {all}; --all shows the rest", **counts)
        title = title if len(taken) < len(doc["rows"]) else _("Slots, the worst first")
        hidden = () if width >= _WIDE else ("Slot", "Size")
        slot_table = [section.without(*hidden) for section in table(title, _slots(doc, some), "Limit")]
        return [*_headline(doc), *_month(doc, groups), *slot_table]

    # When room is short, the slots give way down to one, and then the groups.
    sizes = [(n, groups) for n in range(min(len(turns), room), 1, -1)]
    sizes += [(1, n) for n in range(groups, 0, -1)]
    views = (view(*size) for size in sizes)
    fitting = (one for one in views if as_text(one, lang, width, cut=True).count("\n") <= room)
    return next(fitting, None) or view(1, 1), warnings


def everything(doc: StatusDocument) -> Iterator[Section]:
    """Yields the whole status, however many screens it takes."""
    yield from _headline(doc)
    yield from _month(doc, len(doc["groups"]))
    yield from table(_("Slots, the worst first"), _slots(doc, _worst_first(doc), is_whole=True), "Limit")
    yield from problems(doc["rows"])
    rows = [
        {_("Instrument"): name_of(doc, window["instrument"]), _("Group"): _whose(doc, window["group"])}
        | {
            _("q"): window["quantum"],
            _("Expiry"): window["expiry"],
            _("Ends"): f"{window['end'].local:%H:%M}",
        }
        | {
            **_slacks(window["slack"], None if window["best_i"] is None else window["slack_to_full"]),
            _("Best I"): window["best_i"] and round(window["best_i"], 3),
            _("Can be met"): window["can_be_met"],
        }
        for window in doc["windows"]
    ]
    yield from table(_("Running windows"), rows)
    misses = [
        {_("Instrument"): name_of(doc, row["instrument"]), _("Group"): _whose(doc, group["group"])}
        | {
            _("q"): row["quantum"],
            _("Expiry"): row["rank"] and rank_words(row["rank"]),
            _("Misses"): row["used"],
            _("Allowed"): row["allowed"],
        }
        | {_("Month voided"): row["voided"], _("The next costs"): roubles(row["next_miss_cost"])}
        for group in doc["groups"]
        for row in group["misses"]
    ]
    yield from table(_("Misses in {month}", month=month_words(doc["month"])), misses)


def _headline(doc: StatusDocument) -> Iterator[Section]:
    windows = doc["windows"]
    about = {"programme": doc["programme"], "moment": moment_words(doc["at"]), "last": _last_event(doc)}
    yield Section(_("{programme} at {moment}; last event: {last}", **about))
    # The document may have been narrowed to some instruments since its own verdict was given.
    own = verdict(windows, doc["sources"], doc["warnings"])
    words = own["message"] if windows else _("At this moment {why}", why=why_empty(doc))
    yield Section(words, tone=_TONES[own["tone"]])
    silences = [source["message"] for source in doc["sources"] if source["message"]]
    yield from (Section(words, tone="doubt") for words in silences[:_MOST_SILENCES])
    if ages := ladder_ages(doc["rows"], doc["at"].ns):
        yield Section(_("Oldest {ages}", ages=ages), tone="quiet")
    if priced := [window for window in windows if window["lost"] is not None]:
        lost = sum((window["lost"] or NO_MONEY for window in priced), NO_MONEY)
        at_risk = sum((window["at_risk"] or NO_MONEY for window in priced), NO_MONEY)
        words = _(
            "Running windows have lost {lost}; {risk} more is at risk", lost=rub(lost), risk=rub(at_risk)
        )
        yield Section(words, tone="bad" if lost or at_risk else "")


def _last_event(doc: StatusDocument) -> str:
    last = doc["last_event"]
    if last is None:
        return _("none")
    is_today = last.local.date() == doc["at"].local.date()
    return f"{last.local:%H:%M:%S}" if is_today else moment_words(last)


def _month(doc: StatusDocument, most: int) -> Iterator[Section]:
    groups = doc["groups"]
    if len(groups) == 1 and groups[0]["symbol"] is None:
        pay = {"pay": rub(groups[0]["pay_so_far"]), "best": rub(groups[0]["best_within_reach"])}
        yield Section(_("Pay so far: {pay}; best within reach: {best}", **pay))
        yield from _allowance(doc, groups[0]["misses"])
        return
    rows = sorted(map(_standing, groups), key=by_place)[:most]
    title = provisional_words() if any(group["provisional"] for group in groups) else ""
    rest = [Caption(_("and {n} more", n=len(groups) - most), is_heading=False)] if len(groups) > most else []
    several = len({group["symbol"] for group in groups}) > 1
    yield from (section if several else section.without("Symbol") for section in table(title, [*rows, *rest]))


def _standing(group: MonthStanding) -> Row:
    left = [row["left"] for row in group["misses"] if not row["voided"]]
    who = {
        _("Group") if group["symbol"] is None else _("Maker"): group["group"],
        _("Symbol"): group["symbol"],
    }
    pay = {
        _("Pay so far"): roubles(group["pay_so_far"]),
        _("Best within reach"): roubles(group["best_within_reach"]),
    }
    figures = standing(group["provisional"]) if group["provisional"] else pay
    return {**who, **figures, _("Misses left"): min(left, default=_("voided") if group["misses"] else None)}


def _allowance(doc: StatusDocument, misses: Sequence[AllowanceRow]) -> Iterator[Section]:
    if voided := [row for row in misses if row["voided"]]:
        more = [_("and {n} more", n=len(voided) - 1)] if len(voided) > 1 else []
        yield Section(
            _("Voided: {what}", what=joined(", ", [window_words(doc, voided[0]), *more])), tone="bad"
        )
        if doc["since"] is None and any(note["code"] == "no_log" for note in doc["warnings"]):
            advice = _("If the log starts in mid-month, set since and misses_before in kvant.toml")
            yield Section(advice, tone="doubt")
    if nearest := next((row for row in misses if row["used"] and not row["voided"]), None):
        counts = {"n": nearest["left"], "all": nearest["allowed"], "what": window_words(doc, nearest)}
        yield Section(
            _("Misses left: {n} of {all} on {what}", **counts), tone="" if nearest["left"] else "bad"
        )


def _is_failing(row: StatusRow) -> bool:
    return not row["quoted_now"] or row["slack"] < 0


def _money_at_stake(window: RunningWindow) -> Decimal:
    return (window["lost"] or NO_MONEY) + (window["at_risk"] or NO_MONEY)


def _worst_first(doc: StatusDocument) -> Ranked:
    """Returns the windows with their slots."""
    ranked: Ranked = []
    slots = {_window_key(rows[0]): rows for rows in grouped(doc["rows"], " ".join(_WINDOW))}
    for window in sorted(doc["windows"], key=itemgetter("urgency")):
        own = [row for row in slots.get(_window_key(window), ()) if window["symbol"] in (None, row["symbol"])]
        if own:
            ranked.append((window, sorted(own, key=itemgetter("quoted_now", "slack"))))
    return ranked


def _slots(doc: StatusDocument, windows: Ranked, *, is_whole: bool = False) -> Iterator[Row | Caption]:
    """Yields the slots under a line for each window. Repo prices no window, so it has no such lines."""
    for window, rows in windows:
        is_repo = window["best_i"] is None
        if not is_repo:
            yield Caption(_window_line(doc, window))
        for row in rows:
            slacks = _slacks(row["slack"], None if is_repo else window["slack_to_full"])
            cells = {_("Maker"): _whose(doc, row["group"]) if is_repo else None, **slot_cells(row)}
            state = row["reason"] or cause_words("quoted")
            state = cause_words(row["cause"]) if row["problem"] and row["cause"] else state
            if is_whole:
                yield {**cells, _("Quoted"): lasting(row["quoted"]), **slacks}
                if not row["quoted_now"]:
                    yield Caption(joined(": ", filter(None, [state, row["fix"]])), is_heading=False)
            else:
                yield {
                    **cells,
                    _("Symbol"): row["symbol"] or slot_words(row),
                    **slacks,
                    _("Now"): state,
                }
        if window["consequence"]:
            yield Caption(window["consequence"], is_heading=False)


def _window_line(doc: StatusDocument, window: RunningWindow) -> str:
    marks = []
    if window["lost"]:
        marks.append(_("lost {amount:,}", amount=window["lost"]))
    if window["at_risk"]:
        marks.append(_("at risk {amount:,}", amount=window["at_risk"]))
    if window["doubts"]:
        marks.append(_("in doubt"))
    name = joined(", ", filter(None, [_whose(doc, window["group"]), window_words(doc, window)]))
    return joined(": ", [name, joined(", ", marks)]) if marks else name


def _slacks(slack: float, to_full: float | None) -> Row:
    """Returns the cells of slack. Full pay hangs on the sum over slots, so ``to_full`` is a window's."""
    return {_("Slack"): lasting(slack), _("To full"): None if to_full is None else lasting(to_full)}


def _whose(doc: StatusDocument, name: str) -> str | None:
    return name if len({group["group"] for group in doc["groups"]}) > 1 else None


def _short_warnings(doc: StatusDocument, lang: Language, width: int, most: int) -> list[Section]:
    """A line or two for each doubt, while they last. The rest, and the notes, are only named."""
    doubts, notes = ([one for one in doc["warnings"] if one["level"] == level] for level in ("doubt", "note"))
    room = most - 1 if notes else most
    told = doubts if len(doubts) <= room else doubts[: room - 1]
    lines = []
    for doubt in told:
        text = cell_text(_("doubt [{code}]: {message}", code=doubt["code"], message=doubt["message"]), lang)
        first, *rest = wrapped(text, width) if 2 * len(doubts) <= room else [text]
        lines.append(Section(first, tone="doubt"))
        if rest:
            lines.append(Section("  " + " ".join(rest), tone="doubt"))
    if untold := [doubt["code"] for doubt in doubts[len(told) :]]:
        lines.append(Section(_("more doubts (see --all): {codes}", codes=", ".join(untold)), tone="doubt"))
    if notes:
        lines.append(
            Section(
                _("notes (see --all): {codes}", codes=", ".join(one["code"] for one in notes)), tone="quiet"
            )
        )
    return [Section(wrapped(cell_text(one.title, lang), width, cut=True)[0], tone=one.tone) for one in lines]
