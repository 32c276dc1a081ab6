"""A table that was recognised, and reading it as its layout says."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

from attrs import evolve, field, fields, frozen

from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.keys import key_of
from kvant.feeds import matching
from kvant.feeds.assembly.two_way import two_way_prices
from kvant.feeds.containers import cells, delimited, sources, text
from kvant.feeds.containers.clues import Clue, ClueBook, Clues
from kvant.feeds.containers.delimited import Header
from kvant.feeds.containers.frame import Frame
from kvant.feeds.containers.margins import without_last_total, without_margins
from kvant.feeds.containers.sources import Source
from kvant.feeds.containers.text import Spelling
from kvant.feeds.containers.unheaded import without_unheaded
from kvant.feeds.formats import fix
from kvant.feeds.layout import MARKET, ORDERS, Layout
from kvant.feeds.parts.part import NextState, Part

#: A block's frames, and how many lines it has.
SplitBlock = tuple[list[Frame], int]

#: Columns of a few known words. One of them that is cut is refused, or still means the same.
_KNOWN_WORDS = ("session", "kind", "side")


@frozen
class BlockStart:
    """All that the reading of a block takes from the rest of its table."""

    is_first: bool = True
    state: object = None
    clues: frozenset[Clue] = frozenset()


@frozen(kw_only=True)
class BlockParts:
    """What a block holds, with lines counted from its start, and the state that it hands on."""

    parts: Sequence[Part] = ()
    lines: int = 0
    state: object = None
    clues: Clues = field(factory=Clues)
    #: Why it does not read. That is not final if it started from the wrong state, or with too few clues.
    error: InputError | None = None
    #: Whether its reading took in other rows of the table, as a row of sums does. It is then not stored.
    needs_table: bool = False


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
        yield from self._unused_columns()
        state, book = None, ClueBook()
        units_line = 1 + (self.header.line + 1 if self.header.delimiter or self.sheet else 0)
        for frame in self._every_frame():
            parts, state = self._read(evolve(frame, state=state, clues=book), units_line, self._every_frame)
            yield from parts

    def split(self, data: bytes | bytearray) -> SplitBlock:
        """Splits a block of its text into rows and cells, which needs nothing of the other blocks."""
        frames, lines = self._frames_of(data)
        return list(frames), lines

    def parts_of(self, data: bytes | bytearray, start: BlockStart, split: SplitBlock | None) -> BlockParts:
        """Reads a block of its text, which may have been split already."""
        parts: list[Part] = [*self._unused_columns()]
        state, book, errors = start.state, ClueBook(start.clues), []
        units_line = 2 if start.is_first else 0
        needs_table = False

        def whole_table() -> Iterator[Frame]:
            nonlocal needs_table
            needs_table = True
            return self._every_frame()

        try:
            frames, lines = split or self._frames_of(data)
            for frame in frames:
                try:
                    new, state = self._read(evolve(frame, state=state, clues=book), units_line, whole_table)
                    parts += new
                except InputError as error:
                    if not book.clues.used:
                        raise
                    errors.append(error)  # A later frame may have the clue that this one lacks.
        except InputError as error:
            return BlockParts(error=error)
        if errors:
            return BlockParts(lines=lines, state=state, clues=book.clues, error=errors[0])
        return BlockParts(parts=parts, lines=lines, state=state, clues=book.clues, needs_table=needs_table)

    def is_of_another_market(self) -> bool:
        if self.fault or self.layout.keeps is None or self.form == sources.TEXT:
            return False
        kept = [self.layout.keeps(frame).any() for frame in self._frames()]
        return bool(kept) and not any(kept)

    def _unused_columns(self) -> Iterator[Finding]:
        """Yields a note of them. Each block gives it alike, and equal findings count once."""
        return matching.unused_columns(self.layout, self.header.names, self.name)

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
        positions = self.layout.bind(self.header.names)
        last_column = [name for name, position in positions.items() if position == len(self.header.names) - 1]
        return any(name not in _KNOWN_WORDS for name in last_column)

    def _every_frame(self) -> Iterator[Frame]:
        return map(self._with_mark, self._text_frames() if self.form == sources.TEXT else self._frames())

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

    def _with_mark(self, frame: Frame) -> Frame:
        """Returns a frame with the table's decimal mark, and the time at which its file was saved."""
        layout, delimiter = self.layout, self.header.delimiter
        # What kvant.toml says of decimal marks is about files that people save, not the exchange's JSON.
        stated = None if layout.is_reply and not delimiter else self.decimal
        mark = stated or (cells.COMMA if delimiter == ";" else None)
        return evolve(frame, mark=mark, mark_stated=bool(stated), saved_ns=self.source.stamp.modified_ns)

    def _read(
        self, frame: Frame, units_line: int, whole_table: Callable[[], Iterator[Frame]]
    ) -> tuple[list[Part], object]:
        """Returns a frame's parts and the next state. Its first row may be of units up to ``units_line``."""
        layout, frame = self.layout, self._with_mark(frame)
        if self.header.names:
            key = next(iter(layout.bind(self.header.names)))
            frame = without_margins(frame, key, units_line, whole_table, has_zone=bool(layout.terms))
        frame, doubts = without_unheaded(frame)
        frame = frame.where(layout.keeps(frame)) if layout.keeps else frame
        parts: list[Part] = [*doubts]
        if len(frame):
            parts += layout.read(frame)
            parts += two_way_prices(frame) if layout.holds == MARKET else ()
        states = [frame.state, *(part.state for part in parts if isinstance(part, NextState))]
        return [part for part in parts if not isinstance(part, NextState)], states[-1]
