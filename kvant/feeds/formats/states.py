"""Tables with a row for each order, and trades with no counter order, as terminals and brokers give them.

Neither is whole without the other: ``kvant.feeds.join`` puts them together.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from kvant.common import clock
from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.units import BLANK, Flags, Ints
from kvant.common.words import _
from kvant.engine.rewards.trades import ACTIVE, PASSIVE, UNKNOWN_SIDE
from kvant.feeds.containers.frame import Coded, Frame
from kvant.feeds.formats.common import (
    SIDES,
    date_in_name,
    fee_units,
    on_boards,
    roles,
    trade_numbers,
    traded_lots,
)
from kvant.feeds.formats.other_markets import without_other_markets
from kvant.feeds.formats.times import USUAL, Timing, lacks_date, without_unset
from kvant.feeds.layout import TRADES, Layout
from kvant.feeds.parts import DERIVED
from kvant.feeds.parts.own import Fills, OrderStates, TradeRows
from kvant.strikes.boards import with_board

#: What these layouts hold until they are put together.
STATES, FILLS = "order states", "fills"
RESTING, FILLED, WITHDRAWN, REJECTED = range(4)
_UNSTATED = -1
_BOARDS_BY_DAYS = {"1": "GCRP", "7": "GCOW"}
#: Where a row's date is from. Only the first is sure to be the calendar date of its time.
OWN_DATE, TRADING_DAY, NAME_OF_FILE = range(3)
#: A mistyped year must not keep an order in the book of every day until then.
LONGEST_LIFE = 366 * clock.DAY
LOST_PRICE = _("an order that rested, yet has no price; it is left out of the book")

STATE_WORDS = {
    word: state
    for state, words in {
        RESTING: "active,working,активна,частично исполнена,partially filled",
        FILLED: "filled,matched,executed,исполнена",
        WITHDRAWN: "cancelled,canceled,killed,withdrawn,expired,снята,отменена",
        REJECTED: "rejected,отвергнута,отклонена",
    }.items()
    for word in words.split(",")
}
YES_NO = (
    {"0": False, "1": True}
    | dict.fromkeys(("false", "no", "ложь", "нет"), False)
    | dict.fromkeys(("true", "yes", "истина", "да"), True)
)
_ROLES = (
    {word: ACTIVE if yes else PASSIVE for word, yes in YES_NO.items()}
    | dict.fromkeys(("active", "taker", "активная", "тейкер"), ACTIVE)
    | dict.fromkeys(("passive", "maker", "пассивная", "мейкер"), PASSIVE)
)
#: ``withdrawn_ns`` is BLANK, a moment or a time of day. ``filled`` is -1 where the row does not say, and
#: ``visible`` is 0 unless the order is an iceberg. ``shown_ns`` is the midnight of a later trading day for
#: which the table lists it, and ``good_until_ns`` that of the last day on which it may rest; or else 0.
ORDER = np.dtype(
    [(name, "i8") for name in ("time_ns", "withdrawn_ns", "order_id", "price")]
    + [(name, "i8") for name in ("quantity", "filled", "visible", "shown_ns", "good_until_ns")]
    + [(name, "i4") for name in ("symbol", "account", "table", "line")]
    + [("side", "i1"), ("state", "i1"), ("dating", "i1")]
)
Rows = NDArray[np.void]


@frozen(kw_only=True)
class PerhapsFills(Layout):
    """If it is of trades, a table that lacks the column ``counter_order`` holds FILLS instead."""

    counter_order: str


def holding(layout: Layout, header: Sequence[str]) -> str:
    if isinstance(layout, PerhapsFills) and layout.holds == TRADES:
        return TRADES if layout.counter_order in layout.bind(header) else FILLS
    return layout.holds


def read_states(
    frame: Frame, timing: Timing = USUAL, *, is_mapped: bool = False
) -> Iterator[OrderStates | Finding]:
    """Reads a table with a row for each order. In a mapped one, ``withdrawn`` may time any update."""
    frame, notes = without_other_markets(frame, STATE_WORDS)
    yield from notes
    frame = frame.where((states_of(frame) != REJECTED) & ~_negotiated(frame))
    if not len(frame):
        return
    rows = np.zeros(len(frame), ORDER)
    rows["time_ns"], rows["dating"] = _dated(frame, timing)
    rows["shown_ns"] = _later_days(frame, "trading_day", rows["time_ns"])
    rows["good_until_ns"] = _later_days(frame, "good_until", rows["time_ns"])
    rows["state"], rows["withdrawn_ns"] = states_of(frame), _withdrawals(frame, timing, rows)
    rows["order_id"], rows["line"] = frame.order_numbers("order_id"), frame.lines
    rows["side"] = frame.words("side", SIDES).array()
    price = frame.units("price", BLANK).array()
    has_price = price != BLANK
    rows["price"] = np.where(has_price, price, 0)
    rows["quantity"], rows["visible"] = traded_lots(frame, "quantity"), frame.wholes("visible", 0)
    rows["filled"] = filled_lots(frame, rows["quantity"])
    symbol, account = symbols_of(frame), frame.text("account", "")
    rows["symbol"], rows["account"] = symbol.codes, account.codes
    # The state goes before the time. A row with no state is withdrawn if it has a time or a date for that.
    stated = frame.words("state", STATE_WORDS, _UNSTATED).array()
    has_date = without_unset(frame, "withdrawn_date").parse("withdrawn_date", bool, False).array(bool)
    rows["state"][(stated == _UNSTATED) & has_date & (rows["withdrawn_ns"] == BLANK)] = WITHDRAWN
    yield from _until_midnight(rows[(stated == RESTING) & ~has_price], LOST_PRICE, frame.file)
    is_contradicted = (stated == RESTING) & (rows["withdrawn_ns"] != BLANK)
    yield from _active_yet_withdrawn(rows[is_contradicted], frame.file, is_mapped=is_mapped)
    # An order that was still active on a later date rests through that date.
    times = rows["withdrawn_ns"][is_contradicted]
    last_moments = times - clock.time_of_day(times) + clock.DAY - 1
    is_later = last_moments >= rows["time_ns"][is_contradicted] + clock.DAY
    rows["withdrawn_ns"][is_contradicted] = np.where(is_later, last_moments, BLANK)
    yield OrderStates(rows, symbol.values, account.values)


def _active_yet_withdrawn(rows: Rows, file: str, *, is_mapped: bool) -> Iterator[Finding]:
    """Doubts the rest of each order's date, unless the time is of its arrival, or may be of a fill."""
    placed, withdrawn = rows["time_ns"], rows["withdrawn_ns"]
    withdrawn = np.where(lacks_date(withdrawn), placed - clock.time_of_day(placed) + withdrawn, withdrawn)
    is_explained = (abs(withdrawn - placed) < clock.SECOND) | (is_mapped & (rows["filled"] > 0))
    doubted = rows[~is_explained]
    doubted["time_ns"] = np.maximum(withdrawn, placed)[~is_explained]
    example = _("an order that is active, yet has a time of withdrawal; it is taken to rest")
    return _until_midnight(doubted, example, file)


