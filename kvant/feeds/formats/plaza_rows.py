"""The columns that all of Plaza II's tables share."""

import numpy as np

from kvant.common.units import Ints
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Coded, Frame
from kvant.feeds.formats.common import record_numbers, status_mask
from kvant.feeds.parts.own import Deletions

#: A table of calendar spreads has the columns of a plain one, and this. Their legs are in the plain table.
MULTILEG = "swap_price"


def alive(frame: Frame) -> Frame:
    """Returns the rows that are not deleted, which are those with no replAct."""
    return frame.where(status_mask(frame, "replact") == 0) if "replact" in frame else frame


def deletions(frame: Frame) -> Deletions:
    """Returns the records that deleted rows take back. Without revisions, nothing says which is later."""
    rows = frame.where(status_mask(frame, "replact") != 0)
    identity, revision = record_numbers(rows, "replid"), record_numbers(rows, "replrev")
    if identity is None or revision is None:
        return Deletions(frame.file, *np.zeros((3, 0), dtype=np.int64))
    return Deletions(frame.file, identity, revision, rows.lines)


def symbols(frame: Frame) -> Coded[str]:
    return frame.text("isin") if "isin" in frame else isin_ids(frame)


def isin_ids(frame: Frame) -> Coded[str]:
    """Returns each isin_id as the name ``#id``, which serves until the session's contents give another."""
    return frame.parse("isin_id", lambda text: f"#{cells.identifier(text)}")


def moments(frame: Frame) -> Ints:
    """Returns the rows' times: from moment_ns, which is UTC, or else from moment, which is Moscow's."""
    return frame.epoch_moments("moment_ns") if "moment_ns" in frame else frame.moments("moment")
