"""Recognising a file by its header, and reading it as its layout says."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from attrs import evolve, field, frozen

from kvant.common.errors import InputError, listed, shown
from kvant.common.findings import Finding
from kvant.feeds import capacity
from kvant.feeds.config import Config
from kvant.feeds.containers import cells, delimited, replies, sources, text
from kvant.feeds.containers.delimited import Header
from kvant.feeds.containers.frame import Block, Frame
from kvant.feeds.containers.sources import Source
from kvant.feeds.containers.text import Spelling
from kvant.feeds.formats import fix, iss, mapped, option_calc, order_logs, own, plaza, quik
from kvant.feeds.layout import MARKET, QUOTES, Layout
from kvant.feeds.parts.own import Quote

BUILT_IN = tuple(
    layout for module in (own, order_logs, plaza, quik, option_calc, iss) for layout in module.LAYOUTS
)
_HEAD_BYTES = 2 * capacity.LINE_BYTES + 8
_NO_HEADER = Header("", (), 0, 0)
#: Columns that only orders and trades have: a table with one of them is never a table of prices.
_OF_EVENTS = {"side", "order_id", "action", "counter_order_id", "fee", "quantity"}
#: Blocks of a reply that look like history but are the day's running figures.
_LIVE_BLOCKS = ("marketdata", "dataversion")


@frozen(kw_only=True)
class Table:
    """``form`` is text, parquet, workbook or reply. A table with a ``fault`` is refused once it is needed."""

    source: Source
    name: str
    layout: Layout
    form: str
    header: Header = _NO_HEADER
    spelling: Spelling = field(factory=Spelling)
    sheet: str = ""
    frame: Frame | None = field(default=None, repr=False, eq=False)
    block: int = 0
    decimal: str | None = None
    fault: InputError | None = None

    @property
    def is_plain(self) -> bool:
        """Whether its lines can be read from any offset of the file itself."""
        return self.form == sources.TEXT and self.spelling.as_is and not self.source.steps

    def parts(self) -> Iterator[object]:
        """All that the table holds."""
        if self.fault:
            raise self.fault
        for found in self._text_frames() if self.form == sources.TEXT else self._frames():
            yield from self._read(found) if isinstance(found, Frame) else [found]

    def parts_of(self, data: bytes | bytearray) -> tuple[list[object], int]:
        """What a block of its text holds, with lines counted from the block's start; and how many lines."""
        frames, lines = self._frames_of(data)
        return [part for frame in frames for part in self._read(frame)], lines

    def _frames_of(self, data: bytes | bytearray) -> tuple[Iterator[Frame], int]:
        if self.layout == fix.LAYOUT:
            return fix.frames(data, self.name), data.count(b"\n") + (not data.endswith(b"\n"))
        return delimited.frames(data, self.header, self.layout, self.name)

    def may_be_cut(self, last_block: bytes | bytearray) -> bool:
        """With no final line break, a cut within the last cell cannot always be seen."""
        last_line = last_block[last_block.rfind(b"\n") + 1 :]
        if not last_line.strip() or self.source.steps or last_line.endswith((b"\r", b'"')):
            return False
        return len(self.header.names) - 1 in self.layout.bind(self.header.names).values()

    def whole_lines(self, size: int | None = None) -> "Table":
        """The table without a last line that is still being written; or the whole lines within a size."""
        size = self.source.stamp.size if size is None else max(size, self.header.end)
        if not self.is_plain:
            return self
        with suppress(OSError), self.source.path.open("rb") as file:
            start = file.seek(max(0, size - capacity.LINE_BYTES))
            size = max(start + file.read(size - start).rfind(b"\n") + 1, min(size, self.header.end))
        return evolve(self, source=evolve(self.source, stamp=self.source.stamp._replace(size=size)))

    def _text_frames(self) -> Iterator[Frame | Finding]:
        before, block = self.header.line, b"\n"
        try:
            for block in text.blocks(self.source, self.spelling, self.header.end):
                frames, lines = self._frames_of(block)
                yield from (evolve(frame, lines=frame.lines + before) for frame in frames)
                before += lines
        except InputError as error:
            raise text.shifted(error, before) from None
        if self.may_be_cut(block):
            yield Finding("unfinished_line", f"{self.name}, line {before}")

    def _frames(self) -> Iterator[Frame]:
        positions = self.layout.bind(self.header.names)
        if self.form == sources.PARQUET:
            from kvant.feeds.containers import parquet

            yield from parquet.frames(self.source, positions)
        elif self.form == sources.WORKBOOK:
            from kvant.feeds.containers import workbook

            yield from workbook.frames(self.source, self.sheet, self.header, positions, self.name)
        elif self.frame is not None:
            yield self.frame

    def _read(self, frame: Frame) -> Iterable[object]:
        mark = self.decimal or (cells.COMMA if self.header.delimiter == ";" else None)
        frame = evolve(
            frame, mark=mark, mark_stated=bool(self.decimal), saved_ns=self.source.stamp.modified_ns
        )
        return self.layout.read(frame) if len(frame) else ()


