"""What is known day by day: the calendar, and the market's volumes."""

from collections.abc import Sequence
from datetime import date

from kvant.common.errors import InputError, place
from kvant.engine.market.calendar import Calendar
from kvant.engine.market.published import Volume
from kvant.feeds.parts.market import SessionRows, VolumeRows


def build_calendar(parts: Sequence[SessionRows]) -> Calendar:
    sessions: dict[date, tuple[str, str]] = {}
    for part in parts:
        for day, session, line in part.sessions:
            first, where = sessions.setdefault(day, (session, place(part.file, line)))
            if first != session:
                raise InputError(f"{day} is {session} here, but {first} in {where}", part.file, line)
    return Calendar({day: session for day, (session, _) in sessions.items()})


def build_volumes(parts: Sequence[VolumeRows]) -> dict[tuple[str, date, str], Volume]:
    """A volume in lots wins over one in roubles."""
    found: dict[tuple[str, date, str], tuple[Volume, str]] = {}
    rows = [(day, volume, part.file, line) for part in parts for day, volume, line in part.volumes]
    for day, volume, file, line in sorted(rows, key=lambda row: row[1].lots is None):
        first, where = found.setdefault(
            (volume.symbol.upper(), day, volume.board.upper()), (volume, place(file, line))
        )
        if first.roubles != volume.roubles if first.lots is None else volume.lots not in (None, first.lots):
            raise InputError(
                f"two different volumes for {volume.symbol} on {day}: here and in {where}", file, line
            )
    return {key: volume for key, (volume, _) in found.items()}
