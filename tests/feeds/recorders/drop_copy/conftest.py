import time
from contextlib import ExitStack

import pytest

from kvant.common import clock
from tests.feeds.recorders.drop_copy.gate import DataCentre


@pytest.fixture
def set_clock(monkeypatch):
    """Sets the clock of the recorder and of the scripted gate, which then goes on."""

    def set_to(text):
        shift_ns = clock.parse_moment(text) - time.time_ns()
        monkeypatch.setattr(clock, "now", lambda: time.time_ns() + shift_ns)

    set_to("2026-11-02 12:00:00")
    return set_to


@pytest.fixture(autouse=True)
def _quick_ticks(monkeypatch):
    for module in ("session", "recorder"):
        monkeypatch.setattr(f"kvant.feeds.recorders.drop_copy.{module}.TICK_SECONDS", 0.002)


@pytest.fixture
def centre():
    """Puts a gate behind an address. At the end, no gate may have been sent anything but session messages."""
    with ExitStack() as stack:

        def opened(gate):
            stack.callback((one := DataCentre(gate)).close)
            return one

        yield opened
