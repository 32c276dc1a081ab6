"""Reading tables as they are now: from the start, from the store, or on from an earlier reading."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Generic

from attrs import evolve, frozen

from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.keys import key_of
from kvant.common.words import _
from kvant.feeds import capacity
from kvant.feeds.containers import text
from kvant.feeds.containers.sources import Stamp
from kvant.feeds.reading import lines
from kvant.feeds.reading.blocks import ParsedBlock
from kvant.feeds.reading.edits import EditCheck, as_one, is_at_rest, still_has
from kvant.feeds.reading.progress import C, ReadSoFar, RunAll, in_turn, read_on
from kvant.feeds.store import Store
from kvant.feeds.table import Table

#: Appended lines stay in memory as small blocks. After this many, they are read again as one, and stored.
_MOST_SMALL_BLOCKS = 256
#: Past this many, the appends are checked for edits as one.
_MOST_SMALL_CHECKSUMS = 8
#: A cut in the last cell shows only beside the lines before it.
_CONTEXT_BYTES = 32 * capacity.KIB


@frozen(eq=False)
class FileReading(Generic[C]):
    """One table as it was read.

    A last line with no line break counts if it reads. If it does not, ``content`` has a doubt in its place,
    and ``cut_line`` is the error for a question that cannot wait for the rest of it.
    """

    content: C
    cut_line: InputError | None
    #: The table as far as it is in the store, and up to its last line break.
    stored: ReadSoFar[C]
    whole_lines: ReadSoFar[C]
    edits: EditCheck
    #: Whether the table has only grown since the earlier reading.
    has_grown: bool = False

    @property
    def table(self) -> Table:
        return self.whole_lines.table

    @property
    def made_from(self) -> object:
        return self.table, type(self.content), self.whole_lines.checksums

    def accepted(self, *, hold_back: bool) -> C:
        """Returns the content. A last line that does not read is refused, unless it may be held back."""
        if self.cut_line and not hold_back:
            raise self.cut_line.with_traceback(None)
        return self.content


def read_tables(
    tables: Sequence[tuple[Table, FileReading[C] | None]],
    kind: type[C],
    store: Store | None,
    run_all: RunAll = in_turn,
) -> list[FileReading[C]]:
    """Reads each table. Its earlier reading, if there is one, only makes that quicker."""
    for table, _earlier in tables:
        if table.fault:
            raise table.fault.with_traceback(None)
    followed = [earlier and _followed(earlier, table, store, run_all) for table, earlier in tables]
    others = [table for (table, _earlier), reading in zip(tables, followed, strict=True) if not reading]
    anew = iter(_from_start(others, kind, store, run_all))
    return [reading or next(anew) for reading in followed]


def _from_start(
    tables: Sequence[Table], kind: type[C], store: Store | None, run_all: RunAll
) -> list[FileReading[C]]:
    at_rest = [is_at_rest(table.source) for table in tables]
    starts = [ReadSoFar.at_start(table, kind) for table in tables]
    known = [_recalled(start, store) if store else None for start in starts]
    unknown = [(start, _last_break(start.table)) for start, one in zip(starts, known, strict=True) if not one]
    parsed = iter(read_on(unknown, store, run_all))
    readings = []
    for recalled, was_at_rest in zip(known, at_rest, strict=True):
        so_far = recalled or _with_every_clue(next(parsed), store, run_all)
        source = so_far.table.source
        if store and not recalled and was_at_rest and Stamp.at(source.path) == source.stamp:
            store.put(_key_of_steps(so_far), (so_far.known_clues, so_far.steps))
        readings.append(_finished(so_far, so_far, EditCheck(source, () if was_at_rest else so_far.checksums)))
    return readings


def _with_every_clue(so_far: ReadSoFar[C], store: Store | None, run_all: RunAll) -> ReadSoFar[C]:
    """Returns the table, read again for as long as a block lacked a clue that another one gives."""
    table = so_far.table
    while True:
        clues = so_far.known_clues
        if so_far.error and table.is_plain:
            with suppress(InputError):  # The clue may be in a last line that has no line break.
                clues = so_far.in_memory_to(table.source.stamp.size).known_clues
        if so_far.clues.stand_beside(clues):
            return so_far.checked()
        start = ReadSoFar.at_start(table, type(so_far.content), clues)
        (so_far,) = read_on([(start, _last_break(table))], store, run_all)


def _key_of_steps(so_far: ReadSoFar[C]) -> str:
    return key_of(so_far.table, type(so_far.content))


def _recalled(so_far: ReadSoFar[C], store: Store) -> ReadSoFar[C] | None:
    """Returns a table from the store alone, if it was read when its file had the same stamp."""
    if (kept := store.get(_key_of_steps(so_far))) is None:
        return None
    clues, steps = kept
    so_far = evolve(so_far, given=clues)
    for span, keys in steps:
        blocks: list[ParsedBlock] = [store.get(key) for key in keys]
        if not all(blocks):
            return None
        so_far = so_far.after(so_far.task(span, store), blocks)
    return so_far


def _followed(
    earlier: FileReading[C], table: Table, store: Store | None, run_all: RunAll
) -> FileReading[C] | None:
    """Returns the reading gone on to the table's end, or None if the table must be read from its start."""
    if earlier.table is table:
        return None if earlier.edits.finds_edit() else earlier
    if not _may_have_grown(earlier, table):
        return None
    was_at_rest = is_at_rest(table.source)
    # The newest blocks are checked at once, since they show that a file was written anew.
    checksums, older = earlier.whole_lines.checksums, max(0, len(earlier.stored.checksums) - 1)
    edits = earlier.edits.after_growth(table.source, checksums[:older])
    if not still_has(table.source, checksums[older:]) or edits.finds_edit():
        return None
    # An error is not final here: lines that do not read alone may read beside the others.
    with suppress(InputError):
        stored, whole_lines = _read_appended(earlier, table, store, run_all)
        if whole_lines.checked().clues.stand_beside(whole_lines.given):
            edits.add(() if was_at_rest else whole_lines.checksums[older:])
            return evolve(_finished(stored, whole_lines, edits), has_grown=True)
    return None


