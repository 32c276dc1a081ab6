"""The checks of the prices, the listing and the choice of programme.

The desk's own quoting is the witness: it shows the price that the desk saw, and the contracts that it took
to be due. Besides, every feed of prices is held to its own habit.
"""

from collections.abc import Iterable

from kvant.desk.checks.market.codes import check_codes
from kvant.desk.checks.market.evidence import Evidence
from kvant.desk.checks.market.ladders import check_ladders
from kvant.desk.checks.market.marks import check_marks, without_marks
from kvant.desk.checks.market.prices import check_prices
from kvant.desk.checks.market.ranks import check_ranks
from kvant.desk.checks.market.repeats import check_repeats
from kvant.desk.checks.market.terms import check_terms
from kvant.desk.month.month import Month
from kvant.engine.rewards.doubts import Doubt, Doubts
from kvant.engine.rewards.scores import Scorecard

__all__ = ["check_market", "without_marks"]


def check_market(month: Month, cards: Iterable[Scorecard]) -> list[Doubt]:
    """Returns the doubts about what some scored windows were scored against."""
    if not month.setup.programme.has_contracts:
        return []
    return [doubt for card in cards for doubt in _of_group(Evidence(month, card))]


def _of_group(evidence: Evidence) -> list[Doubt]:
    """Finds the faults that name their own cause first, so that none is reported again by its symptoms."""
    doubts = [*check_prices(evidence), *check_repeats(evidence), *check_marks(evidence)]
    doubts += [*check_codes(evidence), *check_ranks(evidence)]
    known = Doubts(doubts)
    unexplained = [score for score in evidence.scores if not known.touching(evidence.group.name, score.due)]
    return [*doubts, *check_ladders(evidence, unexplained), *check_terms(evidence, unexplained)]
