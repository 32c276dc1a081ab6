import numpy as np
import pytest

from kvant.common.clock import NEVER
from kvant.engine.market.prices import RECORD, Prices, in_order


@pytest.mark.parametrize("step", [10, 10**18], ids=["offsets", "ranks"])
def test_the_record_in_force_however_far_apart_the_times_lie(step):
    records = np.zeros(4, dtype=RECORD)
    records["symbol"], records["price"] = [2, 0, 0, 2], [30, 20, 10, 40]
    records["time_ns"] = np.array([2, 3, 1, 4]) * step
    prices = Prices(in_order(records), ["A", "B", "C"], [])
    moments = np.array([0, step - 1, step, 3 * step - 1, 3 * step, NEVER])
    assert prices.at(np.array([[-1], [0], [1], [2]]), moments).tolist() == [
        [-1] * 6,
        [-1, -1, 0, 0, 1, 1],
        [-1] * 6,
        [-1, -1, -1, 2, 2, 3],
    ]
    assert prices.price[prices.between(np.arange(3), step, 4 * step)].tolist() == [20, 30]
    assert [prices.first_of(symbol) for symbol in range(3)] == [0, 2, 2]
