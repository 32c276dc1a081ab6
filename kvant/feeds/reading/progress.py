"""Going through tables block by block: in parallel, yet each block from the state that the last one left."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import ClassVar, Generic, Protocol, Self, TypeVar

from attrs import define, evolve, frozen

from kvant.feeds.containers import sources, text
from kvant.feeds.parts.part import Part
from kvant.feeds.reading import lines
from kvant.feeds.reading.blocks import BlockTask, PackedRows, ParsedBlock, PlacedBlock
from kvant.feeds.reading.edits import Checksum
from kvant.feeds.store import Store
from kvant.feeds.table import Table

#: Runs tasks, perhaps at once, and gives their results in order.
RunAll = Callable[[Sequence[Callable[[], list[ParsedBlock]]]], Iterable[list[ParsedBlock]]]
Offsets = tuple[int, int]


class Content(Protocol):
    """What is made of a table's blocks: a log, marks, or plain parts. It never changes."""

    #: Its blocks are this many times smaller than ``text.BLOCK_BYTES``.
    block_divisor: ClassVar[int]

    @classmethod
    def empty(cls, table: Table) -> Self: ...

    @staticmethod
    def packed(part: Part) -> Iterable[Part | PackedRows]: ...

    def extended(self, block: PlacedBlock, store: Store | None) -> Self: ...


C = TypeVar("C", bound=Content)


@frozen(eq=False)
class ReadSoFar(Generic[C]):
    """A table's content up to an offset, and all that is needed to go on from there."""

    table: Table
    content: C
    end: int
    lines: int
    state: object = None
    checksums: tuple[Checksum, ...] = ()
    #: For each task that was run, its span and the keys of its blocks in the store.
    steps: tuple[tuple[Offsets | None, list[str]], ...] = ()

    @classmethod
    def at_start(cls, table: Table, kind: type[C]) -> "ReadSoFar[C]":
        header_lines = table.header.line if table.form == sources.TEXT else 0
        return cls(table, kind.empty(table), lines.first_row(table), header_lines)

    def spans_to(self, end: int) -> Sequence[Offsets | None]:
        """Returns the blocks from here to an offset. A table that is not plain text has one span, None."""
        if not self.table.is_plain:
            return [None]
        return lines.spans(self.table, self.end, end, text.BLOCK_BYTES // self.content.block_divisor)

    def task(self, span: Offsets | None) -> BlockTask:
        return BlockTask(self.table, self.content.packed, span, self.state)

    def after(self, task: BlockTask, blocks: Sequence[ParsedBlock], store: Store | None) -> "ReadSoFar[C]":
        """Returns this with the result of its next task. A block's error is raised at its line."""
        content, line, state = self.content, self.lines, self.state
        for block in blocks:
            if block.error:
                raise text.shifted(block.error, line)
            content = content.extended(PlacedBlock(block, self.table.name, line, task.remake), store)
            line, state = line + block.lines, block.state
        steps = (*self.steps, (task.span, [block.key for block in blocks]))
        longer = evolve(self, content=content, lines=line, state=state, steps=steps)
        if task.span is None:
            return longer
        checksum = Checksum(*task.span, blocks[0].checksum)
        return evolve(longer, end=checksum.end, checksums=(*self.checksums, checksum))

    def in_memory_to(self, end: int) -> "ReadSoFar[C]":
        """Returns this with the lines up to an offset as one more block, which goes to no store."""
        if end <= self.end:
            return self
        task = self.task((self.end, end))
        return self.after(task, task.run(None), None)


def in_turn(tasks: Sequence[Callable[[], list[ParsedBlock]]]) -> Iterator[list[ParsedBlock]]:
    return (task() for task in tasks)


@define
class _Pending(Generic[C]):
    """A table's spans that are left, and how many of them to parse at once."""

    so_far: ReadSoFar[C]
    spans: deque[Offsets | None]
    at_once: int


def read_on(
    starts: Sequence[tuple[ReadSoFar[C], int]], store: Store | None, run_all: RunAll = in_turn
) -> list[ReadSoFar[C]]:
    """Reads each table on to its offset.

    Blocks are parsed ahead on the guess that the state will stay as it is, and parsed again where it did
    not. The longer the guess holds, the more blocks are tried at once.
    """
    tables = []
    for so_far, end in starts:
        spans = deque(so_far.spans_to(end))
        tables.append(_Pending(so_far, spans, 2 if so_far.table.layout.has_state else len(spans)))
    while work := [(one, one.so_far.task(span)) for one in tables for span in islice(one.spans, one.at_once)]:
        results = run_all([partial(task.run, store) for _one, task in work])
        for blocks, (one, task) in zip(results, work, strict=True):
            if task.span == one.spans[0] and task.state == one.so_far.state:
                one.spans.popleft()
                one.so_far = one.so_far.after(task, blocks, store)
                one.at_once = one.at_once + 2 if one.so_far.state == task.state else 1
    return [one.so_far for one in tables]
