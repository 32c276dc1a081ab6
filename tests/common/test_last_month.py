"""``last`` stands for the month before this one, by Moscow's date."""

import pytest

from kvant.common import clock
from tests.helpers import ask


@pytest.mark.parametrize(
    ("now", "first"), [("2026-12-31T20:59:59Z", "2026-11-01"), ("2026-12-31T21:00:00Z", "2026-12-01")]
)
def test_the_month_changes_at_midnight_in_moscow(now, first, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: clock.parse_when(now))
    assert str(clock.parse_month("last")) == first


def test_a_command_takes_it(paper, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: clock.parse_when("2026-05-31T12:00"))
    assert ask("settle", paper, "--month", "last")["month"] == "2026-04"
