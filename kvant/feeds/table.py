"""A table that was recognised, and reading it as its layout says."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from functools import cached_property

from attrs import evolve, field, fields, frozen

from kvant.common.errors import InputError
from kvant.common.keys import key_of
from kvant.feeds import matching
from kvant.feeds.assembly.two_way import two_way_prices
from kvant.feeds.containers import cells, delimited, sources, text
from kvant.feeds.containers.delimited import Header
from kvant.feeds.containers.frame import Frame
from kvant.feeds.containers.margins import without_last_total, without_margins
from kvant.feeds.containers.sources import Source
from kvant.feeds.containers.text import Spelling
from kvant.feeds.containers.unheaded import without_unheaded
from kvant.feeds.formats import fix
from kvant.feeds.layout import MARKET, ORDERS, Layout
from kvant.feeds.parts.part import NextState, Part


@frozen(kw_only=True)
class Table:
    """``form`` is text, parquet, workbook or reply. A table with a ``fault`` is refused once it is needed."""

    source: Source
    name: str
    layout: Layout
    form: str
    header: Header = matching.NO_HEADER
    spelling: Spelling = field(factory=Spelling)
    sheet: str = ""
    #: A reply is read whole as it is recognised.
    held: Sequence[Frame] = field(default=(), repr=False, eq=False)
    block: int = 0
    decimal: str | None = None
    fault: InputError | None = None

    @property
    def is_plain(self) -> bool:
        """Whether its lines can be read from any offset of the file itself."""
        return self.form == sources.TEXT and self.spelling.as_is and not self.source.steps

    @cached_property
    def format_key(self) -> str:
        """Stands for all but the bytes that decides what the table reads as.

        A log's name counts only where its reader uses it, so that rotating a log costs no parsing.
        """
        unused = {"source", "name", "held", "fault"}
        terms = [getattr(self, one.name) for one in fields(Table) if one.name not in unused]
        uses_name = self.layout.uses_name or self.layout.holds != ORDERS
        return key_of(terms, self.name if uses_name else "")

    @property
    def made_from(self) -> object:
        return self.source, self.name, self.format_key

    def parts(self) -> Iterator[Part]:
        """Yields all that the table holds, a frame at a time."""
        if self.fault:
            raise self.fault
        yield from self._parts_of(self._text_frames() if self.form == sources.TEXT else self._frames(), None)

    def parts_of(self, data: bytes | bytearray, state: object) -> tuple[list[Part], int, object]:
        """Returns the parts of a block of its text, how many lines it has, and the state that it hands on.

        The parts' lines are counted from the block's start.
        """
        frames, lines = self._frames_of(data)
        parts: list[Part] = []
        reader = self._parts_of(frames, state)
        while True:
            try:
                parts.append(next(reader))
            except StopIteration as end:
                return parts, lines, end.value

    def check_rows(self, data: bytes | bytearray) -> None:
        """Refuses a block of its text that does not split into rows."""
        list(self._frames_of(data)[0])

    def is_of_another_market(self) -> bool:
        if self.fault or self.layout.keeps is None or self.form == sources.TEXT:
            return False
        kept = [self.layout.keeps(frame).any() for frame in self._frames()]
        return bool(kept) and not any(kept)

    def _parts_of(self, frames: Iterable[Frame], state: object) -> Generator[Part, None, object]:
        """Yields the frames' parts, and returns the last state."""
        # Each block gives these alike, and equal findings count once.
        yield from matching.unused_columns(self.layout, self.header.names, self.name)
        for frame in frames:
            for part in self._read(frame, state):
                if isinstance(part, NextState):
                    state = part.state
                else:
                    yield part
        return state

    def _frames_of(self, data: bytes | bytearray) -> tuple[Iterator[Frame], int]:
        if self.layout == fix.LAYOUT:
            return fix.frames(data, self.name), data.count(b"\n") + (not data.endswith(b"\n"))
        data = without_last_total(data, self.header.delimiter)
        return delimited.frames(data, self.header, self.layout, self.name)

    def may_be_cut(self, last_block: bytes | bytearray) -> bool:
        """Returns whether a block ends with no line break, in a cell that is read and could be cut unseen."""
        last_line = last_block[last_block.rfind(b"\n") + 1 :]
        if not last_line.strip() or self.source.steps or last_line.endswith((b"\r", b'"')):
            return False
        return len(self.header.names) - 1 in self.layout.bind(self.header.names).values()

    def _text_frames(self) -> Iterator[Frame]:
        before = self.header.line
        try:
            for block in text.blocks(self.source, self.spelling, self.header.end):
                frames, lines = self._frames_of(block)
                yield from (evolve(frame, lines=frame.lines + before) for frame in frames)
                before += lines
        except InputError as error:
            raise text.shifted(error, before) from None

    def _frames(self) -> Iterator[Frame]:
        positions = self.layout.bind(self.header.names)
        if self.form == sources.PARQUET:
            from kvant.feeds.containers import parquet

            yield from parquet.frames(self.source, positions)
        elif self.form == sources.WORKBOOK:
            from kvant.feeds.containers import workbook

            yield from workbook.frames(self.source, self.sheet, self.header, positions, self.name)
        else:
            yield from self.held

    def _read(self, frame: Frame, state: object) -> Iterator[Part]:
        layout, delimiter = self.layout, self.header.delimiter
        # What kvant.toml says of decimal marks is about files that people save, not the exchange's JSON.
        stated = None if layout.is_reply and not delimiter else self.decimal
        mark = stated or (cells.COMMA if delimiter == ";" else None)
        frame = evolve(frame, mark=mark, mark_stated=bool(stated), saved_ns=self.source.stamp.modified_ns)
        frame = evolve(frame, state=state)
        if self.header.names:
            key = next(iter(layout.bind(self.header.names)))
            first_line = 1 + (self.header.line + 1 if delimiter or self.sheet else 0)
            frame = without_margins(frame, key, first_line, has_zone=bool(layout.terms))
        frame, doubts = without_unheaded(frame)
        yield from doubts
        frame = frame.where(layout.keeps(frame)) if layout.keeps else frame
        if len(frame):
            yield from layout.read(frame)
            yield from two_way_prices(frame) if layout.holds == MARKET else ()
