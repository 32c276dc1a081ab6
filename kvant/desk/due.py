"""What is due on a date or at a moment, with the findings of working it out."""

from collections.abc import Sequence
from datetime import date

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.desk.setup import Setup
from kvant.engine.obligations.spans import Obligations, obligations
from kvant.engine.obligations.windows import Window, schedule, unlisted

#: How far to look for a day on which something is due: past the New Year's holidays.
LOOK_AHEAD_DAYS = 21


def windows_on(setup: Setup, day: date, repo_symbols: Sequence[str] = ()) -> list[Window]:
    """In repo, a folder that names no symbol still has terms to show."""
    symbols = repo_symbols or sorted({volume.symbol for volume in setup.market.volumes.values()}) or [""]
    return schedule(setup.programme, setup.market, [day], setup.instruments, symbols)


def due_at(
    setup: Setup, at: int, repo_symbols: Sequence[str] = ()
) -> tuple[list[Obligations], list[Finding]]:
    day = clock.date_of(at)
    windows = [w for w in windows_on(setup, day, repo_symbols) if w.start_ns <= at < w.end_ns]
    dues, findings = work_out(setup, windows)
    if not windows:
        findings.append(nothing_due(setup, at))
    return dues, [*findings, *setup.calendar.assumed(day, day)]


def nothing_due(setup: Setup, at: int) -> Finding:
    day, when = clock.date_of(at), clock.moment_words(at)
    for later in clock.dates(day, day + LOOK_AHEAD_DAYS * clock.ONE_DAY):
        if starts := [w.start_ns for w in windows_on(setup, later) if w.start_ns > at and w.expiry]:
            coming = clock.moment_words(min(starts))
            return Finding(
                "nothing_due", _("at {moment}; the next quantum starts at {next}", moment=when, next=coming)
            )
    return Finding("nothing_due", _("at {moment}", moment=when))


def work_out(setup: Setup, windows: Sequence[Window]) -> tuple[list[Obligations], list[Finding]]:
    setup.require_contracts()
    dues = [obligations(window, setup.market) for window in windows if window.expiry]
    assets = set(map(str.upper, setup.market.listing.assets()))
    instruments = [*(due.window.k for due in dues), *setup.awaiting_settings(assets)]
    return dues, [
        *setup.programme.assumptions(instruments, pay=False),
        *unlisted(windows, setup.market),
        *(finding for due in dues for finding in due.findings),
    ]