@frozen
class Stranger:
    """A file or sheet that is none of the layouts."""

    name: str
    why: str


def recognise(source: Source, config: Config, layouts: Sequence[Layout] = ()) -> list[Table | Stranger]:
    layouts = layouts or (*map(mapped.layout_of, config.layouts), *BUILT_IN)
    found: list[Table | Stranger] = []
    for inner, kind in sources.unpack(source):
        blank = Table(source=inner, name=inner.name, layout=fix.LAYOUT, form=kind, decimal=config.decimal)
        if kind == sources.PARQUET:
            from kvant.feeds.containers import parquet

            found.append(_by_header(blank, [Header("", parquet.header(inner), 0, 0)], layouts))
        elif kind == sources.WORKBOOK:
            from kvant.feeds.containers import workbook

            sheets = {sheet: headers for sheet, headers in workbook.candidates(inner).items() if headers}
            for sheet, headers in sheets.items():
                name = inner.name if len(sheets) == 1 else f"{inner.name}[{sheet}]"
                found.append(_by_header(evolve(blank, name=name, sheet=sheet), headers, layouts))
        elif kind == sources.TEXT:
            found += _in_text(blank, layouts)
        else:
            found.append(Stranger(inner.name, kind))
    return found or [Stranger(source.name, "it is empty")]


def read_quotes(source: Source, config: Config) -> list[Quote]:
    """Whatever else its table has, a set of orders is read for its symbols, sides, prices and quantities."""
    mappings = [mapped.layout_of(mapping) for mapping in config.layouts if mapping.table == QUOTES]
    found = recognise(source, config, (*mappings, evolve(own.QUOTES_TABLE, is_own=False)))
    tables = [table for table in found if isinstance(table, Table) and table.layout.holds == QUOTES]
    if not tables:
        why = next((one.why for one in found if isinstance(one, Stranger)), "it is a log")
        raise InputError(f"quotes need the columns symbol, side, price and quantity, but {why}", source.name)
    if any("action" in table.header.names for table in tables):
        raise InputError("is an order log; quotes are the orders that rest at one moment", source.name)
    return [part for table in tables for part in table.parts() if isinstance(part, Quote)]


def read_quotes_in(data: bytes, name: str, config: Config) -> list[Quote]:
    """The same from bytes that are in no file."""
    with TemporaryDirectory() as scratch:
        (path := Path(scratch, "quotes")).write_bytes(data)
        return read_quotes(Source.of(path, name), config)


def check_reply(blocks: Sequence[Block], name: str) -> None:
    """Refuse blocks that are in no file yet, if they would not read from one."""
    source = Source(Path(), name, sources.Stamp(0, 0, 0, 0))
    for found in _in_reply(
        Table(source=source, name=name, layout=fix.LAYOUT, form=""), list(blocks), "", BUILT_IN
    ):
        if isinstance(found, Stranger):
            raise InputError(found.why, name)
        list(found.parts())


