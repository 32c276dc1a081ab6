"""Times as a desk writes them: in its own pattern and zone, and with the date in another column or none."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np
from attrs import evolve, frozen

from kvant.common import clock
from kvant.common.errors import shown
from kvant.common.units import BLANK, Flags, Ints
from kvant.common.words import _
from kvant.feeds.containers.frame import Coded, Frame, Typed

EPOCH_UNITS = {"epoch_s": 10**9, "epoch_ms": 10**6, "epoch_us": 10**3, "epoch_ns": 1}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TIME_OF_DAY = re.compile(r"\d\d?:")
_OF_DATES = re.compile(r"%[djcxwu]")


def lacks_date(times: Ints) -> Flags:
    """A time of day is kept as nanoseconds after midnight, which no moment is so small as."""
    undated: Flags = (times != BLANK) & (times < 3 * clock.DAY)
    return undated


@frozen
class Timing:
    """``pattern`` is for ``strptime``, or names a unit since 1970. A time's own zone wins."""

    pattern: str | None = None
    zone_ns: int = clock.MOSCOW

    def moments(self, frame: Frame) -> Ints:
        """The column ``time``, and ``date`` where the two are apart."""
        if "date" not in frame and self.pattern is None:
            return frame.moments("time", zone_ns=self.zone_ns)
        times = self.times(frame, "time", "date")
        frame.refuse_where(times == BLANK, "time", _("is empty"))
        frame.refuse_where(lacks_date(times), "time", _("has no date, and there is no column of dates"))
        return times

    def times(self, frame: Frame, name: str, date_name: str, *, may_lack_date: bool = False) -> Ints:
        """Moments; times of day where neither column has a date; and BLANK for an empty cell or a 0."""
        column = frame.columns.get(name)
        if isinstance(column, Typed) and column.is_moment:
            return frame.moments(name, BLANK, self.zone_ns)
        if self.pattern in EPOCH_UNITS:
            given = frame.identifiers(name, 0) > 0
            times = np.full(len(frame), BLANK)
            times[given] = frame.where(given).epoch_moments(name, EPOCH_UNITS[self.pattern])
            return times
        column = frame.raw(name)
        texts = ["" if text == "0" else text for text in column.values]
        frame = evolve(frame, columns={**frame.columns, name: Coded(column.codes, texts)})
        if self.pattern:
            times = self._by_pattern(frame, name, date_name, self.pattern)
        elif _TIME_OF_DAY.match(next(filter(None, texts), "")):
            times = frame.parse(name, lambda text: clock.parse_clock(text, self.zone_ns), BLANK).array()
        else:
            return frame.moments(name, BLANK, self.zone_ns)
        apart = lacks_date(times) & (date_name in frame)
        if may_lack_date:
            apart &= frame.parse(date_name, bool, False).array(bool)
        if apart.any():
            times[apart] += frame.where(apart).midnights(date_name)
        return times

    def _by_pattern(self, frame: Frame, name: str, date_name: str, pattern: str) -> Ints:
        """A pattern may describe the time's own cell, or the date's and the time's with a space between."""
        column, has_date = frame.raw(name), _OF_DATES.search(pattern)

        def parsed(text: str) -> int:
            try:
                written = datetime.strptime(text, pattern)
            except (ValueError, re.error):
                if has_date and _TIME_OF_DAY.match(text):
                    return clock.parse_clock(text, self.zone_ns)
                cause = _(
                    "{text} does not fit the time_format {pattern}", text=shown(text), pattern=shown(pattern)
                )
                raise ValueError(cause) from None
            if not has_date and written.year == 1900:
                written = written.replace(year=1970)
            elif not clock.FIRST_YEAR <= written.year <= clock.LAST_YEAR:
                years = {"first": clock.FIRST_YEAR, "last": clock.LAST_YEAR}
                raise ValueError(
                    _("{text} is outside the years {first} to {last}", text=shown(text), **years)
                )
            since = (written.replace(tzinfo=written.tzinfo or UTC) - _EPOCH) // timedelta(microseconds=1)
            zone_ns = 0 if written.tzinfo else self.zone_ns
            return since * 1000 - zone_ns + (clock.MOSCOW if written.year == 1970 else 0)

        if date_name in frame and not _fits(next(filter(None, column.values), ""), pattern):
            pairs = zip(frame.raw(date_name).rows(), column.rows(), strict=True)
            texts = [time and f"{day} {time}".lstrip() for day, time in pairs]
            frame = evolve(frame, columns={name: Coded(np.arange(len(frame)), texts)})
        return frame.parse(name, parsed, BLANK).array()


def _fits(text: str, pattern: str) -> bool:
    with suppress(ValueError, re.error):
        return bool(datetime.strptime(text, pattern))
    return False


USUAL = Timing()
