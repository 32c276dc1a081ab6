"""Times as a desk writes them: in its own pattern and zone, and with the date in another column or none."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo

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
#: What programs write for a time that is not set: 0, or the first or last date that they can hold.
_UNSET = re.compile(
    r"0|0000-00-00.*|(1601|0001)[-./]?0?1[-./]?0?1([T ].*)?|0?1[-./]0?1[-./](1601|0001)([T ].*)?|9999-12-31.*"
    r"|((1970|1900)-01-01|01[./]01[./](1970|1900)|1899-12-3[01]|3[01]\.12\.1899)"
    r"([T ]0?[03]:00(:00)?(\.0+)? ?(Z|[-+][\d:]+)?)?"
)


def without_unset(frame: Frame, *names: str) -> Frame:
    """Empties the cells that stand for no time, such as QLua's 1601-01-01."""
    columns = dict(frame.columns)
    for name in names:
        if isinstance(column := columns.get(name), Coded):
            columns[name] = Coded(
                column.codes, ["" if _UNSET.fullmatch(one) else one for one in column.values]
            )
    return evolve(frame, columns=columns)


def lacks_date(times: Ints) -> Flags:
    """Tells times of day from moments: they are nanoseconds after midnight, and no moment is so small."""
    undated: Flags = (times != BLANK) & (times < 3 * clock.DAY)
    return undated


@frozen
class Timing:
    """How a table writes its times. ``pattern`` is for ``strptime``, or names a unit since 1970.

    A time is first read as Moscow's. Once its date is known, ``in_zone`` moves it, unless it stated a zone.
    """

    pattern: str | None = None
    zone: tzinfo = clock.ZONE

    def moments(self, frame: Frame) -> Ints:
        """Reads the column ``time``, with ``date`` where the two are apart."""
        if "date" not in frame and self.pattern is None:
            return self.in_zone(frame, "time", frame.moments("time"))
        times = self.as_written(frame, "time", "date")
        frame.refuse_where(times == BLANK, "time", _("is empty"))
        frame.refuse_where(lacks_date(times), "time", _("has no date, and there is no column of dates"))
        return self.in_zone(frame, "time", times)

    def as_written(self, frame: Frame, name: str, date_name: str, *, may_lack_date: bool = False) -> Ints:
        """Reads moments; times of day where neither column has a date; and BLANK where no time is set."""
        column = frame.columns.get(name)
        if isinstance(column, Typed) and column.is_moment:
            return frame.moments(name, BLANK)
        if self.pattern in EPOCH_UNITS:
            given = (
                column.values > 0 if isinstance(column, Typed) else ~frame.matches(name, r"|0+(\.0+)?|-\d+")
            )
            times = np.full(len(frame), BLANK)
            times[given] = frame.where(given).epoch_moments(name, EPOCH_UNITS[self.pattern])
            return times
        frame = without_unset(frame, name, date_name)
        if self.pattern:
            times = self._by_pattern(frame, name, date_name, self.pattern)
        elif _TIME_OF_DAY.match(next(filter(None, frame.raw(name).values), "")):
            times = frame.parse(name, clock.parse_clock, BLANK).array()
        else:
            return frame.moments(name, BLANK)
        apart = lacks_date(times) & (date_name in frame)
        if may_lack_date:
            apart &= frame.parse(date_name, bool, False).array(bool)
        if apart.any():
            times[apart] += frame.where(apart).midnights(date_name)
        return times

    def in_zone(self, frame: Frame, name: str, moments: Ints) -> Ints:
        """Moves a column's moments into the table's zone, but for those that state their own."""
        if self.zone == clock.ZONE or self.pattern in EPOCH_UNITS:
            return moments
        is_local = (moments != BLANK) & ~self._state_zones(frame, name)
        shifts = np.zeros(len(frame), dtype=np.int64)
        shifts[is_local] = self.shifts(moments[is_local])
        cause = _(
            "was skipped or repeated when the clocks changed in {zone}; write its offset", zone=str(self.zone)
        )
        frame.refuse_where(shifts == BLANK, name, cause)
        return moments + shifts

    def shifts(self, moments: Ints) -> Ints:
        """Returns what moves each moment into the table's zone, and BLANK where the clocks were changing."""
        minutes, which = np.unique(moments // clock.MINUTE, return_inverse=True)
        shifts = [clock.zone_shift(minute * clock.MINUTE, self.zone) for minute in minutes.tolist()]
        return np.array([BLANK if shift is None else shift for shift in shifts], dtype=np.int64)[which]

    def _state_zones(self, frame: Frame, name: str) -> Flags:
        """Tells for each row whether its time carries a zone."""
        column = frame.columns.get(name)
        if isinstance(column, Typed) and column.is_moment:
            return np.full(len(frame), not column.is_naive)
        pattern = self.pattern

        def states_zone(text: str) -> bool:
            if pattern is None or (_TIME_OF_DAY.match(text) and not _fits(text, pattern)):
                return clock.states_zone(text)
            return "%z" in pattern

        return frame.parse(name, states_zone, False).array(bool)

    def _by_pattern(self, frame: Frame, name: str, date_name: str, pattern: str) -> Ints:
        """Reads by a pattern for the time's cell, or for the date's and the time's with a space between."""
        column, has_date = frame.raw(name), _OF_DATES.search(pattern)

        def parsed(text: str) -> int:
            try:
                written = datetime.strptime(text, pattern)
            except (ValueError, re.error):
                if has_date and _TIME_OF_DAY.match(text):
                    return clock.parse_clock(text)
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
            moment = since * 1000 if written.tzinfo else clock.from_local(since * 1000)
            return moment - clock.midnight(_EPOCH.date()) if written.year == 1970 else moment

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
