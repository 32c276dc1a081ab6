"""Dates and moments. A moment is an integer of nanoseconds since 1970 UTC; dates are Moscow's.

No other module knows Moscow's zone.
"""

import re
import time
from datetime import date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import TypeVar
from zoneinfo import ZoneInfo

from kvant.common.errors import shown
from kvant.common.units import Ints
from kvant.common.words import _

SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
MOSCOW = 3 * HOUR
ZONE = timezone(timedelta(seconds=MOSCOW // SECOND))
OFFSET_TEXT = "+03:00"
NEVER = 2**63 - 1
ONE_DAY = timedelta(days=1)
FIRST_YEAR, LAST_YEAR = 1990, 2199

_EPOCH = date(1970, 1, 1).toordinal()
_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)|(\d{4})(\d\d)(\d\d)", re.A)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)", re.A)
_TIME = re.compile(r"(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9})0*)?)?\s*([AP]M)?\s*(.*)", re.A | re.I)
_OFFSET = re.compile(r"(?:UTC|GMT)?([-+])(\d\d?):?(\d\d)?", re.A | re.I)
_MOMENT = re.compile(
    r"(\d{8}|[\d./-]{6,10}|[^:]{0,3}[A-Za-zА-Яа-я]{3}[^:]{2,20}?)(?:[Tt-]|,?\s+)(\d\d?:.*)", re.A
)
_WORDED = re.compile(
    r"(?:([0-9]{1,2})[\s./-]?([a-zа-я]{3,9})|([a-z]{3,9})\.?\s([0-9]{1,2})(?=[\s,]))"
    r"[\s.,/-]{0,2}([0-9]{4}|[0-9]{2})(?:\s?г\.?|\sгода)?",
    re.I,
)
_MONTHS = (
    *("january январь января", "february февраль февраля", "march марта", "april апрель апреля"),
    *("may май мая", "june июнь июня", "july июль июля", "august августа"),
    *("september сентябрь сентября", "october октябрь октября", "november ноябрь ноября"),
    "december декабрь декабря",
)
_YEARS = {"first": str(FIRST_YEAR), "last": str(LAST_YEAR)}
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "MSK": MOSCOW, "МСК": MOSCOW}


Moments = TypeVar("Moments", int, Ints)


def now() -> int:
    return time.time_ns()


def midnight(day: date) -> int:
    """Returns the moment at which a date begins."""
    return (day.toordinal() - _EPOCH) * DAY - MOSCOW


def day_number(moment: Moments) -> Moments:
    """Returns the days from 1 January 1970 to the date of a moment, or of each."""
    return (moment + MOSCOW) // DAY


def time_of_day(moment: Moments) -> Moments:
    """Returns the nanoseconds since the last midnight."""
    return (moment + MOSCOW) % DAY


def from_local(local_ns: Moments) -> Moments:
    """Returns the moment at which Moscow's clocks show a time, counted from their 1 January 1970."""
    return local_ns - MOSCOW


def date_of(moment: int) -> date:
    return date.fromordinal(day_number(moment) + _EPOCH)


def dates(first: date, last: date) -> list[date]:
    """Returns every date from ``first`` to ``last``, both included."""
    return [first + timedelta(days=n) for n in range((last - first).days + 1)]


def month_end(day: date) -> date:
    return (day.replace(day=28) + timedelta(days=4)).replace(day=1) - ONE_DAY


def clock_text(offset_ns: int) -> str:
    seconds, fraction = divmod(offset_ns, SECOND)
    digits = f".{fraction:09d}".removesuffix("000").removesuffix("000") if fraction else ""
    return f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}{digits}"


def moment_text(moment: int) -> str:
    return f"{date_of(moment)}T{clock_text(time_of_day(moment))}{OFFSET_TEXT}"


def moment_words(moment: int) -> str:
    """Writes a moment for a sentence, which another language may write in its own way."""
    return _("{date}T{time}+03:00", date=date_of(moment), time=clock_text(time_of_day(moment)))


def day_span(day: date) -> tuple[int, int]:
    return midnight(day), midnight(day) + DAY


def seconds(duration_ns: int) -> float:
    return int(duration_ns) / SECOND


def slash_order(text: str) -> bool | None:
    """Whether a date such as 25/04/2026 proves that days come first (True) or months (False)."""
    match = _YEAR_LAST.match(text)
    if match is None or match[2] == "." or max(int(match[1]), int(match[3])) <= 12:
        return None
    return int(match[1]) > 12


def _unreadable(text: str, otherwise: str) -> ValueError:
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return ValueError(
            _("{text} looks like a spreadsheet's day number; format the column as a date", text=shown(text))
        )
    return ValueError(otherwise)


def _full_year(text: str) -> int:
    return 2000 + int(text) if len(text) == 2 else int(text)


def _in_figures(text: str, day_first: bool | None) -> tuple[int, int, int] | None:
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = map(int, match.group(1, 3, 4) if match[1] else match.group(5, 6, 7))
        return year, month, day
    if not (match := _YEAR_LAST.fullmatch(text)) or (len(match[4]) == 2 and match[2] != "."):
        return None
    day, month = int(match[1]), int(match[3])
    if match[2] != "." and day != month:
        order = slash_order(text) if day_first is None else day_first
        if order is None:
            raise ValueError(
                _("{text} is ambiguous: day or month first? Write YYYY-MM-DD or DD.MM.YYYY", text=shown(text))
            )
        if not order:
            day, month = month, day
    return _full_year(match[4]), month, day


