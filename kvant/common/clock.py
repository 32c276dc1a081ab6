"""Dates and moments. A moment is an integer of nanoseconds since 1970 UTC; dates are Moscow's."""

import re
import time
from datetime import date, timedelta
from functools import lru_cache

from kvant.common.errors import shown
from kvant.common.words import _

SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
MOSCOW = 3 * HOUR
NEVER = 2**63 - 1
ONE_DAY = timedelta(days=1)
FIRST_YEAR, LAST_YEAR = 1990, 2199

_EPOCH = date(1970, 1, 1).toordinal()
_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)|(\d{4})(\d\d)(\d\d)", re.A)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)", re.A)
_TIME = re.compile(r"(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9})0*)?)?\s*([AP]M)?\s*(.*)", re.A | re.I)
_OFFSET = re.compile(r"(?:UTC|GMT)?([-+])(\d\d?):?(\d\d)?", re.A | re.I)
_MOMENT = re.compile(r"(\d{8}|[\d./-]{6,10})(?:[Tt-]|,?\s+)(\d\d?:.*)", re.A)
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "MSK": MOSCOW, "МСК": MOSCOW}


def now() -> int:
    return time.time_ns()


def midnight(day: date) -> int:
    """The moment at which a date begins."""
    return (day.toordinal() - _EPOCH) * DAY - MOSCOW


def date_of(moment: int) -> date:
    return date.fromordinal((moment + MOSCOW) // DAY + _EPOCH)


def dates(first: date, last: date) -> list[date]:
    """Every date from ``first`` to ``last``, both included."""
    return [first + timedelta(days=n) for n in range((last - first).days + 1)]


def month_end(day: date) -> date:
    return (day.replace(day=28) + timedelta(days=4)).replace(day=1) - ONE_DAY


def clock_text(offset_ns: int) -> str:
    seconds, fraction = divmod(offset_ns, SECOND)
    digits = f".{fraction:09d}".removesuffix("000").removesuffix("000") if fraction else ""
    return f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}{digits}"


def moment_text(moment: int) -> str:
    return f"{date_of(moment)}T{clock_text((moment + MOSCOW) % DAY)}+03:00"


def moment_words(moment: int) -> str:
    """The same within a sentence, which another language may write in its own way."""
    return _("{date}T{time}+03:00", date=date_of(moment), time=clock_text((moment + MOSCOW) % DAY))


def day_span(day: date) -> tuple[int, int]:
    return midnight(day), midnight(day) + DAY


def seconds(duration_ns: int) -> float:
    return int(duration_ns) / SECOND


def slash_order(text: str) -> bool | None:
    """Whether a date such as 25/04/2026 proves that days come first (True) or months (False)."""
    found = _YEAR_LAST.match(text)
    if found is None or found[2] == "." or max(int(found[1]), int(found[3])) <= 12:
        return None
    return int(found[1]) > 12


def _unreadable(text: str, wanted: str) -> ValueError:
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return ValueError(f"{shown(text)} looks like a spreadsheet's day number; format the column as a date")
    return ValueError(f"{shown(text)} is not {wanted}")


@lru_cache(maxsize=4096)
def parse_date(text: str, day_first: bool | None = None) -> date:
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = map(int, found.group(1, 3, 4) if found[1] else found.group(5, 6, 7))
    elif (found := _YEAR_LAST.fullmatch(text)) and (len(found[4]) == 4 or found[2] == "."):
        day, month, year = map(int, found.group(1, 3, 4))
        year += 2000 if len(found[4]) == 2 else 0
        if found[2] != "." and day != month:
            order = slash_order(text) if day_first is None else day_first
            if order is None:
                raise ValueError(
                    f"{shown(text)} is ambiguous: day or month first? Write YYYY-MM-DD or DD.MM.YYYY"
                )
            if not order:
                day, month = month, day
    else:
        raise _unreadable(text, "a date; write YYYY-MM-DD or DD.MM.YYYY")
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise ValueError(f"{shown(text)} is outside the years {FIRST_YEAR} to {LAST_YEAR}")
    try:
        return date(year, month, day)
    except ValueError:
        raise ValueError(f"{shown(text)} is not a date of the calendar") from None


def parse_month(text: str) -> date:
    """The first date of a month written as YYYY-MM."""
    found = re.fullmatch(r"(\d{4})-(0[1-9]|1[0-2])", text, re.A)
    if found is None or not FIRST_YEAR <= int(found[1]) <= LAST_YEAR:
        raise ValueError(f"{shown(text)} is not a month from {FIRST_YEAR} to {LAST_YEAR}; write YYYY-MM")
    return date(int(found[1]), int(found[2]), 1)


def parse_offset(text: str) -> int:
    """How far a zone such as Z, MSK or +05:00 is ahead of UTC."""
    if text.upper() in _ZONES:
        return _ZONES[text.upper()]
    found = _OFFSET.fullmatch(text)
    if found is None or int(found[2]) > 14 or int(found[3] or 0) > 59:
        raise ValueError(f"{shown(text)} is not an offset from UTC, such as +03:00")
    return (int(found[2]) * HOUR + int(found[3] or 0) * MINUTE) * (-1 if found[1] == "-" else 1)


def parse_clock(text: str, zone_ns: int = MOSCOW) -> int:
    """A time of day, as nanoseconds after Moscow's midnight of the same date."""
    found = _TIME.fullmatch(text)
    if found is None:
        raise ValueError(f"{shown(text)} is not a time of day; write HH:MM or HH:MM:SS")
    hour, minute, second = int(found[1]), int(found[2]), int(found[3] or 0)
    if hour > (12 if found[5] else 23) or minute > 59 or second > 59:
        raise ValueError(f"{shown(text)} is not a time of day")
    if found[5]:
        hour = hour % 12 + (12 if found[5].upper() == "PM" else 0)
    zone = parse_offset(found[6]) if found[6] else zone_ns
    fraction = int(found[4].ljust(9, "0")) if found[4] else 0
    return hour * HOUR + minute * MINUTE + second * SECOND + fraction + MOSCOW - zone


def parse_moment(text: str, day_first: bool | None = None, zone_ns: int = MOSCOW) -> int:
    found = _MOMENT.fullmatch(text)
    if found is None:
        raise _unreadable(text, "a date with a time; write YYYY-MM-DD HH:MM:SS")
    return midnight(parse_date(found[1], day_first)) + parse_clock(found[2], zone_ns)


def parse_day(text: str, day_first: bool | None = None) -> date:
    """A date, which a spreadsheet or a database may have given a time of 00:00."""
    found = _MOMENT.fullmatch(text)
    if found is None:
        return parse_date(text, day_first)
    if parse_clock(found[2]) not in (0, MOSCOW):
        raise ValueError(f"{shown(text)} has a time of day where a date alone is due")
    return parse_date(found[1], day_first)


def parse_when(text: str) -> int:
    """A moment as a person types it: a date alone means its start."""
    text = text.strip()
    return parse_moment(text) if ":" in text else midnight(parse_date(text))
