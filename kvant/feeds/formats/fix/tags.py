"""The tags that Kvant reads. Each constant names a tag's column, as errors name it."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
import xxhash

from kvant.common import clock
from kvant.common.units import BLANK, Flags, Ints
from kvant.feeds.containers.frame import Coded, Frame, Typed
from kvant.feeds.containers.messages import FINGERPRINT, INTEGER, MOMENT, PREFIXED, REPEATING, TEXT, Tag

WANTED: dict[int, Tag] = {}


def _tag(number: int, name: str, kind: int = TEXT) -> str:
    WANTED[number] = Tag(f"{number} ({name})", kind)
    return WANTED[number].column


MSG_TYPE = _tag(35, "MsgType")
SENDER, TARGET = _tag(49, "SenderCompID"), _tag(56, "TargetCompID")
SEQ_NUM, NEW_SEQ_NO = _tag(34, "MsgSeqNum", INTEGER), _tag(36, "NewSeqNo", INTEGER)
GAP_FILL, POSS_DUP, POSS_RESEND = _tag(123, "GapFillFlag"), _tag(43, "PossDupFlag"), _tag(97, "PossResend")
SENDING_TIME = _tag(52, "SendingTime", MOMENT)

EXEC_TYPE, EXEC_ID = _tag(150, "ExecType"), _tag(17, "ExecID", FINGERPRINT)
ORD_STATUS, EXEC_TRANS_TYPE = _tag(39, "OrdStatus"), _tag(20, "ExecTransType")
TRANSACT_TIME, MICROSECONDS = _tag(60, "TransactTime", MOMENT), _tag(9412, "OrigTime", INTEGER)
#: A session's number on the derivatives market, and a board on the stock market.
TRADING_SESSION = _tag(336, "TradingSessionID")
ACCOUNT, SYMBOL, SIDE, PRICE = _tag(1, "Account"), _tag(55, "Symbol"), _tag(54, "Side"), _tag(44, "Price")
ORDER_ID, ORIG_ORDER_ID = _tag(37, "OrderID", PREFIXED), _tag(9945, "OrigOrderID", PREFIXED)
CL_ORD_ID, ORIG_CL_ORD_ID = _tag(11, "ClOrdID", FINGERPRINT), _tag(41, "OrigClOrdID", FINGERPRINT)
ORDER_QTY, LEAVES_QTY = _tag(38, "OrderQty"), _tag(151, "LeavesQty")
ORD_TYPE, TIME_IN_FORCE, FLAGS = _tag(40, "OrdType"), _tag(59, "TimeInForce"), _tag(20008, "Flags")

LAST_PX, LAST_QTY, TRADE_ID = _tag(31, "LastPx"), _tag(32, "LastQty"), _tag(527, "SecondaryExecID", INTEGER)
FEES, LIQUIDITY = _tag(137, "MiscFeeAmt", REPEATING), _tag(851, "LastLiquidityInd")

DISPLAY_QTY, MAX_FLOOR = _tag(1138, "DisplayQty"), _tag(111, "MaxFloor")
DISPLAY_VARIANCE, PART_ID = _tag(20036, "DisplayVarianceQty"), _tag(278, "MDEntryID", FINGERPRINT)

#: A line with this tag was written by Kvant's recorder, and not heard from a gate. See ``notes``.
NOTE_TAG = 29001
NOTE = _tag(NOTE_TAG, "RecorderNote")


def is_any(frame: Frame, column: str, *values: str) -> Flags:
    """Returns which messages have one of these values. An absent tag has the empty one."""
    texts = frame.raw(column)
    if not any(fits := [text in values for text in texts.values]):
        return np.zeros(len(frame), dtype=bool)
    return np.array(fits).take(texts.codes)


def is_absent(frame: Frame, column: str) -> Flags:
    """Returns which messages lack a tag."""
    if isinstance(typed := frame.columns.get(column), Typed):
        absent: Flags = typed.values == BLANK
        return absent
    return is_any(frame, column, "")


def lenient(frame: Frame, column: str, parser: Callable[[str], int] = int) -> Ints:
    """Returns a tag's numbers, and 0 where one is absent or unreadable."""

    def or_zero(text: str) -> int:
        with suppress(ValueError):
            return parser(text)
        return 0

    if column not in frame:
        return np.zeros(len(frame), dtype=np.int64)
    if isinstance(typed := frame.columns.get(column), Typed):
        return np.where(typed.values == BLANK, 0, typed.values)
    return frame.parse(column, or_zero, 0).array()


def moments(frame: Frame, column: str) -> Ints:
    """Returns a tag's times, and 0 where one is absent or unreadable."""
    return lenient(frame, column, partial(clock.parse_moment, zone_ns=0))


def hashes(frame: Frame, column: str, gist: Callable[[str], str] = str) -> Ints:
    """Returns a number for the gist of each message's text, which is the same in every block."""
    texts = frame.raw(column)
    hashed = [xxhash.xxh3_64_intdigest(gist(text).encode(errors="replace")) >> 2 for text in texts.values]
    return Coded(texts.codes, hashed).array()
