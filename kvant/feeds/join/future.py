"""Rows dated far beyond the rest of their log and the present, as by a slip in the year."""

from collections.abc import Iterable
from typing import NamedTuple

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.words import _

#: Longer than a weekend with its holidays.
FAR_NS = 6 * clock.DAY
#: A log that goes on after a pause has more than this share of the rows that the pause would have held.
_LEAST_SHARE = 1 / 30


class DatedRows(NamedTuple):
    """Some rows of one date."""

    first_ns: int
    last_ns: int
    rows: int


def far_future(stretches: Iterable[DatedRows]) -> int:
    """Returns the moment from which rows are strays, or ``NEVER``. A synthetic log may pass the present."""
    ordered = sorted(stretches)
    reached_ns = clock.now()
    before = 0
    dates: set[int] = set()
    total = sum(stretch.rows for stretch in ordered)
    for first_ns, last_ns, rows in ordered:
        pause_ns = first_ns - reached_ns
        if before and pause_ns > FAR_NS:
            usual = before / len(dates) * pause_ns / clock.DAY
            if total - before <= min(before, _LEAST_SHARE * usual):
                return first_ns
        reached_ns = max(reached_ns, last_ns)
        before += rows
        dates.add(clock.day_number(first_ns))
    return clock.NEVER


def future_row(time_ns: int, count: int, file: str, line: int | None) -> Finding:
    """Returns the doubt about such rows. It has no span, since their true time may be any."""
    example = _("a row of {date}, which is left out", date=clock.date_of(time_ns))
    return Finding("future_row", example, count, file=file, line=line)
