"""Marks that come with a question, and are not stored."""

from collections.abc import Mapping, Sequence

from kvant.common import clock
from kvant.common.words import _
from kvant.desk.setup import Setup
from kvant.feeds.assembly.market import build_market
from kvant.feeds.containers.delimited import frame_of
from kvant.feeds.formats import own
from kvant.feeds.layout import MARKET

#: ``symbol``, ``price`` and perhaps ``iv``, as they were given.
Mark = Mapping[str, object]


def with_marks(setup: Setup, marks: Sequence[Mark], at: int) -> Setup:
    """As if the marks came at that moment."""
    if not marks:
        return setup
    rows = [[clock.moment_text(at), mark.get("symbol"), mark.get("price"), mark.get("iv")] for mark in marks]
    frame = frame_of(
        rows, range(1, len(rows) + 1), {"time": 0, "symbol": 1, "price": 2, "iv": 3}, _("the marks given")
    )
    parts = [*setup.folder.parts(MARKET), *own.read_marks(frame)]
    return setup.changed(market=build_market(parts, setup.folder.config))
