"""When each slot of today's windows was not quoted, from the same replay that gives the status."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from attrs import evolve

from kvant.common.memory import Memory
from kvant.common.units import Ints
from kvant.desk.live.today import replay_today
from kvant.desk.month.month import Month
from kvant.engine.obligations.spans import SlotProblem
from kvant.engine.replay.events import GAP_END_NS, GAP_START_NS, GAP_TALLY
from kvant.engine.replay.plan import Duty, ReplayPlan


class Tracer:
    """Finds the gaps of a span. It is quick if each span begins no earlier than the one before."""

    def __init__(self) -> None:
        #: By the start of a trading day. A span may reach back into the day before.
        self._checkpoints: dict[int, Memory] = {}

    def gaps(self, month: Month, duties: Sequence[Duty], start_ns: int, end_ns: int) -> list[Ints]:
        """Returns each duty's gaps as rows of slot, start and end, in that order. No two of a slot touch."""
        calendar = month.setup.calendar
        start_ns = max(start_ns, min(duty.due.window.start_ns for duty in duties))
        days = list(map(calendar.span, calendar.trading_days(start_ns, end_ns)))
        self._checkpoints = {first: self._checkpoints.get(first) or Memory(1) for first, _end in days}
        pieces = [[_without_limit(duty, start_ns, end_ns)] for duty in duties]
        for first_ns, last_ns in days:
            span = max(start_ns, first_ns), min(end_ns, last_ns)
            traced = _traced(month, duties, *span, self._checkpoints[first_ns])
            for own, gaps in zip(pieces, traced, strict=True):
                own.append(gaps)
        return [_joined(np.concatenate(own)) for own in pieces]


def _traced(month: Month, duties: Sequence[Duty], start_ns: int, end_ns: int, memory: Memory) -> list[Ints]:
    """Replays a span of one trading day, from the books as they stood at its start."""
    before = replay_today(month.at(start_ns), duties, 1, memory)
    plan = ReplayPlan(duties, start_ns, end_ns, before.book_numbers)
    job = evolve(before.replayed.job, start_ns=start_ns + 1, end_ns=end_ns, obligations=plan.obligations)
    _result, replay = job.replayed(before.books, trace=True)
    gaps = replay.gaps()[:, [GAP_TALLY, GAP_START_NS, GAP_END_NS]]
    tally = gaps[:, 0]
    return [
        gaps[(first <= tally) & (tally < stop)] - (first, 0, 0) for first, stop in pairwise(plan.first_tally)
    ]


def _without_limit(duty: Duty, start_ns: int, end_ns: int) -> Ints:
    """Returns the gaps of the slots that have a problem, which never reach the replay."""
    rows = duty.due.rows[duty.due.rows["problem"] != SlotProblem.NONE]
    starts, ends = np.maximum(rows["start_ns"], start_ns), np.minimum(rows["end_ns"], end_ns)
    gaps: Ints = np.column_stack([rows["slot"], starts, ends])[starts < ends]
    return gaps


def _joined(gaps: Ints) -> Ints:
    """Joins the gaps that follow each other: the replay ends one wherever its cause or its limit changes."""
    if not len(gaps):
        return gaps
    slots, starts, ends = gaps[np.lexsort((gaps[:, 1], gaps[:, 0]))].T
    is_new = (slots[1:] != slots[:-1]) | (starts[1:] != ends[:-1])
    firsts, lasts = np.append(True, is_new), np.append(is_new, True)
    return np.column_stack([slots[firsts], starts[firsts], ends[lasts]])