def _until_midnight(rows: Rows, example: str, file: str) -> Iterator[Finding]:
    """Doubts the log from each row's time to the end of its date."""
    for start, line in zip(rows["time_ns"].tolist(), rows["line"].tolist(), strict=True):
        end = clock.day_span(clock.date_of(start))[1]
        yield Finding("log_gap", example, file=file, line=line, span=(start, end))


def read_fills(frame: Frame, timing: Timing = USUAL) -> Iterator[Fills | Finding]:
    """Reads trades that may lack the counter order."""
    frame, notes = without_other_markets(frame, STATE_WORDS)
    yield from notes
    if not len(frame):
        return
    time_ns, dating = _dated(frame, timing)
    order_id, counter = frame.order_numbers("order_id"), frame.order_numbers("counter_order_id", 0)
    flagged = frame.parse("active", lambda text: _ROLES.get(text.casefold(), UNKNOWN_SIDE), UNKNOWN_SIDE)
    role = roles(order_id, counter)
    trades = TradeRows(
        file=frame.file,
        trust=DERIVED,
        time_ns=time_ns,
        symbol=symbols_of(frame),
        account=frame.text("account", ""),
        order_id=order_id,
        counter_order_id=counter,
        price=frame.units("price").array(),
        quantity=traded_lots(frame, "quantity"),
        fee=_fees(frame),
        role=np.where(role == UNKNOWN_SIDE, flagged.array(), role),
        negotiated=_negotiated(frame),
        trade_id=trade_numbers(frame, "trade_id"),
        line=frame.lines,
    )
    yield Fills(trades, dating)
    if "fee" not in frame and ("exchange_fee" in frame) != ("clearing_fee" in frame):
        example = _("the table has only one of the exchange's fee and the clearing fee")
        span = int(time_ns.min()), int(time_ns.max()) + 1
        yield Finding("missing_fees", example, file=frame.file, span=span)


