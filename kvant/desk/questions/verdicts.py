"""The verdicts of a status and their words, as the page, the terminal and the alerts all give them."""

from collections.abc import Sequence
from itertools import product

from kvant.common import clock
from kvant.common.errors import listed
from kvant.common.findings import Note
from kvant.common.units import NO_MONEY
from kvant.common.words import _, ngettext
from kvant.desk.documents import Moment
from kvant.desk.documents.status import (
    DeskDocument,
    NarrowVerdict,
    ProgrammeStatus,
    RunningWindow,
    SourceRow,
    StatusDocument,
    Verdict,
)

#: With one of these doubts, a book that looks well may be an old one.
_OF_AN_OLD_BOOK = ("log_silent", "stale_data")


def verdict(
    windows: Sequence[RunningWindow], sources: Sequence[SourceRow], warnings: Sequence[Note]
) -> Verdict:
    """Returns the one line that says how some running windows stand."""
    slots = sum(window["slots"] for window in windows)
    failing = sum(window["failing"] for window in windows)
    codes = {note["code"] for note in warnings}
    silent = {source["kind"] for source in sources if source["silent"]}
    words: str
    if not windows:
        state, tone, words = "idle", "none", _("No quantum is running")
    elif failing:
        words = ngettext(
            "{n} slot of {slots} is failing now", "{n} slots of {slots} are failing now", failing, slots=slots
        )
        state, tone = "failing", "bad"
    elif "orders" in silent or codes.intersection(_OF_AN_OLD_BOOK):
        state, tone, words = "silent", "warn", _("Every slot was quoted when the log last spoke")
    elif silent:
        state, tone, words = "silent", "warn", _("Every slot is quoted, but by prices that have stopped")
    else:
        state, tone, words = "quoted", "good", _("Every slot is quoted")
    return {"state": state, "tone": tone, "message": words, "slots": slots, "failing": failing}


def narrow_verdicts(
    windows: Sequence[RunningWindow], sources: Sequence[SourceRow], warnings: Sequence[Note]
) -> list[NarrowVerdict]:
    """Returns the verdict on each running instrument, on each group, and on each group's instrument."""
    groups = sorted({window["group"] for window in windows})
    instruments = sorted({window["instrument"] for window in windows})
    verdicts: list[NarrowVerdict] = []
    for group, k in product([None, *groups], [None, *instruments]):
        own = [one for one in windows if group in (None, one["group"]) and k in (None, one["instrument"])]
        if own and (group, k) != (None, None):
            verdicts.append({"group": group, "instrument": k, **verdict(own, sources, warnings)})
    return verdicts


def whole_desk(programmes: Sequence[ProgrammeStatus], at: int) -> DeskDocument:
    """Puts several programmes under one verdict, with their windows in one order of urgency."""
    programmes = [{**one, "status": one["status"] and _with_own_windows(one["status"])} for one in programmes]
    statuses = [one["status"] for one in programmes if one["status"]]
    windows = [window for status in statuses for window in status["windows"]]
    sources = [source for status in statuses for source in status["sources"]]
    whole = verdict(windows, sources, [note for status in statuses for note in status["warnings"]])
    unknown = [one["programme"] for one in programmes if one["problem"]]
    if unknown and not whole["failing"]:
        words = _("The status of {programmes} cannot be worked out", programmes=listed(unknown))
        whole |= {"state": "unknown", "tone": "warn", "message": words}
    set_urgency(windows)
    return {"at": Moment(at), "verdict": whole, "programmes": programmes, "warnings": []}


def _with_own_windows(status: StatusDocument) -> StatusDocument:
    """Returns a copy whose windows may be changed, since callers share a status."""
    return {**status, "windows": [window.copy() for window in status["windows"]]}


def set_urgency(windows: Sequence[RunningWindow]) -> None:
    """Numbers the windows, worst first. Those that fail now lead, since they can still be mended."""

    def key(window: RunningWindow) -> tuple[object, ...]:
        at_stake = (window["lost"] or NO_MONEY) + (window["at_risk"] or NO_MONEY)
        is_failing = window["failing"] > 0
        voids = is_failing and window["miss_voids"]
        return not is_failing, not voids, -at_stake, -window["failing"] / window["slots"], window["slack"]

    for urgency, window in enumerate(sorted(windows, key=key), 1):
        window["urgency"] = urgency


def consequence(
    *, can_be_met: bool, is_failing: bool, miss_voids: bool, voided: bool, left: int
) -> str | None:
    """Says what a window's miss means for the month, if it has come or would void it."""
    if not can_be_met and voided:
        return _("missed, and the month is voided")
    if not can_be_met:
        return ngettext("missed; {n} miss is left", "missed; {n} misses are left", left)
    return _("a miss here would void the month") if is_failing and miss_voids else None


def silence_words(name: str, kind: str, heard_ns: int) -> str:
    """Says that a source has gone silent."""
    moment = clock.moment_words(heard_ns // clock.SECOND * clock.SECOND)
    if kind == "prices":
        return _("No prices since {moment} ({file})", moment=moment, file=name)
    return _("The log has been silent since {moment} ({file})", moment=moment, file=name)