def _may_have_grown(earlier: FileReading[C], table: Table) -> bool:
    before, after = earlier.table.source.stamp, table.source.stamp
    is_longer = before.inode == after.inode and table.header.end <= before.size < after.size
    is_alike = table.is_plain and table.format_key == earlier.table.format_key
    # A clue from an unfinished line may be gone now.
    return is_longer and is_alike and earlier.whole_lines.given <= earlier.whole_lines.clues.seen


def _read_appended(
    earlier: FileReading[C], table: Table, store: Store | None, run_all: RunAll
) -> tuple[ReadSoFar[C], ReadSoFar[C]]:
    """Returns the table as far as it is in the store, and up to its last line break."""
    stored, so_far = evolve(earlier.stored, table=table), evolve(earlier.whole_lines, table=table)
    end = _last_break(table)
    if end - stored.end > text.BLOCK_BYTES or len(so_far.steps) - len(stored.steps) > _MOST_SMALL_BLOCKS:
        (stored,) = read_on([(stored, end)], store, run_all)
        return stored, stored
    if len(small := so_far.checksums[len(stored.checksums) :]) > _MOST_SMALL_CHECKSUMS:
        so_far = evolve(so_far, checksums=(*stored.checksums, *as_one(table.source, small)))
    return stored, so_far.in_memory_to(end)


def _last_break(table: Table) -> int:
    size = table.source.stamp.size
    return lines.line_start(table, size) if table.is_plain else size


def _finished(stored: ReadSoFar[C], whole_lines: ReadSoFar[C], edits: EditCheck) -> FileReading[C]:
    """Returns the reading, having tried a last line that has no line break."""
    try:
        content, cut_line = _with_last_line(whole_lines), None
    except InputError as error:
        doubt = Finding("unfinished_line", _("the last line is held back until it is whole"))
        block = ParsedBlock(parts=[doubt])
        content, cut_line = whole_lines.after(whole_lines.task(None, None), [block]).content, error
    return FileReading(content, cut_line, stored, whole_lines, edits)


def _with_last_line(so_far: ReadSoFar[C]) -> C:
    table, size = so_far.table, so_far.table.source.stamp.size
    if not table.is_plain or so_far.end == size:
        return so_far.content
    context = lines.read(table, lines.line_start(table, so_far.end - _CONTEXT_BYTES), size)
    last_line = context.count(b"\n") + 1
    try:
        table.split(context)
    except InputError as error:
        if error.line == last_line:
            raise text.shifted(error, so_far.lines + 1 - last_line) from None
    return so_far.in_memory_to(size).checked().content