def states_of(frame: Frame) -> Ints:
    return frame.words("state", STATE_WORDS, RESTING).array()


def still_resting(frame: Frame) -> Frame:
    """Keeps the orders whose state is active, and those with no state and no time of withdrawal."""
    frame = without_other_markets(frame, STATE_WORDS)[0]
    stated = frame.words("state", STATE_WORDS, _UNSTATED).array()
    has_no_time = without_unset(frame, "withdrawn").matches("withdrawn", "[0:.]*")
    return frame.where((stated == RESTING) | ((stated == _UNSTATED) & has_no_time))


def filled_lots(frame: Frame, quantity: Ints) -> Ints:
    """Returns what each row shows to have traded; -1 where it does not say."""
    left, filled = frame.wholes("left", -1), frame.wholes("filled", -1)
    for name, lots in (("left", left), ("filled", filled)):
        frame.refuse_where(lots > quantity, name, _("is more than the order's quantity"))
    states = states_of(frame)
    # Some systems show nothing left of an order once it is withdrawn.
    is_emptied = (states == WITHDRAWN) & (left == 0) & (filled >= 0)
    disagree = (left >= 0) & (filled >= 0) & (left + filled != quantity) & ~is_emptied & (states != FILLED)
    frame.refuse_where(disagree, "filled", _("and what is left do not add up to the order's quantity"))
    return np.select([states == FILLED, filled >= 0, left >= 0], [quantity, filled, quantity - left], -1)


def symbols_of(frame: Frame) -> Coded[str]:
    """Reads the symbols with their boards. QUIK may write the class after a name: ``Si-12.26 [ФОРТС]``."""
    column = frame.text("symbol")
    symbols = Coded(column.codes, list(map(_less_class_name, column.values)))
    return on_boards(symbols, frame.raw("board" if "board" in frame else "class_code"))


def _less_class_name(text: str) -> str:
    """Returns a name without its class, but on its board if that is a term of repo in certificates."""
    named = re.fullmatch(r"(.*\S) \[([^\[]*)\]", text)
    if not named:
        return text
    term = re.search(r"(?:КСУ|GCC)\D*(\d+) ?(\w)", named[2], re.IGNORECASE)
    if not term:
        return named[1]
    days = term[1] if term[2].lower() in "дd" else ""
    return with_board(named[1], _BOARDS_BY_DAYS.get(days, named[2]))


def _negotiated(frame: Frame) -> Flags:
    """Tells the negotiated rows: by their flag, or by the classes that QUIK has for them."""
    by_class = frame.parse("class_code", lambda text: text.upper() in ("PSFUT", "PSOPT"), False)
    negotiated: Flags = frame.words("negotiated", YES_NO, False).array(bool) | by_class.array(bool)
    return negotiated


def _dated(frame: Frame, timing: Timing) -> tuple[Ints, int]:
    """Returns the rows' moments, and where their dates are from."""
    times = timing.as_written(frame, "time", "date")
    frame.refuse_where(times == BLANK, "time", _("is empty"))
    dating = OWN_DATE
    if (undated := lacks_date(times)).any():
        if "trading_day" in frame:
            dating, midnight = TRADING_DAY, frame.midnights("trading_day")
        elif day := date_in_name(frame.file):
            dating, midnight = NAME_OF_FILE, np.array(clock.midnight(day))
        else:
            cause = _("has no dates: add the column Дата, or put a date such as 2026-04-30 in its name")
            raise InputError(cause, frame.file, code="missing_data")
        times = np.where(undated, times + midnight, times)
    times = timing.in_zone(frame, "time", times)
    return _with_microseconds(frame, "time_us", times), dating


