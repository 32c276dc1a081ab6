"""What is due on a date or at a moment, with the findings of working it out."""

from collections.abc import Iterator, Sequence
from datetime import date

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.desk.asking.setup import Setup
from kvant.engine.obligations.doubts import unused_marks
from kvant.engine.obligations.moment import obligations_at
from kvant.engine.obligations.spans import Obligations, obligations
from kvant.engine.obligations.windows import Window, schedule, unlisted
from kvant.engine.programme.file import Programme

#: How far to look for a day on which something is due: past the New Year's holidays.
LOOK_AHEAD_DAYS = 21


def windows_on(setup: Setup, day: date, repo_symbols: Sequence[str] = ()) -> list[Window]:
    """Returns the windows of a date. In repo, a folder that names no symbol still has terms to show."""
    symbols = repo_symbols or sorted({volume.symbol for volume in setup.market.volumes.values()}) or [""]
    memory, market = setup.market.memory, setup.market.for_schedules
    return list(memory.call(schedule, setup.programme, market, [day], setup.instruments, symbols))


def in_quantum(setup: Setup, moment: int) -> bool:
    return any(window.holds(moment) for window in windows_on(setup, clock.date_of(moment)))


def due_at(
    setup: Setup, at: int, repo_symbols: Sequence[str] = ()
) -> tuple[list[Obligations], list[Finding]]:
    """Returns the obligations of a moment, and their findings."""
    day = clock.date_of(at)
    windows = [w for w in windows_on(setup, day, repo_symbols) if w.holds(at)]
    dues, findings = work_out(setup, windows, at)
    findings += without_running_price(dues, at)
    if not windows:
        findings.append(nothing_due(setup, at))
    return dues, [*findings, *setup.calendar.assumed(day, day)]


def nothing_due(setup: Setup, at: int) -> Finding:
    """Returns the note that nothing is due at a moment, with the start of the next quantum."""
    day, when = clock.date_of(at), clock.moment_words(at)
    for later in clock.dates(day, day + LOOK_AHEAD_DAYS * clock.ONE_DAY):
        if starts := [w.start_ns for w in windows_on(setup, later) if w.start_ns > at and w.expiry]:
            coming = clock.moment_words(min(starts))
            return Finding(
                "nothing_due", _("at {moment}; the next quantum starts at {next}", moment=when, next=coming)
            )
    return Finding("nothing_due", _("at {moment}", moment=when))


def without_running_price(dues: Sequence[Obligations], moment: int) -> Iterator[Finding]:
    """Yields a note for each future whose last settlement still places a ladder at a moment of trading."""
    for due in dues:
        if due.priced.vols and due.priced.limit.source == "latest" and due.window.holds(moment):
            prices, record = due.priced.prices, int(due.priced.prices.at(due.priced.lead_id, moment))
            if record >= 0 and not prices.is_mark[record]:
                about = {
                    "symbol": due.expiry.underlying,
                    "date": clock.date_of(int(prices.time_ns[record]) - 1),
                }
                yield Finding("no_running_price", _("{symbol} of {date}; a mark would move it", **about))


def work_out(
    setup: Setup, windows: Sequence[Window], at: int | None = None
) -> tuple[list[Obligations], list[Finding]]:
    """Works out the windows' obligations; with ``at``, which they must hold, only those of that moment."""
    setup.require_contracts()
    market, listed = setup.market, [window for window in windows if window.expiry]
    dues = [obligations(w, market) if at is None else obligations_at(w, market, at) for w in listed]
    instruments = [due.window.k for due in dues]
    if setup.programme.left_out:
        instruments += setup.awaiting_settings({asset.upper() for asset in market.listing.assets()})
    return dues, [
        *market.memory.call(_assumptions, setup.programme, instruments),
        *unlisted(windows, market),
        *unused_marks(windows, market),
        *(finding for due in dues for finding in due.findings),
    ]


def _assumptions(programme: Programme, instruments: Sequence[int]) -> list[Finding]:
    return list(programme.assumptions(instruments, pay=False))
