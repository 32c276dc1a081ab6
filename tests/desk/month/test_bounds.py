"""The bounds of a statement, on the hour that is worked out on paper."""

from datetime import date
from decimal import Decimal

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.desk.asking.setup import Choice
from kvant.desk.core import Core
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.reading import read_log
from kvant.desk.jobs.runner import Runner
from kvant.desk.month.bounds import bounds
from kvant.desk.month.month import Month
from kvant.desk.month.scoring import score_month
from kvant.engine.rewards.doubts import Doubt, Doubts, Effect
from kvant.feeds.folder import Folder


def test_fees_in_doubt_are_kept_out_of_the_lower_bound_and_those_within_the_shift_are_in_the_upper(paper):
    """A rouble of active fee earns (1/32 + 1) / 4. The window has 64.00, and its shift 64 + 30 + 40."""
    core = Core(Folder(paper), None, Choice(), Runner(Cache.temporary()))
    month = Month(core.setup, date(2026, 4, 1), read_log(core.folder.logs(), core.runner), core.runner)
    finding = Finding("suspect_time_zone", "2 h")
    doubt = Doubt(finding, "all", None, month.start_ns, month.end_ns, Effect.FEES, shift_ns=2 * clock.HOUR)
    (card,) = score_month(month).agreed
    (within,) = bounds(month, [card], Doubts([doubt]))
    low, stated, high = (one.earnings.pay()[1] for one in (within.low, card, within.high))
    assert (low.rebate, stated.rebate, high.rebate) == (0, Decimal("16.50"), Decimal("34.55"))
    assert low.fixed == stated.fixed == high.fixed == Decimal("3515.63")
