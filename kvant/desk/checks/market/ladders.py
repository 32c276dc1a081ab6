"""Ladders that the desk quoted at other strikes than those that were due."""

from collections.abc import Iterator, Sequence

from kvant.common.words import _
from kvant.desk.checks.market.evidence import Evidence
from kvant.desk.checks.market.left_out import Suspicion, confirmed, left_out
from kvant.engine.rewards.doubts import Doubt
from kvant.engine.rewards.scores import Score

#: If a ladder stands elsewhere on this many dates without marks, the desk follows prices that we lack.
_LEAST_DATES = 2
_KINDS = _("calls and puts may be swapped in the listing")
_PRICE = _("the desk saw another price of the future, so a price may be wrong or marks may be missing")


def check_ladders(evidence: Evidence, scores: Sequence[Score]) -> Iterator[Doubt]:
    """Doubts those of some windows whose ladder stood elsewhere; if that is a habit, all that lack marks."""
    of_options = (score for score in scores if score.window.instrument.is_option)
    suspicions = [one for score in of_options if (one := _suspicion(evidence, score))]
    findings = {}
    for one in confirmed(evidence, suspicions):
        findings[one.score] = one.finding(evidence, _KINDS if _is_mirrored(evidence, one) else _PRICE)
        yield from evidence.doubt(findings[one.score], [one.score])
    unmarked = _without_marks(evidence) if findings else []
    shown = [score for score in unmarked if score in findings]
    if len({score.window.date for score in shown}) >= _LEAST_DATES:
        yield from evidence.doubt(findings[shown[0]], unmarked)


def _suspicion(evidence: Evidence, score: Score) -> Suspicion | None:
    """Suspects a ladder that stands elsewhere. A hole in it, or one strike at its end, is honest."""
    if not (absent := left_out(evidence, score)):
        return None
    expiry, two_sided = score.due.expiry, evidence.two_sided(score.window.date)
    due = {expiry.keys[n] for n in set(score.due.rows["contract"].tolist()) - {-1}}
    present = two_sided - {contract.key for contract in absent}
    beyond, others = [], []
    for kind in ("call", "put"):
        quoted = [one for one in expiry.contracts if one.kind == kind and one.key in present]
        if spare := [one.key for one in quoted if one.key not in due]:
            strikes = [one.strike or 0 for one in quoted]
            own = (one for one in absent if one.kind == kind)
            beyond += [one for one in own if not min(strikes) < (one.strike or 0) < max(strikes)]
            others += spare
    return Suspicion(score, beyond, others) if len(beyond) > 1 else None


def _is_mirrored(evidence: Evidence, suspicion: Suspicion) -> bool:
    """Whether each strike that was left out was quoted, but in the other kind of option."""
    strikes = {evidence.market.listing.contracts[key].strike for key in suspicion.others}
    return all(contract.strike in strikes for contract in suspicion.left_out)


def _without_marks(evidence: Evidence) -> list[Score]:
    """Returns the windows whose ladder would follow marks, on the dates when its future has none."""
    following = (due for due in evidence.dates if due.window.instrument.is_option and due.follows_marks)
    unmarked = (due for due in following if due.window.date not in evidence.outlines(due.lead.upper()))
    return [score for due in unmarked for score in due.scores]
