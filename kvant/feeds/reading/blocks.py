"""Parsing one block of a table, and remembering it by its content."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from mmap import mmap
from typing import Any, NamedTuple

from attrs import evolve, field, frozen

from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.keys import NOT_AN_INPUT, key_of
from kvant.common.words import _
from kvant.feeds.containers import sources, text
from kvant.feeds.parts.part import Part, placed
from kvant.feeds.reading import lines
from kvant.feeds.reading.relay import Relay
from kvant.feeds.store import Store
from kvant.feeds.table import BlockParts, BlockStart, SplitBlock, Table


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
class ParsedBlock(BlockParts):
    """A block whose bulky parts have been packed."""

    stored: Sequence[StoredRows] = ()
    #: The hash of its text, and its key in the store.
    checksum: str = ""
    key: str = ""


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


class TaskResult(NamedTuple):
    """A task's blocks, and the state that it started from."""

    first_state: object
    blocks: Sequence[ParsedBlock]


@frozen
class BlockTask:
    """Parses the lines of a plain file between two offsets; with no ``span``, a whole table."""

    table: Table
    pack: Packer
    span: tuple[int, int] | None
    start: BlockStart
    store: Store | None
    #: Whether to parse even a block that the store has.
    again: bool = False

    def run(self, before: Relay | None = None, own: Relay | None = None) -> TaskResult:
        """Parses its blocks. If the block ``before`` is under way, its state replaces the guess in ``start``.

        Meanwhile this one is split into rows, unless that one was found in the store, as this may be too.
        """
        own = own or Relay()
        own.has_begun, start, blocks = True, self.start, []
        try:
            if self.span is None:
                blocks = self._of_whole_table()
            else:
                data, split = lines.read(self.table, *self.span), None
                if before and before.has_begun:
                    if before.is_parsed.result():
                        own.say_parsed(True)
                        with suppress(InputError):  # It is met again below.
                            split = self.table.split(data)
                    start = evolve(start, state=before.state.result())
                blocks = [self._parsed(data, start, split, own)]
        finally:
            own.hand_on(blocks[-1].state if blocks else None)
        return TaskResult(start.state, blocks)

    def remake(self, store: Store) -> None:
        """Parses its blocks again, whatever the store has of them."""
        evolve(self, store=store, again=True).run()

    def _of_whole_table(self) -> list[ParsedBlock]:
        """Returns the blocks, up to one that surely does not read."""
        table, start, store, blocks = self.table, self.start, self.store, []
        try:
            if table.form != sources.TEXT:
                for part in table.parts():
                    block = parsed_block([part], self.pack, store)
                    blocks.append(_kept(block, key_of(block), store) if store else block)
                return blocks
            for data in text.blocks(table.source, table.spelling, table.header.end):
                blocks.append(block := self._parsed(data, start, None, Relay()))
                if block.error and not block.clues.used:
                    break
                start = evolve(start, is_first=False, state=block.state)
        except InputError as error:
            blocks.append(ParsedBlock(error=error))
        return blocks

    def _parsed(
        self, data: bytes | bytearray, start: BlockStart, split: SplitBlock | None, relay: Relay
    ) -> ParsedBlock:
        """Returns a block from the store, or else parses it and puts it there."""
        table, store, checksum = self.table, self.store, lines.checksum_of(data)
        key = key_of(table.format_key, self.pack, start, checksum) if store else ""
        block: ParsedBlock | None = store.get(key) if store and not self.again else None
        if block:
            return block
        relay.say_parsed(True)
        may_be_cut = table.may_be_cut(data)
        read = table.parts_of(data, start, split)
        relay.hand_on(read.state)
        doubts = [Finding("unfinished_line", _("the last line"), line=read.lines)] if may_be_cut else []
        block = parsed_block([*read.parts, *doubts], self.pack, store)
        block = evolve(
            block, lines=read.lines, state=read.state, clues=read.clues, error=read.error, checksum=checksum
        )
        return _kept(block, key, store) if store and not (block.error or read.needs_table) else block


def parsed_block(parts: Iterable[Part], pack: Packer, store: Store | None) -> ParsedBlock:
    """Returns a block of these parts. Their packed rows go to the store, if there is one."""
    unpacked, stored = [], []
    for part in parts:
        for item in pack(part):
            if not isinstance(item, PackedRows):
                unpacked.append(item)
            elif store:
                stored.append(StoredRows(store.put_rows(item.data), item.about))
            else:
                stored.append(StoredRows(key_of(item.data), item.about, item.data))
    return ParsedBlock(parts=unpacked, stored=stored)


def _kept(block: ParsedBlock, key: str, store: Store) -> ParsedBlock:
    block = evolve(block, key=key)
    store.put(key, block)
    return block


def load(
    rows: StoredRows, file: str, remake: Remake | None, store: Store | None, *, checked: bool = False
) -> bytes | mmap:
    """Returns the bytes of packed rows. If the store has lost or damaged them, they are made again."""
    if rows.data is not None:
        return rows.data
    assert store and remake, "rows with no data are in a store"
    for attempt in range(3):
        if attempt:
            remake(store)
        if (data := store.get_rows(rows.name, checked=checked)) is not None:
            return data
    raise lines.changed(file)
