import pytest

from benchmarks.stepped_clock import SteppedClock
from kvant.common import clock
from tests.feeds.recorders.drop_copy.conftest import centre  # noqa: F401 - a fixture


@pytest.fixture
def set_clock(tmp_path, monkeypatch):
    """Sets a clock that stands still. Its ``command`` starts Kvant on the same clock."""
    stepped = SteppedClock(tmp_path / "clock")
    monkeypatch.setattr(clock, "now", stepped.now)

    def set_to(text):
        stepped.set(clock.parse_moment(text))

    set_to.command = stepped.command
    return set_to
