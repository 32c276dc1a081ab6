"""The four tables that Kvant's own script for QUIK appends to; see ``recorders/quik``.

Its contracts and prices give way to those of any other source, so they contradict none.
"""

from collections.abc import Iterator, Sequence
from urllib.parse import unquote

import numpy as np
from attrs import evolve, frozen

from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.feeds.containers.frame import Coded, Frame
from kvant.feeds.formats import iss, own
from kvant.feeds.formats.states import FILLS, STATES, read_fills, read_states
from kvant.feeds.layout import MARKET, Layout
from kvant.feeds.parts import DERIVED
from kvant.feeds.parts.own import Heartbeats
from kvant.feeds.parts.part import Part

#: The last column. It is empty, so a row that has its comma is whole.
_END = "end_of_row"


@frozen(kw_only=True)
class _Recorded(Layout):
    """A table is the script's only if its header ends as the script ends them all."""

    has_torn_rows: bool = True

    def missing(self, header: Sequence[str]) -> list[str]:
        return super().missing(header) if _END in header else self.required.split()


def _with_plain_accounts(frame: Frame) -> Frame:
    """Restores the accounts, which the script spells as in a URL."""
    accounts = frame.raw("account")
    plain = Coded(accounts.codes, [unquote(account, "cp1251") for account in accounts.values])
    return evolve(frame, columns={**frame.columns, "account": plain})


def _read_orders(frame: Frame) -> Iterator[Part]:
    is_alive, is_stopped = frame.matches("state", "alive"), frame.matches("state", "stopped")
    yield Heartbeats(frame.where(is_alive).moments("time"), is_caught_up=True)
    yield Heartbeats(frame.where(is_stopped).moments("time"), is_caught_up=True, is_sign_off=True)
    yield from read_states(_with_plain_accounts(frame.where(~is_alive & ~is_stopped)))


def _read_trades(frame: Frame) -> Iterator[Part]:
    return read_fills(_with_plain_accounts(frame))


def _read_listing(frame: Frame) -> Iterator[Part]:
    """Reads the rows from the last to the first, since a later one corrects an earlier."""
    backwards = np.arange(len(frame))[::-1]
    columns = {name: column[backwards] for name, column in frame.columns.items()}
    for part in iss.read_listing(evolve(frame, lines=frame.lines[backwards], columns=columns)):
        yield part if isinstance(part, Finding) else evolve(part, trust=DERIVED)


def _read_marks(frame: Frame) -> Iterator[Part]:
    return (evolve(part, trust=DERIVED) for part in own.read_marks(frame))


LAYOUTS: tuple[Layout, ...] = (
    _Recorded(
        name=_("orders from kvant.lua"),
        holds=STATES,
        required="time order_id symbol state withdrawn side price quantity left visible account "
        "trading_day good_until",
        read=_read_orders,
        moments="time withdrawn",
        integers="order_id",
    ),
    _Recorded(
        name=_("trades from kvant.lua"),
        holds=FILLS,
        required="time trade_id order_id symbol price quantity exchange_fee clearing_fee active negotiated "
        "account",
        read=_read_trades,
        moments="time",
        integers="trade_id order_id",
    ),
    _Recorded(
        name=_("listing from kvant.lua"),
        holds=MARKET,
        required="secid shortname assetcode optiontype strike underlyingasset lasttradedate minstep "
        "prevsettleprice trade_session_date",
        read=_read_listing,
    ),
    _Recorded(
        name=_("marks from kvant.lua"),
        holds=MARKET,
        required="time symbol price iv",
        read=_read_marks,
        moments="time",
    ),
)
