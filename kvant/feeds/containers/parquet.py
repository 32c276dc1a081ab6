"""Parquet files, read in batches. A line is a row's number."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from kvant.common import clock
from kvant.common.errors import InputError
from kvant.common.units import BLANK, Ints
from kvant.common.words import _
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Coded, Column, Frame, Typed, coded
from kvant.feeds.containers.sources import Source
from kvant.feeds.containers.unheaded import unheaded_columns

_BATCH_ROWS = 1 << 17
_UNIT_NS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_LATEST_NS = 7 * 10**18


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    try:
        with source.seekable() as file:
            yield pq.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        cause = _("is cut short or is not valid Parquet ({detail})", detail=str(error).strip())
        raise InputError(cause, source.name, code="damaged_file") from None


def header(source: Source) -> tuple[str, ...]:
    with _opened(source) as file:
        return tuple(map(cells.heading, file.schema_arrow.names))


def frames(source: Source, positions: dict[str, int]) -> Iterator[Frame]:
    with _opened(source) as file:
        positions = positions | unheaded_columns(list(map(cells.heading, file.schema_arrow.names)))
        stored = {name: file.schema_arrow.names[position] for name, position in positions.items()}
        done = 0
        for batch in file.iter_batches(_BATCH_ROWS, columns=sorted(set(stored.values()))):
            lines = np.arange(done + 1, done + batch.num_rows + 1)
            columns = {name: _column(batch.column(field)) for name, field in stored.items()}
            yield Frame(file=source.name, lines=lines, columns=columns)
            done += batch.num_rows


def _column(array: Any) -> Column:
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if pa.types.is_timestamp(array.type):
        counts, unit = _integers(array), _UNIT_NS[array.type.unit]
        if ((counts == BLANK) | ((counts > 6 * 10**17 // unit) & (counts < _LATEST_NS // unit))).all():
            moments = counts * unit if array.type.tz else clock.from_local(counts * unit)
            return Typed(
                np.where(counts == BLANK, BLANK, moments), is_moment=True, is_naive=not array.type.tz
            )
        zone = "Z" if array.type.tz else ""
        texts = array.cast(pa.timestamp(array.type.unit)).cast(pa.string()).to_pylist()
        return coded([text and text + zone for text in texts])
    if pa.types.is_integer(array.type) and (pc.max(array).as_py() or 0) < 2**63:
        return Typed(_integers(array))
    if pa.types.is_null(array.type):
        array = array.cast(pa.string())
    encoded = pc.dictionary_encode(array, null_encoding="encode")
    values = encoded.dictionary.to_pylist()
    if pa.types.is_floating(array.type):
        values = [_float_text(value, array.type.bit_width) for value in values]
    return Coded(_integers(encoded.indices), [cells.clean(value) for value in values])


def _integers(array: Any) -> Ints:
    """Returns integers, with BLANK for null. ``to_numpy`` would import pandas and make them floats."""
    array = array.cast(pa.int64())
    if not len(array):
        return np.zeros(0, dtype=np.int64)
    valid, data = array.buffers()
    rows = slice(array.offset, array.offset + len(array))
    values = np.frombuffer(data, dtype=np.int64, count=rows.stop)[rows]
    if not array.null_count:
        return values
    return np.where(
        np.unpackbits(np.frombuffer(valid, dtype=np.uint8), bitorder="little")[rows], values, BLANK
    )


def _float_text(value: float | None, bits: int) -> str:
    """Spells a float. One too large to hold every digit gets an exponent, which no order number may have."""
    if value is None:
        return ""
    if abs(value) >= 2 ** (24 if bits == 32 else 53):
        return f"{value:.15e}"
    return str(np.float32(value) if bits == 32 else value).removesuffix(".0")