def _later_days(frame: Frame, name: str, placed_ns: Ints) -> Ints:
    """Reads the midnights of dates after the orders' own, up to a year on. Any other cell gives 0."""
    if name not in frame:
        return np.zeros_like(placed_ns)
    is_date = without_unset(frame, name).matches(name, r"(\d+\W\w+\W\d+|\d{8})([ T][0:.]+)?")
    midnight_ns = np.zeros_like(placed_ns)
    midnight_ns[is_date] = frame.where(is_date).midnights(name)
    return np.where(midnight_ns > placed_ns, np.minimum(midnight_ns, placed_ns + LONGEST_LIFE), 0)


def _withdrawals(frame: Frame, timing: Timing, rows: Rows) -> Ints:
    """Reads the times of withdrawal. An export may write midnight for none, and leave out the date."""
    times = timing.as_written(frame, "withdrawn", "withdrawn_date", may_lack_date=True)
    if isinstance(frame.columns["withdrawn"], Coded):
        is_zero = frame.parse("withdrawn", lambda text: not text.strip("0:."), False).array(bool)
        times = np.where(is_zero & (states_of(frame) != WITHDRAWN), BLANK, times)
    times = _withdrawals_in_zone(frame, timing, times, rows["time_ns"])
    times = _with_microseconds(frame, "withdrawn_us", times)
    life_ns = np.where(lacks_date(times) | (times == BLANK), 0, times - rows["time_ns"])
    is_early = (life_ns <= -clock.SECOND) & (rows["dating"] == OWN_DATE)
    frame.refuse_where(is_early, "withdrawn", _("is before the order was placed"))
    frame.refuse_where(life_ns > LONGEST_LIFE, "withdrawn", _("is over a year after the order was placed"))
    return times


def _withdrawals_in_zone(frame: Frame, timing: Timing, times: Ints, placed_ns: Ints) -> Ints:
    """Moves withdrawals into the table's zone. One without a date takes the offset of its order's date."""
    if timing.zone == clock.ZONE:
        return times
    undated = lacks_date(times)
    midnights = np.where(undated, placed_ns - clock.time_of_day(placed_ns), 0)
    moments = timing.in_zone(frame, "withdrawn", times + midnights)
    is_later = undated & (moments <= placed_ns - clock.SECOND)
    clocks_change = timing.shifts(placed_ns) != timing.shifts(placed_ns + 2 * clock.DAY)
    cause = _("has no date, and the clocks changed after the order was placed; add withdrawn_date")
    frame.refuse_where(is_later & clocks_change, "withdrawn", cause)
    return moments - midnights


def _with_microseconds(frame: Frame, name: str, times: Ints) -> Ints:
    is_text = isinstance(frame.columns.get(name), Coded)  # Only text can have marks between thousands.
    microseconds = frame.wholes(name, 0) if is_text else frame.identifiers(name, 0)
    frame.refuse_where(microseconds >= 10**6, name, _("is not the microseconds of a second"))
    return np.where((times != BLANK) & (times % clock.SECOND == 0), times + 1000 * microseconds, times)


def _fees(frame: Frame) -> Ints:
    """Returns the exchange's fee plus the clearing fee; or else QUIK's total, less its technical fee."""
    exchange, clearing = fee_units(frame, "exchange_fee", BLANK), fee_units(frame, "clearing_fee", BLANK)
    total = fee_units(frame, "fee", BLANK)
    parts = np.maximum(exchange, 0) + np.maximum(clearing, 0)
    net = np.maximum(np.maximum(total, 0) - fee_units(frame, "technical_fee", 0), parts)
    has_both = (exchange != BLANK) & (clearing != BLANK) & (parts > 0)
    has_none = (exchange == BLANK) & (clearing == BLANK) & (total == BLANK)
    return np.select([has_both, has_none], [parts, BLANK], net)
