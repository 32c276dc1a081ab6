"""The moments at which a window becomes ``failing``, ``recovered``, short of ``slack`` and ``missed``."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kvant.common.clock import NEVER, SECOND
from kvant.common.units import Ints
from kvant.desk.alerts.states import NEWS_NS, State, States, subject_of
from kvant.desk.documents.alerts import Kind
from kvant.engine.rewards.scores import Score
from kvant.feeds.config import Alerts

#: A gap shorter than this is a robot moving its quote. It puts off no recovery, and repeats no alert.
_REQUOTE_NS = SECOND


class Change(NamedTuple):
    time_ns: int
    kind: Kind
    subject: str


def look_back_ns(limits: Alerts) -> int:
    """Returns how long before a moment the gaps have to be known."""
    return limits.failing * SECOND + _REQUOTE_NS


class Course:
    """How a window went up to ``score.until_ns``, as far back as its gaps are given."""

    def __init__(self, score: Score, gaps: Ints, limits: Alerts) -> None:
        self._window = score.window
        self._end_ns = min(score.until_ns + 1, score.window.end_ns)
        self._failing_ns, self._low_ns = limits.failing * SECOND, limits.slack * SECOND
        self._slots, self._starts, self._ends = gaps.T
        share = score.reward.slot_minimum(score.window)
        #: By slot, its slack now; and by gap, its slot's slack as the gap began.
        self._slack_ns = np.array([math.floor(score.slack_ns(n, share)) for n in range(len(score.due_ns))])
        spent = np.minimum(self._ends, score.until_ns) - self._starts
        from_here_on = np.append(np.cumsum(spent[::-1])[::-1], 0)
        of_later_slots = from_here_on[np.searchsorted(self._slots, self._slots, side="right")]
        self._slack_before = self._slack_ns[self._slots] + from_here_on[:-1] - of_later_slots

    def changes(self, name: str, states: States, start_ns: int) -> Iterator[Change]:
        """Yields the changes from a moment on, and notes them in ``states`` under the window's name."""
        start_ns = max(start_ns, self._window.start_ns)
        yield from self._of_failing(subject_of(name, "failing"), states, start_ns)
        yield from self._of_slack(subject_of(name, "slack"), states, start_ns)

    def _of_failing(self, subject: str, states: States, moment: int) -> Iterator[Change]:
        while True:
            kind: Kind
            if subject in states and states[subject].kind == "failing":
                kind, moment = "recovered", self._first_calm(moment)
            else:
                kind, moment = "failing", self._first_in_gap(self._starts + self._failing_ns, moment)
            if moment >= self._end_ns:
                return
            states[subject] = State(kind, moment, self._window.end_ns)
            yield Change(moment, kind, subject)

    def _of_slack(self, subject: str, states: States, moment: int) -> Iterator[Change]:
        """``slack`` is given again after a calm, and never beside ``missed``."""
        missed_ns = max(moment, self._missed_ns())
        state = states.get(subject)
        if state and state.kind == "missed" and missed_ns < self._end_ns:
            return
        low_from = self._starts + np.maximum(self._slack_before - self._low_ns, 0)
        while True:
            if state and state.kind == "slack":
                kind, moment = "calm", self._first_calm(max(moment, state.since_ns + self._failing_ns))
            else:
                least_ns = _REQUOTE_NS if state else 0
                kind, moment = (
                    "slack",
                    self._first_in_gap(np.maximum(low_from, self._starts + least_ns), moment),
                )
            if moment >= min(missed_ns, self._end_ns):
                break
            state = states[subject] = State(kind, moment, self._window.end_ns)
            if kind == "slack":
                yield Change(moment, "slack", subject)
        if missed_ns < self._end_ns:
            states[subject] = State("missed", missed_ns, self._window.end_ns + NEWS_NS)
            yield Change(missed_ns, "missed", subject)
        elif state and state.kind == "missed":  # Events that came late have undone the miss.
            del states[subject]

    def _missed_ns(self) -> int:
        """Returns when a slot's slack ran out, or some earlier moment if that was before these gaps."""
        at_first = self._slack_ns.copy()
        np.maximum.at(at_first, self._slots, self._slack_before)
        if (at_first < 0).any():
            return 0
        return self._first_in_gap(self._starts + self._slack_before, 0)

    def _first_in_gap(self, from_ns: Ints, moment: int) -> int:
        """Returns the first moment, from one on, that lies in a gap and is not before its ``from_ns``."""
        moments = np.maximum(from_ns, moment)
        return int(moments[moments < self._ends].min(initial=NEVER))

    def _first_calm(self, moment: int) -> int:
        """Returns the first moment, from one on, at which every slot has been quoted for long enough."""
        is_long = self._ends - self._starts >= _REQUOTE_NS
        order = np.argsort(self._starts)
        ends = (self._ends + is_long * self._failing_ns)[order]
        # Before each gap, and after the last: the moment until which the earlier gaps forbid a calm.
        free_from = np.maximum.accumulate(np.append(moment, ends))
        return int(free_from[np.argmax(free_from < np.append(self._starts[order], NEVER))])
