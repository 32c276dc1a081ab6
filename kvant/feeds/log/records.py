"""What a block of a log holds besides its events, as bytes for the cache: a line of JSON, then the arrays."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
from attrs import asdict, evolve

from kvant.common.findings import Finding
from kvant.common.words import restored, stored
from kvant.feeds.containers.frame import Coded
from kvant.feeds.parts.own import Arrivals, Heartbeats, Trace, TradeRows

Record = TradeRows | Arrivals | Heartbeats | Trace | Finding
_KINDS: dict[str, type[Record]] = {kind.__name__: kind for kind in Record.__args__}
_ALIGNMENT = 8


def pack(records: Iterable[Record]) -> bytes:
    """The file's name is left out, since a block is known by its content alone."""
    body = bytearray()

    def plain(value: object) -> object:
        if isinstance(value, np.ndarray):
            body.extend(bytes(-len(body) % _ALIGNMENT))
            offset = len(body)
            body.extend(value.tobytes())
            return {"array": [value.shape, value.dtype.str, offset]}
        if isinstance(value, Coded):
            return {"coded": [plain(value.codes), list(value.values)]}
        if isinstance(value, tuple):
            return {"tuple": value}
        return {"text": stored(value)} if isinstance(value, str) else value

    def fields(record: Record) -> dict[str, object]:
        values = asdict(record, recurse=False)
        return {name: None if name == "file" else plain(value) for name, value in values.items()}

    head = json.dumps(
        [[type(record).__name__, fields(record)] for record in records], default=np.generic.item
    )
    return head.encode() + b" " * (-(len(head) + 1) % _ALIGNMENT) + b"\n" + body


def unpack(data: bytes, file: str, lines_before: int) -> list[Record]:
    """With lines counted from the start of the file."""
    start = data.index(b"\n") + 1

    def value_of(plain: Any) -> Any:
        match plain:
            case {"array": [shape, dtype, offset]}:
                return np.ndarray(shape, dtype, data, start + offset)
            case {"coded": [codes, values]}:
                return Coded(value_of(codes), values)
            case {"tuple": items}:
                return tuple(items)
            case {"text": text}:
                return restored(text)
        return plain

    return [
        _placed(_KINDS[kind](**{name: value_of(plain) for name, plain in fields.items()}), file, lines_before)
        for kind, fields in json.loads(data[:start])
    ]


def _placed(record: Record, file: str, lines_before: int) -> Record:
    match record:
        case TradeRows():
            return evolve(record, file=file, line=record.line + lines_before)
        case Finding():
            return evolve(record, file=file, line=None if record.line is None else record.line + lines_before)
        case Trace():
            rows = record.rows.copy()
            rows[:, 0] += lines_before
            return Trace(rows)
    return record
