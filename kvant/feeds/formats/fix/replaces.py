"""Which order a replace ends.

The drop copy gives its number in the report. The trading gate gives it only before that, in the request and
in the pending report, and all three share the client's id for the request.
"""

from collections.abc import Mapping

import numpy as np

from kvant.common.units import Ints
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Frame
from kvant.feeds.formats.fix import tags
from kvant.feeds.formats.fix.tags import is_any

#: A request is answered at once, so the oldest of so many has lost its answer.
_MOST_PENDING = 1000


def client_ids(frame: Frame, column: str) -> Ints:
    """Returns a number for each message's client id, or 0. An id is unique only to its client."""
    fingerprint = tags.lenient(frame, column)
    if not fingerprint.any():
        return fingerprint
    is_request = is_any(frame, tags.MSG_TYPE, "G")
    client = np.where(is_request, tags.hashes(frame, tags.SENDER), tags.hashes(frame, tags.TARGET))
    return np.where(fingerprint > 0, fingerprint + client, 0)


def old_orders(messages: Frame, pending: Mapping[int, int]) -> tuple[Ints, dict[int, int]]:
    """Returns the number of the order that each message replaces, or 0; and the requests yet unanswered.

    ``pending`` has the old order of each such request, by its client id.
    """
    is_report = is_any(messages, tags.MSG_TYPE, "8")
    is_replace = is_report & is_any(messages, tags.EXEC_TYPE, "5")
    old_order = np.zeros(len(messages), dtype=np.int64)
    old_order[is_replace] = messages.where(is_replace).identifiers(tags.ORIG_ORDER_ID, 0)
    asks = is_any(messages, tags.MSG_TYPE, "G") | (is_report & is_any(messages, tags.EXEC_TYPE, "E"))
    answers = (is_replace & (old_order == 0)) | is_any(messages, tags.MSG_TYPE, "9")
    rows, pending = np.flatnonzero(asks | answers), dict(pending)
    if not len(rows):
        return old_order, pending
    request_ids = client_ids(messages, tags.CL_ORD_ID)
    request_ids = np.where(request_ids > 0, request_ids, client_ids(messages, tags.ORIG_CL_ORD_ID))
    order_ids = tags.lenient(messages, tags.ORDER_ID, cells.identifier)
    columns = (rows, asks[rows], request_ids[rows], order_ids[rows])
    for row, is_asking, request_id, order_id in zip(*(column.tolist() for column in columns), strict=True):
        if not is_asking:
            old_order[row] = pending.pop(request_id, 0)
        elif request_id and order_id:
            pending[request_id] = order_id
            if len(pending) > _MOST_PENDING:
                del pending[next(iter(pending))]
    return old_order * is_replace, pending
