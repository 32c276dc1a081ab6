"""Where the running quanta and the month stand at a moment."""

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from kvant.common import clock
from kvant.common.findings import Finding, summed
from kvant.common.units import BLANK
from kvant.common.words import _
from kvant.desk.asking.setup import Setup, names_of
from kvant.desk.documents import Moment
from kvant.desk.documents.status import (
    AllowanceRow,
    MonthStanding,
    RunningWindow,
    SourceRow,
    StatusDocument,
    StatusRow,
    Timeline,
    TimelineSlot,
)
from kvant.desk.live.sources import Source
from kvant.desk.live.today import last_event_ns
from kvant.desk.live.tracker import BINS, MonthSoFar, WindowToday
from kvant.desk.month.agreement import choice_notes, outside
from kvant.desk.questions.check import fix_of
from kvant.desk.questions.due import nothing_due, windows_on
from kvant.desk.questions.rank import provisional
from kvant.desk.questions.settle import miss_row
from kvant.desk.questions.spreads import in_csv_order, known_price, spread_rows
from kvant.desk.questions.verdicts import (
    consequence,
    narrow_verdicts,
    set_urgency,
    silence_words,
    verdict,
)
from kvant.engine.obligations.moment import obligations_at
from kvant.engine.obligations.spans import SlotProblem
from kvant.engine.obligations.windows import Window
from kvant.engine.replay.events import Cause
from kvant.engine.rewards.rating import makers_by_symbol
from kvant.engine.rewards.reward import Allowance, Outlook


def status(so_far: MonthSoFar, silence_ns: int, *, timeline: bool = False) -> StatusDocument:
    """Returns where the desk stands. A log with no event for ``silence_ns`` is called silent."""
    month, setup, at = so_far.month, so_far.month.setup, so_far.month.until_ns
    cards = [card for card in so_far.cards if month.is_asked(card.group)]
    today = [one for one in so_far.today if month.is_asked(one.group)]
    running = [one for one in today if not one.score.is_over]
    outlooks = [(card.group, outlook) for card in cards for outlook in month.reward.outlooks(card)]
    last_ns = last_event_ns(month.log.runs(0, at + 1), at, month.runner.cache)
    beats = month.log.last_heard(at).values()
    first_start_ns = min((one.score.window.start_ns for one in running), default=at)
    silent_ns = at - max([last_ns or first_start_ns, *beats])
    findings = [*so_far.findings, *_findings(so_far, is_running=bool(running))]
    if running and silent_ns >= silence_ns and month.log.last_ns <= at:
        findings.insert(0, _silent(last_ns))
    ends = (score.window.end_ns - clock.SECOND for card in cards for score in card.scores)
    last_due = max((min(end_ns, at) for end_ns in ends), default=None)
    rows = (row for one in running for row in _rows(setup, one, at))
    windows = [_window(one, outlooks, so_far) for one in running]
    set_urgency(windows)
    sources, warnings = list(map(_source, so_far.sources)), summed(findings)
    document: StatusDocument = {
        "programme": setup.programme.id,
        "at": Moment(at),
        "month": f"{month.first:%Y-%m}",
        "since": month.since,
        "last_event": None if last_ns is None else Moment(last_ns),
        "silent_for": clock.seconds(silent_ns) if running else None,
        "last_due": None if last_due is None else Moment(last_due),
        "rows": sorted(rows, key=lambda row: (row["slack"], row["quoted_now"])),
        "windows": sorted(windows, key=lambda window: window["slack"]),
        "groups": list(_standings(so_far, outlooks)),
        "names": names_of(setup.programme),
        "warnings": warnings,
        "sources": sources,
        "verdict": verdict(windows, sources, warnings),
        "verdicts": narrow_verdicts(windows, sources, warnings),
    }
    if timeline:
        document["timeline"] = [
            _timeline(one, at) for one in today if one.score.window.date == clock.date_of(at)
        ]
    return document


def _findings(so_far: MonthSoFar, *, is_running: bool) -> Iterator[Finding]:
    month, at = so_far.month, so_far.month.until_ns
    for group in month.groups:
        others = outside(month, group) if group.inferred else []
        yield from choice_notes(month, group, {"instruments": others, "total": None} if others else None)
    owed = {k for group in month.groups for k in group.instruments} or set(month.setup.instruments)
    windows = () if is_running else windows_on(month.setup, clock.date_of(at))
    # A window may run though its maker or its expiry is unknown, as other warnings then say.
    if not is_running and not any(w.k in owed and w.start_ns <= at < w.end_ns for w in windows):
        yield nothing_due(month.setup, at)


def _silent(last_ns: int | None) -> Finding:
    if last_ns is None:
        return Finding("log_silent", _("it has no event yet"))
    example = _(
        "its last event was at {moment}; the book is taken to stand as it then did",
        moment=clock.moment_words(last_ns),
    )
    return Finding("log_silent", example)


def _source(source: Source) -> SourceRow:
    return {
        "name": source.name,
        "kind": source.kind,
        "signs_of_life": source.sends_signs_of_life,
        "last_heard": Moment(source.heard_ns),
        "silent": source.is_silent,
        "message": silence_words(source.name, source.kind, source.heard_ns) if source.is_silent else None,
    }


