"""Cells that stand under no heading. They cannot be read, so they are doubted."""

from collections.abc import Sequence

from attrs import evolve

from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.feeds.containers.frame import Frame

_PREFIX = "#"


def unheaded_columns(names: Sequence[str]) -> dict[str, int]:
    """Names the columns that have no heading, for a frame. Those on the left only number the rows."""
    first = next((at for at, name in enumerate(names) if name), len(names))
    empty = (at for at in range(first, len(names)) if not names[at])
    return {f"{_PREFIX}{at + 1}": at for at in empty}


def without_unheaded(frame: Frame) -> tuple[Frame, list[Finding]]:
    """Takes those columns out of a frame, with a doubt for each that is not empty."""
    unheaded = [name for name in frame.columns if name.startswith(_PREFIX)]
    doubts = []
    for name in unheaded:
        column = frame.raw(name)
        if any(column.values) and any(column.rows()):
            text = _("column {number} has no heading, so its cells are not read", number=name[1:])
            doubts.append(Finding("unused_column", text, file=frame.file))
    columns = {name: column for name, column in frame.columns.items() if name not in unheaded}
    return evolve(frame, columns=columns), doubts
