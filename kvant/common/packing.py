"""Results as bytes for the cache: a line of JSON, and then the arrays.

Unlike a pickle, it can name no code but Kvant's own records, since a cache may be shared between machines.
"""

import json
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from importlib import import_module
from mmap import mmap
from typing import Any

import attrs
import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr

from kvant.common.words import Text

_ALIGNMENT = 8
_AS_IN_JSON = (type(None), bool, int, float, str)
_FROM_TEXT: dict[str, Callable[[str], object]] = {
    "decimal": Decimal,
    "fraction": Fraction,
    "date": date.fromisoformat,
}
_COLLECTIONS = {kind.__name__: kind for kind in (tuple, set, frozenset)}


class _Body:
    """The bytes that follow the line of JSON. They are copied only once, when all are known."""

    def __init__(self) -> None:
        self.pieces: list[bytes | memoryview] = []
        self._size = 0

    def add(self, data: bytes | memoryview) -> int:
        """Adds some bytes, and returns their offset."""
        padding = bytes(-self._size % _ALIGNMENT)
        self.pieces += [padding, data]
        self._size += len(padding) + len(data)
        return self._size - len(data)


def pack(value: object) -> bytes:
    """Returns the bytes of plain values, arrays, texts, containers and Kvant's records, nested in any way."""
    body = _Body()
    head = json.dumps(_as_json(value, body), separators=(",", ":")).encode()
    padding = b" " * (-(len(head) + 1) % _ALIGNMENT)
    return b"".join([head, padding, b"\n", *body.pieces])


def unpack(data: bytes | mmap) -> Any:
    """Returns the value that was packed. Its arrays lie over the bytes, and cannot be written to."""
    end = data.find(b"\n")
    body = memoryview(data)[end + 1 :]
    return json.loads(data[:end], object_hook=lambda tagged: _from_json(tagged, body))


def _as_json(value: Any, body: _Body) -> object:
    """Returns what JSON can hold of a value. Its arrays are added to ``body``."""
    kind = type(value)
    if kind in _AS_IN_JSON:
        return value
    if kind is list:
        return [_as_json(item, body) for item in value]
    if kind in _COLLECTIONS.values():
        return {kind.__name__: _as_json(list(value), body)}
    if kind in (Decimal, Fraction, date):
        return {kind.__name__.lower(): str(value)}
    if isinstance(value, dict):
        return {"dict": _as_json([list(item) for item in value.items()], body)}
    if isinstance(value, Text):
        return {"text": _as_json([value.template, value.plain_values(), value.plural], body)}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, bytes):
        return {"bytes": [body.add(value), len(value)]}
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        description = _as_json(dtype_to_descr(value.dtype), body)
        content = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
        return {"array": [value.shape, description, body.add(content.data)]}
    return {"record": [kind.__module__, kind.__name__, _as_json(_fields_of(value), body)]}


def _fields_of(record: Any) -> list[object]:
    if isinstance(record, Enum):
        return [record.value]
    if isinstance(record, tuple):
        return list(record)
    if attrs.has(type(record)):
        return [getattr(record, one.name) for one in attrs.fields(type(record)) if one.init]
    raise TypeError(f"a {type(record).__name__} cannot be packed")


def _from_json(tagged: dict[str, Any], body: memoryview) -> object:
    ((tag, content),) = tagged.items()
    if tag in _COLLECTIONS:
        return _COLLECTIONS[tag](content)
    if tag in _FROM_TEXT:
        return _FROM_TEXT[tag](content)
    if tag == "dict":
        return dict(content)
    if tag == "text":
        return Text(*content)
    if tag == "bytes":
        offset, size = content
        return bytes(body[offset : offset + size])
    if tag == "array":
        shape, description, offset = content
        return np.ndarray(shape, descr_to_dtype(description), body, offset)
    return _record(*content)


def _record(module: str, name: str, values: list[Any]) -> object:
    kind = getattr(import_module(module), name) if module.startswith("kvant.") else None
    if isinstance(kind, type) and issubclass(kind, Enum | tuple):
        return kind(*values)
    if isinstance(kind, type) and attrs.has(kind):
        names = [one.alias for one in attrs.fields(kind) if one.init]
        return kind(**dict(zip(names, values, strict=True)))
    raise ValueError(f"{module}.{name} is not one of Kvant's records")