def _rows(setup: Setup, one: WindowToday, at: int) -> Iterator[StatusRow]:
    score = one.score
    detailed = obligations_at(score.window, setup.market, at)
    least = score.reward.slot_minimum(score.window)
    full = score.reward.full_share(score.window)
    numbers = detailed.rows[["slot", "problem"]].tolist()
    for n, terms in enumerate(spread_rows(detailed, detailed.rows)):
        slot, problem = numbers[n]
        cause, detail = one.states.get(slot, (SlotProblem(problem).cause, 0))
        quoted_now = cause is Cause.QUOTED
        bid, ask = one.quotes.get(slot, (BLANK, BLANK))
        row = {
            **terms,
            "group": one.group,
            "quoted": clock.seconds(score.quoted_ns[slot]),
            "slack": float(score.slack_ns(slot, least) / clock.SECOND),
            "quoted_now": quoted_now,
            "cause": None if quoted_now else cause.code,
            "reason": None if quoted_now else terms["problem"] or cause.describe(detail),
            "slack_to_full": float(score.slack_ns(slot, full) / clock.SECOND),
            "bid": known_price(bid),
            "ask": known_price(ask),
        }
        last_columns = {
            "spread": None if BLANK in (bid, ask) else known_price(ask - bid),
            "state_since": Moment(one.since_ns[slot]),
            "fix": None if quoted_now else fix_of(detailed, detailed.rows[n], one.levels.get(slot, ())),
        }
        yield cast(StatusRow, in_csv_order(row) | last_columns)


def _window(one: WindowToday, outlooks: Sequence[tuple[str, Outlook]], so_far: MonthSoFar) -> RunningWindow:
    score, window = one.score, one.score.window
    best = score.finished().grade
    symbol = None if window.instrument.is_option else score.due.expiry.contracts[0].symbol
    outlook = next(own for group, own in outlooks if group == one.group and own.symbol in (None, symbol))
    loss, allowance = outlook.losses.get(window), _allowance(outlook, window)
    count = allowance.misses
    # A date is missed once, whichever window of its counter misses it.
    is_counted = window.date in count.dates
    left = count.allowed - count.used - (not best.met and not is_counted)
    voided = allowance.voided or left < 0
    miss_voids = left == 0 and best.met and not is_counted and not voided
    slots = [n for n, due in enumerate(score.due_ns) if due]
    slack = min(score.slack_ns(n, score.reward.slot_minimum(window)) for n in slots)
    to_full = sum(score.slack_ns(n, score.reward.full_share(window)) for n in slots) / len(slots)
    return {
        "group": one.group,
        "instrument": window.k,
        "quantum": window.q,
        "rank": window.rank,
        "symbol": symbol,
        "start": Moment(window.start_ns),
        "end": Moment(window.end_ns),
        "slack": float(slack / clock.SECOND),
        "best_i": None if best.i is None else float(best.i),
        "can_be_met": best.met,
        "slack_to_full": float(min(slack, to_full) / clock.SECOND),
        "slots": len(slots),
        "failing": len(score.failing),
        "lost": loss.lost if loss else None,
        "at_risk": loss.at_risk if loss else None,
        "doubts": sorted(so_far.doubts.codes(one.group, score.due)),
        "misses_left": max(left, 0),
        "miss_voids": miss_voids,
        "voided": voided,
        "consequence": consequence(
            can_be_met=best.met,
            is_failing=bool(score.failing),
            miss_voids=miss_voids,
            voided=voided,
            left=left,
        ),
        "urgency": 0,
        "expiry": score.due.expiry.date if window.instrument.asset else None,
    }


def _allowance(outlook: Outlook, window: Window) -> Allowance:
    """Returns the counter of a window's misses, which is its rank's or its whole quantum's."""
    counters = outlook.allowances
    return counters.get((window.k, window.q, window.rank)) or counters[window.k, window.q, None]


def _standings(so_far: MonthSoFar, outlooks: Sequence[tuple[str, Outlook]]) -> Iterator[MonthStanding]:
    makers = makers_by_symbol(so_far.cards) if so_far.month.reward.makers_compete else {}
    for group, outlook in outlooks:
        rows: list[AllowanceRow] = [
            {**miss_row(key, one.misses, voided=one.voided), "next_miss_cost": one.next_miss_cost}
            for key, one in outlook.allowances.items()
        ]
        yield {
            "group": group,
            "symbol": outlook.symbol,
            "pay_so_far": outlook.pay_so_far,
            "best_within_reach": outlook.best,
            "misses": sorted(
                rows, key=lambda row: (row["allowed"] - row["used"], -(row["next_miss_cost"] or 0))
            ),
            "provisional": None if outlook.symbol is None else provisional(group, makers[outlook.symbol]),
        }


def _timeline(one: WindowToday, at: int) -> Timeline:
    due, window = one.score.due, one.score.window
    edges = np.minimum(window.edges(BINS), at)
    spent = one.bins[:, :, : len(Cause)].copy()
    for row in due.rows[due.rows["problem"] != SlotProblem.NONE]:
        spent[row["slot"], :, SlotProblem(row["problem"]).cause] += np.diff(
            np.clip(edges, row["start_ns"], row["end_ns"])
        )
    spent = spent[:, np.diff(edges) > 0]
    whole = spent.sum(axis=2)
    unquoted = (whole - spent[:, :, Cause.QUOTED]) / np.maximum(whole, 1)
    causes = np.where(unquoted > 0, spent[:, :, 1:].argmax(axis=2) + 1, Cause.QUOTED)
    codes = [cause.code for cause in Cause]
    slots: list[TimelineSlot] = [
        {
            "label": str(slot) if window.instrument.is_option else due.expiry.contracts[0].symbol,
            "causes": [codes[cause] for cause in causes[n].tolist()],
            "unquoted": unquoted[n].round(4).tolist(),
        }
        for n, slot in enumerate(window.slots)
    ]
    return {
        "group": one.group,
        "instrument": window.k,
        "quantum": window.q,
        "rank": window.rank,
        "start": Moment(window.start_ns),
        "end": Moment(window.end_ns),
        "parts": BINS,
        "slots": slots,
        "expiry": due.expiry.date if window.instrument.asset else None,
    }
