"""What is due on a date or at a moment, with the findings of working it out."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.desk.asking.setup import Setup
from kvant.engine.obligations.moment import obligations_at
from kvant.engine.obligations.spans import Obligations, obligations
from kvant.engine.obligations.windows import Window, schedule, unlisted

#: How far to look for a day on which something is due: past the New Year's holidays.
LOOK_AHEAD_DAYS = 21


def windows_on(setup: Setup, day: date, repo_symbols: Sequence[str] = ()) -> list[Window]:
    """In repo, a folder that names no symbol still has terms to show."""
    symbols = repo_symbols or sorted({volume.symbol for volume in setup.market.volumes.values()}) or [""]
    make = partial(schedule, setup.programme, setup.market, [day], setup.instruments, symbols)
    return list(setup.market.remembered((setup.programme, day, *setup.instruments, *symbols), make))


def due_at(
    setup: Setup, at: int, repo_symbols: Sequence[str] = ()
) -> tuple[list[Obligations], list[Finding]]:
    day = clock.date_of(at)
    windows = [w for w in windows_on(setup, day, repo_symbols) if w.holds(at)]
    dues, findings = work_out(setup, windows, at)
    findings += without_running_price(dues, at)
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


def without_running_price(dues: Sequence[Obligations], moment: int) -> Iterator[Finding]:
    """A note for each future whose last settlement still places a ladder at a moment of trading."""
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
    """With ``at``, which the windows must hold, only the rows of that moment."""
    setup.require_contracts()
    market, listed = setup.market, [window for window in windows if window.expiry]
    dues = [obligations(w, market) if at is None else obligations_at(w, market, at) for w in listed]
    instruments = tuple(due.window.k for due in dues)
    return dues, [
        *market.remembered(
            (setup.programme, setup.asked, instruments), partial(_assumed, setup, instruments)
        ),
        *unlisted(windows, setup.market),
        *(finding for due in dues for finding in due.findings),
    ]


def _assumed(setup: Setup, instruments: Sequence[int]) -> list[Finding]:
    awaiting = setup.awaiting_settings(set(map(str.upper, setup.market.listing.assets())))
    return list(setup.programme.assumptions([*instruments, *awaiting], pay=False))
