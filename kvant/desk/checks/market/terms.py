"""A month of two-sided quotes that meets almost no window: the desk quoted to other terms than these."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from kvant.common.findings import Finding
from kvant.common.words import _, joined
from kvant.desk.checks.market.evidence import Evidence
from kvant.engine.replay.events import Cause
from kvant.engine.rewards.doubts import Doubt
from kvant.engine.rewards.scores import Score

#: It takes this many dates, and this share of the windows that had two-sided quotes.
_LEAST_DATES, _ALMOST_ALL = 5, 0.9
_TOO_SMALL = _("they are too small, so the log may count lots in another unit, or the edition may be wrong")
_TOO_WIDE = _("they are too wide, so a price may be on another scale, or the edition or a reading wrong")


def check_terms(evidence: Evidence, unexplained: Iterable[Score]) -> Iterator[Doubt]:
    """Doubts an instrument's windows if nearly all that were quoted failed by width or by size."""
    by_instrument = defaultdict(list)
    for score in unexplained:
        by_instrument[score.window.k].append(score)
    for k, scores in by_instrument.items():
        if len({score.window.date for score in scores if not score.grade.met}) < _LEAST_DATES:
            continue
        tried = [score for score in scores if _was_tried(score)]
        failed = [score for score in tried if _failed_broadly(score)]
        if len({score.window.date for score in failed}) < _LEAST_DATES:
            continue
        if len(failed) < _ALMOST_ALL * len(tried):
            continue
        spent = np.concatenate([score.tallies for score in failed]).sum(axis=0)
        cause = _TOO_SMALL if spent[Cause.SHORT_SIZE] > spent[Cause.TOO_WIDE] else _TOO_WIDE
        what = _("{failed} of {tried} windows of k={k} fail", failed=len(failed), tried=len(tried), k=k)
        finding = Finding("rarely_met", evidence.group.about(joined("; ", [what, cause])))
        yield from evidence.doubt(finding, [score for score in scores if _two_sided_ns(score)])


def _two_sided_ns(score: Score) -> int:
    return int(score.tallies[:, [Cause.QUOTED, Cause.TOO_WIDE, Cause.SHORT_SIZE]].sum())


def _was_tried(score: Score) -> bool:
    """Whether both sides stood for long enough to meet the window."""
    return 100 * _two_sided_ns(score) >= (score.window.quantum.minimum or 0) * sum(score.due_ns)


def _failed_broadly(score: Score) -> bool:
    """Whether most slots fall short. One weak strike is an honest miss."""
    minimum = score.window.quantum.minimum or 0
    short = [100 * quoted < minimum * due for quoted, due in zip(score.quoted_ns, score.due_ns, strict=True)]
    return not score.grade.met and 2 * sum(short) > len(short)
