"""Parsing one block of a table, and remembering it by its content."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from attrs import evolve, field, frozen

from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.keys import NOT_AN_INPUT, key_of
from kvant.common.words import _
from kvant.feeds.containers import sources, text
from kvant.feeds.parts.part import Part, placed
from kvant.feeds.reading import lines
from kvant.feeds.store import Store, digest
from kvant.feeds.table import Table


class PackedRows(NamedTuple):
    """Rows that are too many to hold in memory, and a record of what is known without opening them."""

    data: bytes
    about: object


#: Turns a part into what is kept of it.
Packer = Callable[[Part], Iterable[Part | PackedRows]]
#: Writes a block's rows to the store again.
Remake = Callable[[Store], object]


@frozen
class StoredRows:
    """Packed rows, under the hash of their bytes. Those that are in no store have their ``data``."""

    name: str
    about: Any
    data: bytes | None = field(default=None, repr=False, metadata=NOT_AN_INPUT)


@frozen(kw_only=True)
class ParsedBlock:
    """What a block holds, with lines counted from its start, and the state that it hands on."""

    parts: Sequence[Part] = ()
    stored: Sequence[StoredRows] = ()
    lines: int = 0
    state: object = None
    #: The hash of its text, and its key in the store.
    checksum: str = ""
    key: str = ""
    #: Why it does not read. That is not final if it was parsed from the wrong state.
    error: InputError | None = None


@frozen
class PlacedBlock:
    """A parsed block at its place in a file."""

    parsed: ParsedBlock
    file: str
    lines_before: int
    remake: Remake = field(metadata=NOT_AN_INPUT)

    def parts(self) -> list[Part]:
        """Returns the parts that were not packed, with lines counted from the file's start."""
        return [placed(part, self.file, self.lines_before) for part in self.parsed.parts]


@frozen
class BlockTask:
    """Parses the lines of a plain file between two offsets; with no ``span``, a whole table."""

    table: Table
    pack: Packer
    span: tuple[int, int] | None = None
    state: object = None

    def run(self, store: Store | None, *, again: bool = False) -> list[ParsedBlock]:
        """Returns the blocks, of which only the last may have an error. ``again`` passes over the store's."""
        blocks = []
        try:
            for block in self._blocks(store, again):
                blocks.append(block)
        except InputError as error:
            blocks.append(ParsedBlock(error=error))
        return blocks

    def remake(self, store: Store) -> None:
        self.run(store, again=True)

    def _blocks(self, store: Store | None, again: bool) -> Iterator[ParsedBlock]:
        table, state = self.table, self.state
        if self.span:
            yield self._parsed(lines.read(table, *self.span), state, store, again)
        elif table.form == sources.TEXT:
            for data in text.blocks(table.source, table.spelling, table.header.end):
                block = self._parsed(data, state, store, again)
                state = block.state
                yield block
        else:
            for part in table.parts():
                block = parsed_block([part], self.pack, store)
                yield _kept(block, key_of(block), store) if store else block

    def _parsed(
        self, data: bytes | bytearray, state: object, store: Store | None, again: bool
    ) -> ParsedBlock:
        table, checksum = self.table, lines.checksum_of(data)
        key = key_of(table.format_key, self.pack, state, checksum) if store else ""
        known: ParsedBlock | None = store.get(key) if store and not again else None
        if known:
            return known
        may_be_cut = table.may_be_cut(data)
        parts, count, state = table.parts_of(data, state)
        if may_be_cut:
            parts.append(Finding("unfinished_line", _("the last line"), line=count))
        block = evolve(parsed_block(parts, self.pack, store), lines=count, state=state, checksum=checksum)
        return _kept(block, key, store) if store else block


def parsed_block(parts: Iterable[Part], pack: Packer, store: Store | None) -> ParsedBlock:
    """Returns a block of these parts. Their packed rows go to the store, if there is one."""
    unpacked, stored = [], []
    for part in parts:
        for item in pack(part):
            if not isinstance(item, PackedRows):
                unpacked.append(item)
            elif store:
                stored.append(StoredRows(digest(item.data), item.about))
                store.write(store.run_path(stored[-1].name), item.data)
            else:
                stored.append(StoredRows(digest(item.data), item.about, bytes(item.data)))
    return ParsedBlock(parts=unpacked, stored=stored)


def _kept(block: ParsedBlock, key: str, store: Store) -> ParsedBlock:
    block = evolve(block, key=key)
    store.put(key, block)
    return block


def load(rows: StoredRows, file: str, remake: Remake, store: Store | None) -> bytes:
    """Returns the bytes of packed rows. If the store has lost or damaged them, they are made again."""
    if rows.data is not None:
        return rows.data
    assert store, "rows with no data are in a store"
    for attempt in range(3):
        if attempt:
            remake(store)
        with suppress(OSError):
            data = store.run_path(rows.name).read_bytes()
            if digest(data) == rows.name:
                return data
    raise lines.changed(file)
