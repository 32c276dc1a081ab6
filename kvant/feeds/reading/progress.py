"""Going through tables block by block: in parallel, yet each block from the state that the last one left."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import ClassVar, Generic, Protocol, Self, TypeVar

from attrs import define, evolve, field, frozen

from kvant.common.errors import InputError
from kvant.feeds.containers import sources, text
from kvant.feeds.containers.clues import Clue, Clues
from kvant.feeds.parts.part import Part
from kvant.feeds.reading import lines
from kvant.feeds.reading.blocks import BlockTask, PackedRows, ParsedBlock, PlacedBlock, TaskResult
from kvant.feeds.reading.edits import Checksum
from kvant.feeds.reading.relay import Relay
from kvant.feeds.store import Store
from kvant.feeds.table import BlockStart, Table

T = TypeVar("T")
Offsets = tuple[int, int]


class RunAll(Protocol):
    """Runs tasks, perhaps at once, and gives their results in order."""

    def __call__(self, tasks: Sequence[Callable[[], T]], /) -> Iterable[T]: ...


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
    #: The clues that it began with, and those of its blocks.
    given: frozenset[Clue] = frozenset()
    clues: Clues = field(factory=Clues)
    #: The first error that more clues might mend.
    error: InputError | None = None
    checksums: tuple[Checksum, ...] = ()
    #: For each task that was run, its span and the keys of its blocks in the store.
    steps: tuple[tuple[Offsets | None, list[str]], ...] = ()

    @classmethod
    def at_start(cls, table: Table, kind: type[C], given: frozenset[Clue] = frozenset()) -> "ReadSoFar[C]":
        header_lines = table.header.line if table.form == sources.TEXT else 0
        return cls(table, kind.empty(table), lines.first_row(table), header_lines, given=given)

    @property
    def known_clues(self) -> frozenset[Clue]:
        return self.given | self.clues.seen

    def spans_to(self, end: int) -> Sequence[Offsets | None]:
        """Returns the blocks from here to an offset. A table that is not plain text has one span, None."""
        if not self.table.is_plain:
            return [None]
        return lines.spans(self.table, self.end, end, text.BLOCK_BYTES // self.content.block_divisor)

    def task(self, span: Offsets | None, store: Store | None) -> BlockTask:
        is_first = span is None or span[0] == lines.first_row(self.table)
        start = BlockStart(is_first, self.state, self.known_clues)
        return BlockTask(self.table, self.content.packed, span, start, store)

    def after(self, task: BlockTask, blocks: Sequence[ParsedBlock]) -> "ReadSoFar[C]":
        """Returns this with the result of its next task. An error that is certain is raised at its line."""
        longer = evolve(self, steps=(*self.steps, (task.span, [block.key for block in blocks])))
        for block in blocks:
            error = block.error and text.shifted(block.error, longer.lines)
            if error and not block.clues.used:
                raise error
            placed = PlacedBlock(block, self.table.name, longer.lines, task.remake)
            longer = evolve(
                longer,
                content=longer.content.extended(placed, task.store),
                lines=longer.lines + block.lines,
                state=block.state,
                clues=longer.clues.joined(block.clues),
                error=longer.error or error,
            )
        if task.span is None:
            return longer
        checksum = Checksum(*task.span, blocks[0].checksum)
        return evolve(longer, end=checksum.end, checksums=(*self.checksums, checksum))

    def checked(self) -> "ReadSoFar[C]":
        """Returns this, unless one of its blocks did not read."""
        if self.error:
            raise self.error
        return self

    def in_memory_to(self, end: int) -> "ReadSoFar[C]":
        """Returns this with the lines up to an offset as one more block, which goes to no store."""
        if end <= self.end:
            return self
        task = self.task((self.end, end), None)
        return self.after(task, task.run().blocks)


def in_turn(tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
    """Runs tasks one after another."""
    return (task() for task in tasks)


@define
class _Pending(Generic[C]):
    """A table's spans that are left, and how many of them to parse at once."""

    so_far: ReadSoFar[C]
    spans: deque[Offsets | None]
    at_once: int

    def next_tasks(self, store: Store | None) -> Iterator[tuple[BlockTask, Callable[[], TaskResult]]]:
        before = None
        for span in islice(self.spans, self.at_once):
            task, relay = (
                self.so_far.task(span, store),
                Relay() if self.so_far.table.layout.has_state else None,
            )
            yield task, partial(task.run, before, relay)
            before = relay

    def take(self, task: BlockTask, result: TaskResult) -> None:
        """Goes on with a task's result, unless it or one before it started from the wrong state."""
        if task.span != self.spans[0] or result.first_state != self.so_far.state:
            self.at_once = 1
            return
        task = evolve(task, start=evolve(task.start, state=result.first_state))
        self.so_far = self.so_far.after(task, result.blocks)
        self.spans.popleft()
        self.at_once = min(2 * self.at_once, len(self.spans))


def read_on(
    starts: Sequence[tuple[ReadSoFar[C], int]], store: Store | None, run_all: RunAll = in_turn
) -> list[ReadSoFar[C]]:
    """Reads each table on to its offset.

    Threads pass the state from block to block. On a cluster, a block is parsed on the guess that the state
    has stayed as it was, and again if it has not. While that goes well, ever more blocks are tried at once.
    """
    tables = []
    for so_far, end in starts:
        spans = deque(so_far.spans_to(end))
        tables.append(_Pending(so_far, spans, 4 if so_far.table.layout.has_state else len(spans)))
    while work := [(table, task, call) for table in tables for task, call in table.next_tasks(store)]:
        for result, (table, task, _call) in zip(run_all([call for *_, call in work]), work, strict=True):
            table.take(task, result)
    return [table.so_far for table in tables]
