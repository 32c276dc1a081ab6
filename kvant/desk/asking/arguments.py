"""Moments, months and amounts, as a person types them or a program passes them."""

import datetime
import re
from decimal import Decimal
from fractions import Fraction

from attrs import frozen

from kvant.common import clock
from kvant.common.errors import InputError, argument, shown
from kvant.common.units import kopecks
from kvant.common.words import _
from kvant.feeds.containers import cells

When = str | datetime.date
_LONGEST_DAYS = 3660


@frozen
class Arguments:
    """Parses a question's arguments. ``dashes`` go before a name in an error, as they do before an option."""

    dashes: str = ""

    def moment(self, name: str, value: When) -> int:
        """Parses a moment. A time alone is today's, and a ``datetime`` without a zone is Moscow's."""
        text = value.isoformat() if isinstance(value, datetime.date) else str(value).strip()
        if re.fullmatch(r"\d\d?:\d\d(:\d\d)?", text):
            text = f"{clock.date_of(clock.now())}T{text}"
        return argument(self.dashes + name, clock.parse_when, text)

    def moment_or_now(self, at: When | None) -> int:
        return clock.now() if at is None else self.moment("at", at)

    def date(self, name: str, value: When) -> datetime.date:
        if isinstance(value, datetime.date):
            return clock.date_of(self.moment(name, value))
        return argument(self.dashes + name, clock.parse_date, str(value))

    def month(self, value: When) -> datetime.date:
        if isinstance(value, datetime.date):
            return self.date("month", value).replace(day=1)
        return argument(f"{self.dashes}month", clock.parse_month, str(value))

    def moment_or_date(self, at: When | None, date: When | None) -> tuple[int | None, datetime.date | None]:
        """Parses ``at`` and ``date``, of which only one may be given, unless ``at`` is a time alone."""
        if at is not None and date is not None:
            if not re.fullmatch(r"\d\d?:\d\d(:\d\d)?", str(at).strip()):
                raise InputError(_("give {dashes}at or {dashes}date, not both", dashes=self.dashes))
            at = f"{self.date('date', date)}T{str(at).strip()}"
            date = None
        moment = None if at is None else self.moment("at", at)
        day = None if date is None else self.date("date", date)
        return moment, day

    def span(self, names: tuple[str, str], start: When, end: When) -> tuple[int, int]:
        """Parses the two ends of a span. An end that is a time alone is on the date of the start."""
        start_ns = self.moment(names[0], start)
        if re.match(r"\s*\d\d?:", str(end)):
            end = f"{clock.date_of(start_ns)}T{str(end).strip()}"
        end_ns = self.moment(names[1], end)
        if not 0 < end_ns - start_ns <= _LONGEST_DAYS * clock.DAY:
            first, last = (self.dashes + name for name in names)
            raise InputError(_("{end} must be after {start}, by at most ten years", start=first, end=last))
        return start_ns, end_ns

    def count(self, name: str, value: object, most: int, least: int = 0) -> int:
        number = self._number(name, value, most, least)
        if number != int(number):
            raise InputError(
                _("{name}: {value} is not a whole number", name=self.dashes + name, value=shown(value))
            )
        return int(number)

    def percent(self, name: str, value: object) -> Decimal:
        return self._number(name, str(value).removesuffix("%"), 100)

    def roubles(self, name: str, value: object) -> Decimal:
        return kopecks(Fraction(self._number(name, value, 10**12)))

    def _number(self, name: str, value: object, most: int, least: int = 0) -> Decimal:
        def parse(text: str) -> Decimal:
            number = cells.number(text, cells.decimal_mark([text]))
            if not least <= number <= most:
                raise ValueError(_("must be from {least} to {most:,}", least=least, most=most))
            return number

        return argument(self.dashes + name, parse, str(value))
