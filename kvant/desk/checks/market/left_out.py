"""Due contracts that had no order all window, and whether the desk really quoted others in their place."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.words import _, joined
from kvant.desk.checks.market.evidence import Evidence
from kvant.desk.checks.minutes import Minutes
from kvant.desk.month.month import Probe
from kvant.engine.obligations.windows import Window
from kvant.engine.replay.events import Cause
from kvant.engine.rewards.scores import Score
from kvant.strikes.contracts import Contract

#: Events this near to a window's edge may belong to its neighbour.
EDGE_NS = 5 * clock.MINUTE
#: A contract is left out, or quoted in another's place, if that lasts for this share of the window.
_LASTING = 0.25
_TWO_SIDED = [Cause.QUOTED, Cause.TOO_WIDE]


class Suspicion(NamedTuple):
    """The contracts that were left out of a window, and the keys of those that may stand in their place."""

    score: Score
    left_out: list[Contract]
    others: list[str]

    def finding(self, evidence: Evidence, cause: str) -> Finding:
        about = {"due": self.left_out[0].symbol, "other": evidence.month.symbol(self.others[0])}
        what = _("{due} had no order in {window}, and {other} was quoted", window=self.score.window, **about)
        return finding_on(evidence, self.score.window, what, cause)


def finding_on(evidence: Evidence, window: Window, what: str, cause: str) -> Finding:
    example = evidence.group.about(joined("; ", [what, cause]))
    return Finding("other_contracts", example, span=(window.start_ns, window.end_ns))


def left_out(evidence: Evidence, score: Score) -> list[Contract]:
    """Returns the contracts that had no order in a window, and whose slots that left empty for long."""
    window, expiry, rows = score.window, score.due.expiry, score.due.rows
    idle_ns, least_ns = score.tallies[:, Cause.NO_ORDERS], _LASTING * window.length_ns
    if not score.is_over or idle_ns.max() < least_ns or not (quotes := evidence.quotes(window.date)):
        return []
    inside = Minutes.within(window.date, window.start_ns + EDGE_NS, window.end_ns - EDGE_NS)
    due = set(rows["contract"].tolist()) - {-1}
    quoted = {n for n in due if expiry.keys[n] in quotes and quotes[expiry.keys[n]].minutes & inside}
    rows = rows[np.isin(rows["contract"], list(due - quoted))]
    empty_ns = np.minimum(score.by_slot(rows, 0, clock.NEVER), idle_ns)
    rows = rows[empty_ns[rows["slot"]] >= least_ns]
    return [expiry.contracts[n] for n in dict.fromkeys(rows["contract"].tolist())]


def confirmed(evidence: Evidence, suspicions: Sequence[Suspicion]) -> Iterator[Suspicion]:
    """Yields the suspicions that hold, with only those others in which both sides stood for long.

    The log's index cannot tell quotes from hedges, so this replays the windows.
    """
    month = evidence.month
    probes = [probe for suspicion in suspicions for probe in _probes(evidence, suspicion)]
    tallies = iter(month.probe(probes, lambda pair: month.roster.key(pair[0])))
    for suspicion in suspicions:
        least_ns = _LASTING * suspicion.score.window.length_ns
        if quoted := [key for key in suspicion.others if next(tallies)[_TWO_SIDED].sum() >= least_ns]:
            yield suspicion._replace(others=quoted)


def _probes(evidence: Evidence, suspicion: Suspicion) -> list[Probe]:
    month, window = evidence.month, suspicion.score.window
    start_ns, end_ns = evidence.market.calendar.span(window.trading_day)
    pairs = defaultdict(set)
    for _file, (symbol, account), _active in month.log.activity(start_ns, end_ns):
        if evidence.group.has(account):
            pairs[month.roster.key(symbol)].add((symbol, account))
    return [Probe(pairs[key], window.start_ns, min(window.end_ns, end_ns)) for key in suspicion.others]
