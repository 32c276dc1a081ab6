"""A desk's own layout, read as one of our tables through a mapping in ``kvant.toml``."""

from collections.abc import Iterable
from functools import partial
from typing import Literal

from attrs import evolve, field, frozen

from kvant.common import clock
from kvant.common.errors import listed
from kvant.common.words import _
from kvant.engine.programme.terms import BadKey
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Coded, Column, Frame, Typed
from kvant.feeds.formats import own, quik, states
from kvant.feeds.formats.times import EPOCH_UNITS, USUAL, Timing
from kvant.feeds.layout import Layout
from kvant.feeds.parts.part import Part

_STATES = Layout(
    name="order_states",
    holds=states.STATES,
    required="time withdrawn symbol side order_id price quantity",
    optional="date trading_day time_us withdrawn_date withdrawn_us left filled state visible account board",
    read=states.read_states,
    integers="order_id time_us withdrawn_us",
)
#: What a table of trades may have besides ours. These count only where they are mapped.
_OF_FILLS = ("trading_day", "time_us", "exchange_fee", "clearing_fee", "active")


@frozen(kw_only=True)
class Mapping:
    """One of the ``[[layouts]]``.

    ``columns`` gives the desk's heading for each of ours; ``values`` our word for each of the desk's.
    """

    table: Literal[
        "orders",
        "order_states",
        "trades",
        "contracts",
        "settlements",
        "marks",
        "volumes",
        "calendar",
        "quotes",
    ]
    files: str = "*"
    columns: dict[str, str]
    values: dict[str, dict[str, str]] = field(factory=dict)
    time_format: str | None = None
    timezone: str = clock.OFFSET_TEXT

    def __attrs_post_init__(self) -> None:
        known = self.known_columns()
        for key, names in (("columns", self.columns), ("values", self.values)):
            if unknown := sorted(set(names) - set(known)):
                cause = _(
                    "is not a column of {table}, which has {names}", table=self.table, names=listed(known)
                )
                raise BadKey(f"{key}.{unknown[0]}", cause)
        for name, theirs in self.columns.items():
            if not cells.heading(theirs) or "|" in theirs:
                raise BadKey(f"columns.{name}", _("must be a heading, without a vertical bar"))
        if self.time_format and self.time_format not in EPOCH_UNITS and "%" not in self.time_format:
            cause = _("must be a pattern such as %d/%m/%Y %H:%M:%S, or {units}", units=listed(EPOCH_UNITS))
            raise BadKey("time_format", cause)
        try:
            clock.parse_zone(self.timezone)
        except ValueError as error:
            raise BadKey("timezone", str(error)) from None

    @property
    def base(self) -> Layout:
        return next((layout for layout in own.LAYOUTS if layout.name == self.table), _STATES)

    @property
    def timing(self) -> Timing:
        return Timing(self.time_format or None, clock.parse_zone(self.timezone))

    def usual_columns(self) -> list[str]:
        """Returns our columns. A table with a ``time`` may also have a ``date``, where the two are apart."""
        names = f"{self.base.required} {self.base.optional}".split()
        return [*names, "date"] if "time" in names and "date" not in names else names

    def known_columns(self) -> list[str]:
        return [*self.usual_columns(), *_OF_FILLS] if self.table == "trades" else self.usual_columns()

    def theirs(self, name: str) -> str:
        return cells.heading(self.columns.get(name, name))


def layout_of(mapping: Mapping) -> Layout:
    base, mapped = mapping.base, mapping.columns.keys()
    spared = {"counter_order_id"}
    if mapped & {"exchange_fee", "clearing_fee"}:
        spared.add("fee")
    needed = [name for name in base.required.split() if name not in spared]
    required = dict.fromkeys(map(mapping.theirs, [*needed, *mapped]))
    optional = [name for name in mapping.usual_columns() if name not in mapped and name not in required]
    is_usual_time = base.moments and mapping.timing == USUAL and "date" not in mapped
    integers = base.integers.split()
    if mapping.time_format in EPOCH_UNITS:
        integers += ["time", "withdrawn"]
    is_fills = mapping.table == "trades" and mapped & _OF_FILLS
    return states.PerhapsFills(
        name=_("{table} (mapped in kvant.toml)", table=mapping.table),
        holds=states.FILLS if is_fills else base.holds,
        required=" ".join(required),
        optional=" ".join(optional),
        read=partial(_read, mapping),
        moments=mapping.theirs("time") if is_usual_time else "",
        integers=" ".join(map(mapping.theirs, integers)),
        terms=repr(mapping),
        files=mapping.files,
        our_names={mapping.theirs(name): name for name in mapped},
        counter_order=mapping.theirs("counter_order_id"),
    )


def _read(mapping: Mapping, frame: Frame) -> Iterable[Part]:
    """Gives a frame our names and words, and hands it to the reader of our table."""
    taken = set(map(mapping.theirs, mapping.columns))
    columns: dict[str, Column] = {
        name: frame.columns[mapping.theirs(name)]
        for name in mapping.known_columns()
        if mapping.theirs(name) in frame and (name in mapping.columns or name not in taken)
    }
    frame, has_counter = evolve(frame, columns=columns), mapping.theirs("counter_order_id") in frame
    for name in mapping.values:
        ours = {theirs.casefold(): word for theirs, word in mapping.values[name].items()}
        if name in frame or "" in ours:
            column = frame.raw(name)
            columns[name] = Coded(column.codes, [ours.get(text.casefold(), text) for text in column.values])
    if mapping.base is _STATES:
        return states.read_states(frame, mapping.timing, is_mapped=True)
    if mapping.theirs("active") == "liquidity_indicator" and "active" not in mapping.values:
        frame = quik.with_liquidity_in_words(frame)
    if mapping.table == "trades" and (not has_counter or mapping.columns.keys() & _OF_FILLS):
        return states.read_fills(frame, mapping.timing)
    if "time" in columns:
        columns["time"] = Typed(mapping.timing.moments(frame), is_moment=True)
    if "expiry_time" in columns and mapping.timing.zone != clock.ZONE:
        timing = evolve(mapping.timing, pattern=None)
        expiries = timing.in_zone(frame, "expiry_time", timing.as_written(frame, "expiry_time", "expiry"))
        columns["expiry_time"] = Typed(expiries, is_moment=True)
    return mapping.base.read(frame)