def _in_text(blank: Table, layouts: Sequence[Layout]) -> list[Table | Stranger]:
    source = blank.source
    raw = source.head(_HEAD_BYTES)
    spelling = Spelling.of(raw)
    head = spelling.respell(raw)
    start = head.removeprefix(b"\xef\xbb\xbf").lstrip()
    if not start:
        return [Stranger(source.name, "it is empty")]
    if re.match(rb'\{\s*["}]|\[\s*[\[{\]]|<[?!\w]', start) and not fix.is_fix(start[:4096]):
        read = replies.xml_blocks if start.startswith(b"<") else replies.json_blocks
        if re.match(rb"<!doctype html|<html", start, re.IGNORECASE):
            return [Stranger(source.name, "it is a web page")]
        return _in_reply(
            blank, read(text.whole_text(source, capacity.DOCUMENT_BYTES), source.name), "", layouts
        )
    blank = evolve(blank, spelling=spelling)
    found = _by_header(blank, delimited.candidates(head), layouts)
    if isinstance(found, Stranger):
        if fix.is_fix(head):
            return [blank]
        if source.steps:
            source.head(_HEAD_BYTES, forgiving=False)
        if b"\n" not in head[: capacity.LINE_BYTES] and len(head) > capacity.LINE_BYTES:
            raise text.too_long(source.name, 1)
    elif found.layout.is_reply:
        whole, header = text.whole_text(source, capacity.DOCUMENT_BYTES), found.header
        blocks = replies.csv_blocks(whole, header.delimiter, header.line, source.name)
        return _in_reply(blank, blocks, header.delimiter, layouts)
    return [found]


def _in_reply(
    blank: Table, blocks: list[Block], delimiter: str, layouts: Sequence[Layout]
) -> list[Table | Stranger]:
    blank = evolve(blank, form="reply")
    found = [
        _by_header(evolve(blank, block=n), [Header(delimiter, tuple(block.header), 1, 0)], layouts)
        for n, block in enumerate(blocks)
        if block.name not in _LIVE_BLOCKS
    ]
    tables: list[Table | Stranger] = [
        _with_rows(table, blocks) for table in found if isinstance(table, Table)
    ]
    if not tables and blocks and (detail := blocks[0].column("detail")):
        return [Stranger(blank.name, f"it is an error reply: {shown(detail[0])}")]
    return tables or found[:1] or [Stranger(blank.name, "it holds no table")]


def _with_rows(table: Table, blocks: Sequence[Block]) -> Table:
    """Only the columns that the layout reads are kept; a full listing would otherwise hold 100 MB."""
    block, layout = blocks[table.block], table.layout
    beside = {
        name: [text for other in blocks for text in other.column(name)] for name in layout.beside.split()
    }
    frame = delimited.frame_of(block.rows, block.lines, layout.bind(block.header), table.name)
    return evolve(table, frame=evolve(frame, beside=beside))


def _by_header(blank: Table, headers: Iterable[Header], layouts: Sequence[Layout]) -> Table | Stranger:
    layouts = [layout for layout in layouts if layout.takes(blank.source.name)]
    widest, near_miss = _NO_HEADER, None
    for header in headers:
        widest = max(widest, header, key=lambda found: len(found.names))
        if len(header.names) > capacity.COLUMNS:
            continue
        for layout in layouts:
            missing = layout.missing(header.names)
            if not missing and _may_be(layout, header.names):
                return _bound(blank, layout, header)
            if not near_miss and len(missing) == 1 and _is_nearly(layout, header.names):
                cause = f"looks like the table of {layout.name}, but lacks the column {missing[0]!r}"
                near_miss = evolve(
                    blank, layout=layout, fault=InputError(cause, blank.name, header.line or None)
                )
    columns = (
        f"its columns, {shown(listed(widest.names))}, fit no layout" if widest.names else "it has no header"
    )
    return near_miss or Stranger(blank.name, columns)


def _may_be(layout: Layout, names: Sequence[str]) -> bool:
    """A log that lost a column must not pass for one of the narrower tables."""
    if not layout.is_own or len(layout.required.split()) > 4:
        return True
    of_events = own.ORDERS_TABLE.bind(names).keys() | own.TRADES_TABLE.bind(names).keys()
    if layout.holds == MARKET:
        return not _OF_EVENTS & of_events
    return not {"action", "fee"} & of_events and not {"time", "order_id"} <= of_events


def _is_nearly(layout: Layout, names: Sequence[str]) -> bool:
    """A wide layout less one column; or a narrow one of ours less one, with nothing foreign beside it."""
    if len(layout.required.split()) > 4:
        return True
    ours = {*layout.required.split(), *layout.optional.split()}
    return layout.is_own and len(layout.required.split()) > 2 and set(names) <= ours


def _bound(blank: Table, layout: Layout, header: Header) -> Table:
    fault = None
    for position in layout.bind(header.names).values():
        if header.names.count(header.names[position]) > 1:
            fault = InputError(
                f"the column {header.names[position]!r} appears twice", blank.name, header.line or None
            )
    return evolve(blank, layout=layout, header=header, fault=fault)
