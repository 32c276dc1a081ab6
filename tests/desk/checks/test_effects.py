"""What each effect of a doubt does to the bounds, on a month whose pay is worked out on paper.

The desk meets 42 of its 44 windows in full, and misses both on the tight day. A window pays 100,000 / 44.
"""

from decimal import Decimal

import pytest
from attrs import evolve

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.desk.month import scoring
from kvant.engine.rewards.doubts import Doubt, Effect
from tests.desk.checks.busy_desk import DAYS, BusyDesk, at
from tests.helpers import group

DAY = DAYS[5]
#: An active fee of 40 and a passive one of 400, in a window that pays back half of an active fee.
REBATE = 20


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    desk = BusyDesk(1, instruments=(1,), step=20, outages=())
    trade = desk.trades[0] | {"time": at(DAY, 11 * 60), "order_id": 5}
    desk.trades = [trade | {"counter_order_id": 4, "fee": 40, "trade_id": 1}]
    desk.trades.append(trade | {"counter_order_id": 6, "fee": 400, "trade_id": 2})
    desk.logs["alpha"] = [row for row in desk.logs["alpha"] if row["action"] != "trade"]
    return desk.save(tmp_path_factory.mktemp("month"))


def pay(full, windows, rebate=REBATE):
    return str((Decimal(100_000) * full / windows + rebate).quantize(Decimal("0.01")))


def bounds_with(monkeypatch, folder, day, effect, more=lambda duties: {}):
    def examine(month, duties, *_rest):
        finding = Finding("log_gap", "a test")
        return [Doubt(finding, "all", None, *clock.day_span(day), effect, **more(duties))]

    monkeypatch.setattr(scoring, "examine", examine)
    found = group(folder)
    assert found["total"] == pay(42, 44)
    return found["total_low"], found["total_high"]


@pytest.mark.parametrize(
    ("day", "effect", "low", "high"),
    [
        (DAY, Effect.WINDOW, pay(40, 44, 0), pay(42, 44)),
        (DAY, Effect.LESS_FEES, pay(42, 44, 0), pay(42, 44)),
        (DAY, Effect.SIDES, pay(42, 44), pay(42, 44, 220)),
        (BusyDesk.TIGHT_DAY, Effect.WINDOW, pay(42, 44), pay(44, 44)),
        (BusyDesk.TIGHT_DAY, Effect.NOT_DUE, pay(42, 44), pay(42, 42)),
        (DAY, Effect.UNKNOWN_FEES, pay(42, 44), None),
        (DAY.replace(month=1), Effect.UNKNOWN_COST, "0.00", None),
    ],
)
def test_an_effect_moves_the_bounds_by_what_it_can_cost(monkeypatch, folder, day, effect, low, high):
    assert bounds_with(monkeypatch, folder, day, effect) == (low, high)


def test_a_window_that_may_have_been_due_joins_the_divisor_met_or_missed(monkeypatch, folder):
    def one_more(duties):
        return {"missing_windows": (evolve(duties[0].due.window, date=DAY.replace(day=4)),)}

    assert bounds_with(monkeypatch, folder, DAY, Effect.NONE, one_more) == (pay(42, 45), pay(43, 45))
