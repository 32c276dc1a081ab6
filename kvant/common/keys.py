"""Keys that stand for values. A key is derived from every field, so nobody lists what a result depends on."""

import secrets
import weakref
from collections.abc import Mapping, Sequence, Set
from datetime import date
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from functools import cache, partial
from pathlib import PurePath
from types import FunctionType, MethodType
from typing import Any

import attrs
import numpy as np
import xxhash

from kvant.common.words import Text

#: The metadata of a record's field that changes no result, such as a lock or the place of the cache.
NOT_AN_INPUT = {"is_input": False}
_PLAIN = frozenset([type(None), bool, int, float, str, Decimal, Fraction, date])
_SPELT_BY_REPR = (*_PLAIN, PurePath, Enum, np.generic)
#: The keys of the records that are alive, by their address. A record never changes, so it is walked once.
_known_keys: dict[int, str] = {}


def key_of(*values: object) -> str:
    """Returns a hash that is the same, in any process, just where the values are the same.

    It takes plain values, arrays, containers, functions and frozen records. Any other object must never
    change, and must name all that it was built from in an attribute ``made_from``.
    """
    return xxhash.xxh3_128_hexdigest(_spelling(values).encode(errors="backslashreplace"))


def unique_key() -> str:
    """Returns a key that nothing else has. It is the ``made_from`` of what is too large to be walked."""
    return secrets.token_hex(16)


def _spelling(value: object) -> str:
    """Returns a text that no other value has."""
    if type(value) in _PLAIN:
        return repr(value)
    if known := _known_keys.get(id(value)):
        return known
    if isinstance(value, tuple | list):
        return repr(tuple(value)) if _are_plain(value) else f"({','.join(map(_spelling, value))})"
    if attrs.has(type(value)):
        return _spelling_of_record(value)
    if isinstance(value, FunctionType | type):
        return _name_of(value)
    if isinstance(value, Text):
        return f"Text{_spelling((value.template, value.plain_values(), value.plural))}"
    if isinstance(value, _SPELT_BY_REPR):
        return repr(value)
    if isinstance(value, bytes | bytearray | memoryview):
        return f"bytes:{xxhash.xxh3_128_hexdigest(value)}"
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        content = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
        return f"array({_description(value.dtype)},{value.shape},{_spelling(content.data)})"
    if isinstance(value, Mapping):
        return f"mapping{_spelling(list(value.items()))}"
    if isinstance(value, Set):
        return f"set({','.join(sorted(map(_spelling, value)))})"
    if isinstance(value, partial):
        return f"partial{_spelling((value.func, value.args, value.keywords))}"
    if isinstance(value, MethodType):
        return f"method{_spelling((value.__func__, value.__self__))}"
    return _spelling_of_record(value)


def _are_plain(values: Sequence[object]) -> bool:
    return _PLAIN.issuperset(map(type, values))


@cache
def _description(dtype: np.dtype[Any]) -> str:
    return str(dtype.descr)


def _name_of(function: FunctionType | type) -> str:
    if "<" in function.__qualname__:
        raise TypeError(f"{function.__qualname__} may read more than its arguments, so it has no key")
    return f"{function.__module__}.{function.__qualname__}"


def _spelling_of_record(record: Any) -> str:
    kind: type = type(record)
    if (source := getattr(record, "made_from", None)) is not None:
        inputs = [source]
    else:
        inputs = [getattr(record, name) for name in _input_fields(kind)]
        if _are_plain(inputs):
            return f"{_name_of(kind)}{inputs}"
    key = _known_keys[id(record)] = key_of(kind, inputs)
    weakref.finalize(record, _known_keys.pop, id(record), None).atexit = False
    return key


@cache
def _input_fields(kind: type) -> list[str]:
    if not attrs.has(kind):
        raise TypeError(f"a {kind.__name__} has no key: make it a frozen record, or give it made_from")
    return [one.name for one in attrs.fields(kind) if one.metadata.get("is_input", True)]