def _in_words(text: str) -> tuple[int, int, int] | None:
    """Reads 1 Apr 2026, 01-Apr-26, April 1, 2026 or 1 апреля 2026 г."""
    if not (match := _WORDED.fullmatch(text)):
        return None
    day, name, year = match[1] or match[4], (match[2] or match[3]).lower(), match[5]
    for month, names in enumerate(_MONTHS, 1):
        if any(whole.startswith(name) for whole in names.split()):
            return _full_year(year), month, int(day)
    return None


@lru_cache(maxsize=4096)
def parse_date(text: str, day_first: bool | None = None) -> date:
    if not (numbers := _in_figures(text, day_first) or _in_words(text)):
        raise _unreadable(text, _("{text} is not a date; write YYYY-MM-DD or DD.MM.YYYY", text=shown(text)))
    if not FIRST_YEAR <= numbers[0] <= LAST_YEAR:
        raise ValueError(_("{text} is outside the years {first} to {last}", text=shown(text), **_YEARS))
    try:
        return date(*numbers)
    except ValueError:
        raise ValueError(_("{text} is not a date of the calendar", text=shown(text))) from None


def parse_month(text: str) -> date:
    """Returns the first date of a month written as YYYY-MM, or as ``last`` for the one before this."""
    if text == "last":
        return (date_of(now()).replace(day=1) - ONE_DAY).replace(day=1)
    match = re.fullmatch(r"(\d{4})-(0[1-9]|1[0-2])", text, re.A)
    if match is None or not FIRST_YEAR <= int(match[1]) <= LAST_YEAR:
        cause = _("{text} is not a month from {first} to {last}; write YYYY-MM", text=shown(text), **_YEARS)
        raise ValueError(cause)
    return date(int(match[1]), int(match[2]), 1)


def parse_offset(text: str) -> int:
    """Returns how far a zone such as Z, MSK or +05:00 is ahead of UTC."""
    if text.upper() in _ZONES:
        return _ZONES[text.upper()]
    match = _OFFSET.fullmatch(text)
    if match is None or int(match[2]) > 14 or int(match[3] or 0) > 59:
        raise ValueError(_("{text} is not an offset from UTC, such as +03:00", text=shown(text)))
    return (int(match[2]) * HOUR + int(match[3] or 0) * MINUTE) * (-1 if match[1] == "-" else 1)


def parse_zone(text: str) -> tzinfo:
    """Returns the zone that an offset such as +05:00, or a name such as Europe/London, stands for."""
    if text.upper() in _ZONES or _OFFSET.fullmatch(text):
        return timezone(timedelta(seconds=parse_offset(text) // SECOND))
    try:
        if text not in ("localtime", "posixrules"):  # These differ from machine to machine.
            return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        pass
    raise ValueError(
        _("{text} is neither an offset such as +03:00 nor a zone such as Europe/London", text=shown(text))
    )


def zone_shift(moment: int, zone: tzinfo) -> int | None:
    """Returns what to add to a time that was read as Moscow's, but was written in another zone.

    None if the zone's clocks skipped that time or showed it twice.
    """
    local = datetime(1970, 1, 1) + timedelta(seconds=(moment + MOSCOW) // SECOND)
    offset = zone.utcoffset(local)
    if offset is None or offset != zone.utcoffset(local.replace(fold=1)):
        return None
    return MOSCOW - int(offset.total_seconds()) * SECOND


def states_zone(text: str) -> bool:
    """Whether a written time ends with its own zone."""
    match = _TIME.search(text)
    return match is not None and bool(match[6])


def parse_clock(text: str, zone_ns: int | None = None) -> int:
    """Reads a time of day, as nanoseconds after Moscow's midnight of the same date.

    One that states no zone is Moscow's, or ``zone_ns`` ahead of UTC.
    """
    match = _TIME.fullmatch(text)
    if match is None:
        raise ValueError(_("{text} is not a time of day; write HH:MM or HH:MM:SS", text=shown(text)))
    hour, minute, second = int(match[1]), int(match[2]), int(match[3] or 0)
    if hour > (12 if match[5] else 23) or minute > 59 or second > 59:
        raise ValueError(_("{text} is not a time of day", text=shown(text)))
    if match[5]:
        hour = hour % 12 + (12 if match[5].upper() == "PM" else 0)
    if match[6]:
        zone_ns = parse_offset(match[6])
    shift = 0 if zone_ns is None else MOSCOW - zone_ns
    fraction = int(match[4].ljust(9, "0")) if match[4] else 0
    return hour * HOUR + minute * MINUTE + second * SECOND + fraction + shift


def parse_moment(text: str, day_first: bool | None = None, zone_ns: int | None = None) -> int:
    match = _MOMENT.fullmatch(text)
    if match is None:
        cause = _("{text} is not a date with a time; write YYYY-MM-DD HH:MM:SS", text=shown(text))
        raise _unreadable(text, cause)
    return midnight(parse_date(match[1], day_first)) + parse_clock(match[2], zone_ns)


def parse_day(text: str, day_first: bool | None = None) -> date:
    """Reads a date, which a spreadsheet or a database may have given a time of 00:00."""
    match = _MOMENT.fullmatch(text)
    if match is None:
        return parse_date(text, day_first)
    if parse_clock(match[2]) not in (0, MOSCOW):
        raise ValueError(_("{text} has a time of day where a date alone is due", text=shown(text)))
    return parse_date(match[1], day_first)


def parse_when(text: str) -> int:
    """Reads a moment as a person types it: a date alone means its start."""
    text = text.strip()
    return parse_moment(text) if ":" in text else midnight(parse_date(text))
