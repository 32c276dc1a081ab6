"""A future that expired earlier in a desk's first month, and that a list of live contracts lacks.

A second rank is due before an expiry, and the first may not be due on its day. Both move the divisor.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

from attrs import evolve

from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.desk.month.month import Month
from kvant.engine.obligations.windows import Window, contracts_of
from kvant.engine.programme.terms import Instrument
from kvant.engine.rewards.doubts import Doubt


def check_first_month(month: Month) -> Iterator[Doubt]:
    """Doubts the number of an instrument's windows before ``since``, if an expiry among them is unlisted."""
    for group in month.groups if month.since else ():
        first_ranks = defaultdict(list)
        for window in month.before(group).windows:
            if window.rank == 1:
                first_ranks[window.k].append(window)
        for windows in first_ranks.values():
            instrument = windows[-1].instrument
            second_ranks = _of_last_days(windows, instrument.next_rank_days or 0)
            skipped = _of_last_days(windows, 1) if instrument.skip_expiry_day and not second_ranks else []
            if (second_ranks or skipped) and _lacks_this_months_expiry(month, instrument):
                example = _(
                    "a future on {asset} seems to have expired before since; kvant fetch --month brings it",
                    asset=instrument.asset,
                )
                missing = tuple(evolve(window, rank=2) for window in second_ranks)
                doubt = Doubt(Finding("missing_expiry", example), group.name, frozenset(), 0, 0)
                yield evolve(doubt, more_before=missing, fewer_before=tuple(skipped))


def _of_last_days(windows: Sequence[Window], count: int) -> list[Window]:
    days = sorted({window.trading_day for window in windows}, reverse=True)[:count]
    return [window for window in windows if window.trading_day in days]


def _lacks_this_months_expiry(month: Month, instrument: Instrument) -> bool:
    """Whether the listing begins after this month, which the programme or the listing's rhythm would have."""
    listed = [expiry.date for expiry in contracts_of(instrument, month.setup.market)]
    ahead = sorted(_months_between(month.first, day) for day in listed)
    if ahead[0] <= 0:
        return False
    if instrument.months:
        return month.first.month in instrument.months
    return len(ahead) > 1 and ahead[1] == 2 * ahead[0]


def _months_between(earlier: date, later: date) -> int:
    return 12 * (later.year - earlier.year) + later.month - earlier.month
