"""A desk's own layout, read as one of our tables through a mapping in ``kvant.toml``."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Literal

import numpy as np
from attrs import evolve, field, frozen

from kvant.common import clock
from kvant.common.errors import listed, shown
from kvant.common.units import Ints
from kvant.engine.programme.terms import BadKey
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Coded, Column, Frame, Typed
from kvant.feeds.formats import own
from kvant.feeds.layout import Layout

_EPOCH_UNITS = {"epoch_s": 10**9, "epoch_ms": 10**6, "epoch_us": 10**3, "epoch_ns": 1}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@frozen(kw_only=True)
class Mapping:
    """``columns`` gives the desk's heading for each of ours; ``values`` our word for each of the desk's."""

    table: Literal["orders", "trades", "contracts", "settlements", "marks", "volumes", "calendar", "quotes"]
    files: str = "*"
    columns: dict[str, str]
    values: dict[str, dict[str, str]] = field(factory=dict)
    time_format: str | None = None
    timezone: str = "+03:00"

    def __attrs_post_init__(self) -> None:
        known = self.known_columns()
        for key, names in (("columns", self.columns), ("values", self.values)):
            if unknown := sorted(set(names) - set(known)):
                raise BadKey(
                    f"{key}.{unknown[0]}", f"is not a column of {self.table}, which has {listed(known)}"
                )
        for name, theirs in self.columns.items():
            if not cells.heading(theirs) or "|" in theirs:
                raise BadKey(f"columns.{name}", "must be a heading, without a vertical bar")
        if self.time_format and self.time_format not in _EPOCH_UNITS and "%" not in self.time_format:
            raise BadKey(
                "time_format", f"must be a pattern such as %d/%m/%Y %H:%M:%S, or {listed(_EPOCH_UNITS)}"
            )
        try:
            clock.parse_offset(self.timezone)
        except ValueError as error:
            raise BadKey("timezone", str(error)) from None

    @property
    def base(self) -> Layout:
        return next(layout for layout in own.LAYOUTS if layout.name == self.table)

    def known_columns(self) -> list[str]:
        """A table with a ``time`` may also map a ``date``, where the two are apart."""
        names = f"{self.base.required} {self.base.optional}".split()
        return [*names, "date"] if "time" in names else names

    def theirs(self, name: str) -> str:
        return cells.heading(self.columns.get(name, name))

    @property
    def is_split(self) -> bool:
        return "date" in self.columns and "time" in self.known_columns()


def layout_of(mapping: Mapping) -> Layout:
    base = mapping.base
    required = dict.fromkeys([*base.required.split(), *mapping.columns])
    usual_time = (
        not mapping.time_format
        and not mapping.is_split
        and clock.parse_offset(mapping.timezone) == clock.MOSCOW
    )
    integers = base.integers.split() + ["time"] * (mapping.time_format in _EPOCH_UNITS)
    return Layout(
        name=f"{mapping.table} (mapped in kvant.toml)",
        holds=base.holds,
        required=" ".join(map(mapping.theirs, required)),
        optional=" ".join(
            name
            for name in base.optional.split()
            if name not in mapping.columns and name not in map(mapping.theirs, required)
        ),
        read=partial(_read, mapping),
        moments=mapping.theirs("time") if base.moments and usual_time else "",
        integers=" ".join(map(mapping.theirs, integers)),
        terms=repr(mapping),
        files=mapping.files,
    )


def _read(mapping: Mapping, frame: Frame) -> Iterable[object]:
    taken = set(map(mapping.theirs, mapping.columns))
    columns: dict[str, Column] = {
        name: frame.columns[mapping.theirs(name)]
        for name in mapping.known_columns()
        if mapping.theirs(name) in frame and (name in mapping.columns or name not in taken)
    }
    frame = evolve(frame, columns=columns)
    for name, words in mapping.values.items():
        ours = {theirs.casefold(): word for theirs, word in words.items()}
        column = frame.raw(name)
        columns[name] = Coded(column.codes, [ours.get(text.casefold(), text) for text in column.values])
    if "time" in columns:
        columns["time"] = Typed(_moments(mapping, frame), is_moment=True)
    return mapping.base.read(frame)


def _moments(mapping: Mapping, frame: Frame) -> Ints:
    zone, pattern = clock.parse_offset(mapping.timezone), mapping.time_format
    if pattern in _EPOCH_UNITS:
        return frame.epoch_moments("time", _EPOCH_UNITS[pattern])
    if mapping.is_split:
        if pattern is None:
            found: Ints = (
                frame.midnights("date")
                + frame.parse("time", lambda text: clock.parse_clock(text, zone)).array()
            )
            return found
        joined = list(map("{} {}".format, frame.raw("date").rows(), frame.raw("time").rows()))
        frame = evolve(frame, columns={"time": Coded(np.arange(len(frame)), joined)})
    if pattern is None:
        return frame.moments("time", zone_ns=zone)

    def by_pattern(text: str) -> int:
        try:
            found = datetime.strptime(text, pattern)
        except (ValueError, re.error):
            raise ValueError(f"{shown(text)} does not fit the time_format {shown(pattern)}") from None
        if not clock.FIRST_YEAR <= found.year <= clock.LAST_YEAR:
            raise ValueError(f"{shown(text)} is outside the years {clock.FIRST_YEAR} to {clock.LAST_YEAR}")
        microseconds = (found.replace(tzinfo=found.tzinfo or UTC) - _EPOCH) // timedelta(microseconds=1)
        return microseconds * 1000 - (0 if found.tzinfo else zone)

    return frame.parse("time", by_pattern).array()
