"""A limit as the steps that ``explain`` shows."""

from collections.abc import Iterator

import numpy as np

from kvant.desk.documents.explanation import Step
from kvant.desk.questions.steps import step_of
from kvant.engine.market.published import Market
from kvant.engine.obligations.reasons import terms_of
from kvant.engine.obligations.spans import Obligations


def limit_steps(due: Obligations, row: np.void, market: Market | None = None) -> Iterator[Step]:
    """The obligations carry their prices, so ``market`` is not needed."""
    return map(step_of, terms_of(due, row))
