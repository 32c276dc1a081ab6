"""A limit as the steps that ``explain`` shows."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from kvant.desk.documents.explanation import Step
from kvant.desk.questions.steps import step_of
from kvant.engine.market.published import Market
from kvant.engine.obligations.reasons import terms_of
from kvant.engine.obligations.spans import Obligations

_step_of = lru_cache(maxsize=1 << 14)(step_of)


def limit_steps(due: Obligations, row: np.void, market: Market | None = None) -> Iterator[Step]:
    """The obligations carry their prices, so ``market`` is not needed."""
    return (_step_of(term).copy() for term in terms_of(due, row))
