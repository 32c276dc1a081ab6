"""Reading a log into runs. A plain file is cut into blocks that are read independently; a block that
was read before, by its content, is not parsed again."""

from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np
from attrs import asdict, evolve, frozen

from kvant.common.errors import InputError
from kvant.feeds import capacity
from kvant.feeds.containers import sources, text
from kvant.feeds.containers.frame import Coded
from kvant.feeds.parts.own import Arrivals, OrderRows, TradeRows
from kvant.feeds.store import Store, digest
from kvant.feeds.tables import Table

#: A block's summary, as JSON: ``lines``, ``runs`` and ``fills``, with lines counted from its start.
Summary = dict[str, Any]
_SPARE = 128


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
        if table.form != sources.TEXT:
            return [_summary([part], 0, store, in_memory) for part in table.parts()]
        found, before = [], table.header.line
        try:
            for block in text.blocks(table.source, table.spelling, table.header.end):
                found.append(_block(table, block, store, again, in_memory))
                before += found[-1]["lines"]
        except InputError as error:
            raise text.shifted(error, before) from None
        return found

    def _bytes(self) -> bytearray:
        # A bytearray keeps its spare room when it shrinks, so the scanner can pad it without a copy.
        data = bytearray(self.end - (self.start or 0) + _SPARE)
        with _opened(self.table) as file:
            file.seek(self.start or 0)
            size = file.readinto(memoryview(data)[:-_SPARE])  # type: ignore[attr-defined]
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
    return InputError("changed while it was being read; try again", table.name)


def pieces(table: Table, start: int | None = None, end: int | None = None) -> list[Piece]:
    """Cut at the first line after each multiple of the block size, so that appending moves no cut."""
    if not table.is_plain or table.fault:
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


def _opened(table: Table) -> IO[bytes]:
    try:
        return table.source.path.open("rb")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", table.name) from None


def _block(table: Table, data: bytes | bytearray, store: Store, again: bool, in_memory: bool) -> Summary:
    key = store.key("block", signature(table), data)
    summary: Summary | None = None if again or in_memory else store.get(key)
    if summary is None:
        summary = _summary(*table.parts_of(data), store, in_memory) | {"may_be_cut": table.may_be_cut(data)}
        if not in_memory:
            store.put(key, summary)
    return summary


def _summary(parts: Iterable[object], lines: int, store: Store, in_memory: bool) -> Summary:
    from kvant.feeds.log import spool

    runs, fills, arrivals = [], [], []
    for part in parts:
        if isinstance(part, Arrivals):
            arrivals.append([part.time_ns, part.order_ids])
        if isinstance(part, TradeRows):
            fills.append(asdict(evolve(part, file=""), recurse=False, value_serializer=_to_json))
        for rows in spool.cut_into_runs(part) if isinstance(part, OrderRows) else ():
            data, pairs = spool.pack(rows)
            name, times = digest(data), rows.time_ns
            runs.append(
                {
                    "name": name,
                    "first_ns": int(times[0]),
                    "last_ns": int(times[-1]),
                    "events": len(times),
                    "resent": rows.resent,
                    "pairs": pairs,
                }
            )
            if in_memory:
                runs[-1]["data"] = bytes(data)
            else:
                store.write(store.run_path(name), data)
    return {"lines": lines, "runs": runs, "fills": fills, "arrivals": arrivals}


def _to_json(_: object, __: object, value: object) -> object:
    if isinstance(value, Coded):
        return {"codes": value.codes.tolist(), "values": list(value.values)}
    return value.tolist() if isinstance(value, np.ndarray) else value


def fills_of(summary: Summary, file: str, lines_before: int) -> Iterator[TradeRows | Arrivals]:
    def from_json(value: Any) -> Any:
        if isinstance(value, dict):
            return Coded(np.array(value["codes"]), value["values"])
        return np.array(value) if isinstance(value, list) else value

    yield from (Arrivals(*stored) for stored in summary["arrivals"] if stored[1])
    for stored in summary["fills"]:
        fills = TradeRows(**{name: from_json(value) for name, value in stored.items()})
        yield evolve(fills, file=file, line=fills.line + lines_before)
