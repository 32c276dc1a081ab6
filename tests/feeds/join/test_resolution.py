"""The resolution of a source's times."""

import numpy as np
import pytest

from kvant.common.clock import SECOND
from kvant.feeds.join.resolution import resolution_of


@pytest.mark.parametrize(
    ("fraction_ns", "resolution_ns"), [(0, SECOND), (500_000_000, 10**6), (123_456_000, 10**3), (10, 1)]
)
def test_the_finest_time_gives_the_resolution(fraction_ns, resolution_ns):
    time_ns = np.arange(1_775_000_000, 1_775_000_100) * SECOND
    time_ns[-1] += fraction_ns
    assert resolution_of(time_ns) == resolution_ns
