"""The log's clock against the trades' clock, by the fills that both have."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.units import Ints
from kvant.common.words import _
from kvant.desk.month.month import Month
from kvant.desk.month.replay import ReplayedDay
from kvant.desk.month.roster import Group
from kvant.engine.rewards.doubts import Doubt, Effect
from kvant.engine.rewards.trades import Rows, copies

#: Times that are nearer than this agree, since an export may drop the seconds.
_NEAR_NS = clock.MINUTE
#: An offset that holds for this long is no burst of late reports.
_STEADY_NS = 30 * clock.MINUTE
#: An offset of this much is that of another time zone.
_ZONE_NS = 55 * clock.MINUTE
#: About so many of a day's fills are enough to read a clock by.
_SAMPLE = 200


class _Reading(NamedTuple):
    """How far an account's log is ahead of its trades on one day, and a trade that shows it."""

    day: ReplayedDay
    offset_ns: int
    trade: np.void
    #: Whether that trade alone shows it, and by less than a time zone: its report may just have been late.
    is_weak: bool = False


def check_offsets(month: Month, days: Sequence[ReplayedDay]) -> Iterator[Doubt]:
    """Doubts an account's windows while its fills lie a steady time apart from their trades.

    The doubt reaches back and on to the nearest days on which the two clocks agree.
    """
    for group in month.groups:
        readings = defaultdict(list)
        for day in days:
            trades, offsets_ns = _matched(month, group, day)
            for account in set(trades["account"].tolist()):
                is_own = trades["account"] == account
                readings[month.trades.accounts[account]].append(
                    _read(day, trades[is_own], offsets_ns[is_own])
                )
        for name, own in readings.items():
            agreeing = [reading.day.job for reading in own if not reading.offset_ns]
            for reading in own:
                if not reading.offset_ns or (reading.is_weak and agreeing):
                    continue
                day_ns = reading.day.job.start_ns
                start_ns = max((job.end_ns for job in agreeing if job.start_ns < day_ns), default=0)
                end_ns = min((job.start_ns for job in agreeing if job.start_ns > day_ns), default=clock.NEVER)
                finding, keys = _finding(month, group, reading), _books(month, group, name)
                shift_ns = abs(reading.offset_ns) + _NEAR_NS
                # Where the zones differ, both may be wrong.
                effect = (
                    Effect.WINDOW if abs(reading.offset_ns) > _ZONE_NS else Effect.WINDOW | Effect.AT_EDGES
                )
                yield Doubt(finding, group.name, keys, start_ns, end_ns, effect, shift_ns=shift_ns)


def _matched(month: Month, group: Group, day: ReplayedDay) -> tuple[Rows, Ints]:
    """Returns the first trade of some orders whose lots agree with the log, and how late the log has it."""
    fills = day.result.fills
    trades = month.trades.between(day.job.start_ns, day.job.end_ns, group.accounts)
    sample = fills["order_id"][:: len(fills) // _SAMPLE + 1]
    fills, trades = (rows[np.isin(rows["order_id"], sample)] for rows in (fills, trades))
    is_copy = copies(trades)

    logged: dict[tuple[str, str, int], list[tuple[int, int]]] = defaultdict(list)
    for book, order, time_ns, lots in fills[["book", "order_id", "time_ns", "quantity"]].tolist():
        logged[(*day.books[book], order)].append((time_ns, lots))
    traded: dict[tuple[str, str, int], list[tuple[int, int]]] = defaultdict(list)
    for row, (symbol, order, lots) in enumerate(trades[["symbol", "order_id", "quantity"]].tolist()):
        traded[group.name, month.trades.keys[symbol], order].append((row, lots))

    def agrees(order: tuple[str, str, int]) -> bool:
        """Whether its lots agree, if need be once the copies of a doubled export are left out."""
        once = [trade for trade in traded[order] if not is_copy[trade[0]]]
        return _lots(logged[order]) in (_lots(traded[order]), _lots(once))

    same = list(filter(agrees, traded))
    firsts = trades[[traded[order][0][0] for order in same]]
    return firsts, np.array([logged[order][0][0] for order in same], dtype=np.int64) - firsts["time_ns"]


def _lots(fills: Sequence[tuple[int, int]]) -> int:
    return sum(lots for _where, lots in fills)


def _read(day: ReplayedDay, trades: Rows, offsets_ns: Ints) -> _Reading:
    """Returns the offset that most of the trades have, or that several have for a long time; or else 0."""
    far = np.sort(offsets_ns[np.abs(offsets_ns) >= _NEAR_NS])
    if len(far):
        offset_ns = int(far[len(far) // 2])
        steady = trades[np.abs(offsets_ns - offset_ns) < _NEAR_NS]
        if 2 * len(steady) > len(trades) or (len(steady) > 2 and np.ptp(steady["time_ns"]) >= _STEADY_NS):
            return _Reading(
                day, offset_ns, steady[0], is_weak=len(steady) == 1 and abs(offset_ns) <= _ZONE_NS
            )
    return _Reading(day, 0, trades[0])


def _books(month: Month, group: Group, account: str) -> frozenset[str] | None:
    """Returns the contracts that an account quotes, or None if the log does not name it."""
    pairs = (pair for pair, name in month.routes.items() if name == group.name and pair[1].upper() == account)
    return frozenset(month.roster.key(symbol) for symbol, _account in pairs) or None


def _finding(month: Month, group: Group, reading: _Reading) -> Finding:
    apart_ns, trade = abs(reading.offset_ns), reading.trade
    minutes = round(apart_ns / clock.MINUTE)
    code = "clock_offset"
    if apart_ns > _ZONE_NS:
        code = "suspect_time_zone"
        example = _("the trades and the log's fills are {hours} h apart", hours=round(apart_ns / clock.HOUR))
    elif reading.offset_ns > 0:
        example = _("the log is {minutes} min ahead of the trades", minutes=minutes)
    else:
        example = _("the log is {minutes} min behind the trades", minutes=minutes)
    span = clock.day_span(clock.date_of(int(trade["time_ns"])))
    file = month.trades.files[trade["file"]]
    return Finding(code, group.about(example), file=file, line=int(trade["line"]), span=span)
