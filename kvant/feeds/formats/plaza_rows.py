"""The columns that all of Plaza II's tables share."""

from collections.abc import Iterator

from kvant.common.units import Ints
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Coded, Frame
from kvant.feeds.formats.common import status_mask
from kvant.feeds.parts.own import Deletions, LiveRecords

#: A table of calendar spreads has the columns of a plain one, and this. Their legs are in the plain table.
MULTILEG = "swap_price"
#: The columns by which a stream numbers, revises and deletes its records.
REPLICATION = "replid replrev replact"


def alive(frame: Frame) -> Frame:
    """Returns the rows that are not deleted, which are those with no replAct."""
    return frame.where(status_mask(frame, "replact") == 0) if "replact" in frame else frame


def deletions(frame: Frame) -> Iterator[Deletions]:
    """Yields the records that deleted rows take back, if there are any."""
    rows = frame.where(status_mask(frame, "replact") != 0)
    if len(rows) and "replid" in rows:
        yield Deletions(frame.file, *_records(rows))


def records_and_deletions(frame: Frame) -> Iterator[LiveRecords | Deletions]:
    """Yields what ``deleted_lines`` needs, for a table whose own parts have no records' numbers."""
    if "replact" in frame and "replid" in frame:
        yield LiveRecords(frame.file, *_records(alive(frame)))
        yield from deletions(frame)


def _records(rows: Frame) -> tuple[Ints, Ints, Ints]:
    """Returns the identities and revisions, counted as ``record_numbers`` does, and the lines."""
    return rows.identifiers("replid", -1) + 1, rows.identifiers("replrev", -1) + 1, rows.lines


def symbols(frame: Frame) -> Coded[str]:
    return frame.text("isin") if "isin" in frame else isin_ids(frame)


def isin_ids(frame: Frame) -> Coded[str]:
    """Returns each isin_id as the name ``#id``, which serves until the session's contents give another."""
    return frame.parse("isin_id", lambda text: f"#{cells.identifier(text)}")


def moments(frame: Frame) -> Ints:
    """Returns the rows' times: from moment_ns, which is UTC, or else from moment, which is Moscow's."""
    return frame.epoch_moments("moment_ns") if "moment_ns" in frame else frame.moments("moment")
