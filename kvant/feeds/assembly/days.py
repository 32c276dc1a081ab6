"""What is known day by day: the calendar, and the market's volumes."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from kvant.common import clock
from kvant.common.errors import InputError, place
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.engine.market.calendar import Calendar, is_provisional, usual_session
from kvant.engine.market.published import Volume
from kvant.feeds.parts import DERIVED, LISTED, STATED
from kvant.feeds.parts.market import NO_DATA, OPEN, SessionRows, VolumeRows


def build_calendar(parts: Sequence[SessionRows]) -> Calendar:
    """Merges the calendars. The user's must agree; what ``fetch`` wrote, or a timetable, gives way."""
    rows = [(part, *row) for part in sorted(parts, key=lambda part: part.trust) for row in part.sessions]
    sessions: dict[date, str] = {}
    places: dict[date, str] = {}
    guesses = []
    for part, day, session, line in rows:
        if session in (OPEN, NO_DATA):
            continue
        where = places.setdefault(day, place(part.file, line))
        if (first := sessions.setdefault(day, session)) != session:
            text = _(
                "{date} is {here} here, but {there} in {place}",
                date=day,
                here=session,
                there=first,
                place=where,
            )
            if part.trust <= LISTED:
                raise InputError(text, part.file, line, "contradiction")
            guesses.append(_guess(text, day, part.file, line))
    # Our own table lists exceptions to the built-in calendar, but the exchange's to Monday to Friday.
    replaced = _covered([part for part in parts if STATED < part.trust <= DERIVED])
    sessions = {day: usual_session(day) for day in replaced if is_provisional(day)} | sessions
    so_far = Calendar(sessions)
    for part, day, session, line in rows:
        if session == OPEN and day not in places and so_far.session(day) == "closed":
            sessions[day] = "weekend"
            text = _("{date} is open, and is taken for a weekend session", date=day)
            guesses.append(_guess(text, day, part.file, line))
    vouched = _covered([part for part in parts if part.trust <= DERIVED]) | places.keys()
    return Calendar(sessions, vouched=vouched, guesses=guesses)


def _guess(text: str, day: date, file: str, line: int) -> Finding:
    return Finding("assumed_calendar", text, file=file, line=line, span=clock.day_span(day))


def _covered(parts: Sequence[SessionRows]) -> set[date]:
    """Returns the dates from each file's first row to its last, less those that it leaves open."""
    files: dict[str, dict[date, bool]] = defaultdict(dict)
    for part in parts:
        files[part.file] |= {day: session not in (OPEN, NO_DATA) for day, session, _line in part.sessions}
    covered: set[date] = set()
    for is_stated in files.values():
        if stated := list(filter(is_stated.get, is_stated)):
            covered.update(day for day in clock.dates(min(stated), max(stated)) if is_stated.get(day, True))
    return covered


def build_volumes(parts: Sequence[VolumeRows]) -> dict[tuple[str, date, str], Volume]:
    """Returns the volumes by symbol, date and board. One in lots wins over one in roubles."""
    volumes: dict[tuple[str, date, str], Volume] = {}
    places: dict[tuple[str, date, str], str] = {}
    rows = [(day, volume, part.file, line) for part in parts for day, volume, line in part.volumes]
    for day, volume, file, line in sorted(rows, key=lambda row: row[1].lots is None):
        key = volume.symbol.upper(), day, volume.board.upper()
        first, where = volumes.setdefault(key, volume), places.setdefault(key, place(file, line))
        same_roubles = first.roubles == volume.roubles
        agrees = same_roubles if first.lots is None else volume.lots in (None, first.lots)
        if not agrees:
            cause = _(
                "two different volumes for {symbol} on {date}: here and in {place}",
                symbol=volume.symbol,
                date=day,
                place=where,
            )
            raise InputError(cause, file, line, "contradiction")
    return volumes
