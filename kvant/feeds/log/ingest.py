"""Reading a log into runs. A plain file is cut into blocks that are read independently; a block that
was read before, by its content, is not parsed again."""

from collections.abc import Iterable
from contextlib import suppress
from io import BufferedReader
from typing import Any, NamedTuple

import xxhash
from attrs import frozen

from kvant.common.errors import InputError, os_words
from kvant.common.words import _
from kvant.feeds import capacity
from kvant.feeds.containers import sources, text
from kvant.feeds.join.resolution import resolution_of
from kvant.feeds.log import records
from kvant.feeds.parts.own import OrderRows
from kvant.feeds.store import Store, digest
from kvant.feeds.tables import Table

#: A block's ``lines``, its ``runs``, and the name of its ``records``, which are ``packed``. Lines are counted
#: from the block's start.
Summary = dict[str, Any]
_SPARE = 128


class Hashed(NamedTuple):
    """The hash of a file's bytes between two offsets."""

    start: int
    end: int
    hash: str


@frozen
class Piece:
    """Whole lines of a plain file between two offsets; without them, all of a table."""

    table: Table
    start: int | None = None
    end: int = 0

    def read(self, store: Store, *, again: bool = False, in_memory: bool = False) -> list[Summary]:
        """``again`` makes its runs anew; ``in_memory`` keeps them in the summary, off the disk."""
        table = self.table
        if table.fault:
            raise table.fault
        if self.start is not None:
            try:
                return [_block(table, self._bytes(), store, again, in_memory)]
            except InputError as error:
                raise text.shifted(error, self._lines_before()) from None
        if table.layout.has_state and table.form == sources.TEXT:
            to_start = _summary([], -table.header.line, store, in_memory)
            return [to_start, _summary(table.parts(), 0, store, in_memory)]
        if table.form != sources.TEXT:
            return [_summary([part], 0, store, in_memory) for part in table.parts()]
        summaries, before = [], table.header.line
        try:
            for block in text.blocks(table.source, table.spelling, table.header.end):
                summaries.append(_block(table, block, store, again, in_memory))
                before += summaries[-1]["lines"]
        except InputError as error:
            raise text.shifted(error, before) from None
        return summaries

    def _bytes(self) -> bytearray:
        # A bytearray keeps its spare room when it shrinks, so the scanner can pad it without a copy.
        data = bytearray(self.end - (self.start or 0) + _SPARE)
        with _opened(self.table) as file:
            file.seek(self.start or 0)
            size = file.readinto(memoryview(data)[:-_SPARE])
        if size != len(data) - _SPARE:
            raise changed(self.table)
        del data[-_SPARE:]
        return data

    def _lines_before(self) -> int:
        lines, left = 0, self.start or 0
        with _opened(self.table) as file:
            while left and (data := file.read(min(left, capacity.MIB))):
                lines, left = lines + data.count(b"\n"), left - len(data)
        return lines


def changed(table: Table) -> InputError:
    return InputError(_("changed while it was being read; try again"), table.name, code="file_changed")


def pieces(table: Table, start: int | None = None, end: int | None = None) -> list[Piece]:
    """Cut at the first line after each multiple of the block size, so that appending moves no cut."""
    if not table.is_plain or table.fault or table.layout.has_state:
        return [Piece(table)]
    end = table.source.stamp.size if end is None else end
    cuts = [min(table.header.end, end) if start is None else start]
    with _opened(table) as file:
        for edge in range((cuts[0] // text.BLOCK_BYTES + 1) * text.BLOCK_BYTES, end, text.BLOCK_BYTES):
            file.seek(edge - 1)
            if not file.readline(capacity.LINE_BYTES + 2).endswith(b"\n") and file.tell() < end:
                raise text.too_long(table.name, Piece(table, edge)._lines_before() + 1)
            if cuts[-1] < file.tell() < end:
                cuts.append(file.tell())
    return [
        Piece(table, first, last) for first, last in zip(cuts, [*cuts[1:], end], strict=True) if first < last
    ]


def still_stand(table: Table, blocks: Iterable[Hashed]) -> bool:
    """Whether the file has these bytes yet."""
    buffer = memoryview(bytearray(capacity.MIB // 4))
    with _opened(table) as file:
        for start, end, expected in blocks:
            hashed, left = xxhash.xxh3_128(), end - file.seek(start)
            while left and (size := file.readinto(buffer[:left])):
                hashed.update(buffer[:size])
                left -= size
            if hashed.hexdigest() != expected:
                return False
    return True


def signature(table: Table) -> str:
    """All but the bytes themselves that decides what a table reads as."""
    layout = table.layout
    name = table.name if layout.uses_name else ""
    return repr(
        (
            layout.name,
            layout.terms,
            name,
            table.header.delimiter,
            table.header.names,
            table.decimal,
            table.sheet,
            table.block,
        )
    )


def _opened(table: Table) -> BufferedReader:
    try:
        return table.source.path.open("rb")
    except OSError as error:
        cause = _("cannot be read: {reason}", reason=os_words(error))
        raise InputError(cause, table.name, code="input_output") from None


def _block(table: Table, data: bytes | bytearray, store: Store, again: bool, in_memory: bool) -> Summary:
    hashed = xxhash.xxh3_128_hexdigest(data)
    key = store.key("block", signature(table), hashed)
    summary: Summary | None = None if again or in_memory else store.get(key)
    if summary and (packed := kept_records(summary["records"], store)) is not None:
        return summary | {"packed": packed}
    summary = _summary(*table.parts_of(data), store, in_memory)
    summary |= {"may_be_cut": table.may_be_cut(data), "hash": hashed}
    if not in_memory:
        store.put(key, summary | {"packed": None})
    return summary


def kept_records(name: str, store: Store) -> bytes | None:
    """None if they are gone or damaged. A block that has no records has no name for them."""
    with suppress(OSError):
        packed = store.run_path(name).read_bytes() if name else b""
        if not name or digest(packed) == name:
            return packed
    return None


def _summary(parts: Iterable[object], lines: int, store: Store, in_memory: bool) -> Summary:
    from kvant.feeds.log import spool

    def keep(data: bytes) -> str:
        name = digest(data)
        if not in_memory:
            store.write(store.run_path(name), data)
        return name

    runs, others = [], []
    for part in parts:
        if isinstance(part, records.Record):
            others.append(part)
        for rows in spool.cut_into_runs(part) if isinstance(part, OrderRows) else ():
            data, pairs = spool.pack(rows)
            run = {
                "name": keep(data),
                "first_ns": int(rows.time_ns[0]),
                "last_ns": int(rows.time_ns[-1]),
                "events": len(rows.time_ns),
                "resent": rows.resent,
                "resolution_ns": resolution_of(rows.time_ns),
                "numbers": spool.number_spans(rows),
                "data": bytes(data) if in_memory else None,
            }
            runs.append((run, pairs))
    packed = records.pack(others) if others else b""
    return {"lines": lines, "runs": runs, "records": keep(packed) if packed else "", "packed": packed}
