"""DataFrames in and out. pandas is imported only when a frame is asked for."""

from collections.abc import Container, Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import cache
from pathlib import Path
from types import UnionType
from typing import TYPE_CHECKING, Annotated, Any, Union, get_args, get_origin, get_type_hints

import numpy as np
from typing_extensions import is_typeddict

from kvant.common import clock
from kvant.common.errors import InputError, listed
from kvant.common.words import _
from kvant.feeds.containers import cells
from kvant.feeds.formats import own

if TYPE_CHECKING:
    from pandas import DataFrame

_NUMBERED = ("orderid", "counterorderid", "tradeid")
_DTYPES: dict[object, str] = {int: "int64", float: "float64", bool: "bool"}


def typed(value: str | None, kind: object) -> Any:
    """A marked string of a document as a ``Decimal``, a ``date``, or a ``Timestamp`` in Moscow's zone."""
    if value is None or kind not in ("money", "price", "date", "moment"):
        return value
    if kind == "moment":
        return _moments([value])[0]
    return date.fromisoformat(value) if kind == "date" else Decimal(value)


def table(
    rows: Sequence[Mapping[str, Any]],
    shape: type,
    keys: Mapping[str, type] | None = None,
    without: Container[str] = (),
) -> "DataFrame":
    """Rows of a ``TypedDict`` as a frame, after the columns ``keys``. An empty one has its columns too."""
    import pandas

    columns: dict[str, Any] = {}
    for name, hint in {**(keys or {}), **_hints(shape)}.items():
        if name in without:
            continue
        kind, values = _given(hint), [row[name] for row in rows]
        if _mark(hint) == "moment":
            columns[name] = _moments(values)
        elif kind in _DTYPES:
            columns[name] = pandas.Series(values, dtype="Int64" if hint == int | None else _DTYPES[kind])
        else:
            columns[name] = pandas.Series([_cell(value, hint) for value in values], dtype=object)
    return pandas.DataFrame(columns)


def _cell(value: Any, hint: Any) -> Any:
    """An object inside a row stays a dict, with its own fields typed."""
    if isinstance(value, list):
        return [_cell(item, get_args(_given(hint))[0]) for item in value]
    if isinstance(value, dict):
        hints = _hints(_given(hint)) if is_typeddict(_given(hint)) else {}
        return {name: _cell(item, hints.get(name)) for name, item in value.items()}
    return typed(value, _mark(hint))


@cache
def _hints(shape: type) -> dict[str, Any]:
    return get_type_hints(shape, include_extras=True)


def _given(hint: Any) -> Any:
    """The type of a field where it is not null."""
    return get_args(hint)[0] if get_origin(hint) in (Union, UnionType) else hint


def _mark(hint: Any) -> object:
    return get_args(_given(hint))[1] if get_origin(_given(hint)) is Annotated else None


def _moments(values: Sequence[str | None]) -> Any:
    import pandas

    return pandas.to_datetime(list(values), format="ISO8601", utc=True).as_unit("ns").tz_convert(clock.ZONE)


def save(frame: "DataFrame", folder: Path, name: str) -> Path:
    """One of our tables as Parquet, so that it goes through the same readers as a file."""
    import pandas
    import pyarrow
    import pyarrow.parquet

    if not isinstance(frame, pandas.DataFrame):
        raise InputError(
            _("must be a DataFrame, not {kind}", kind=type(frame).__name__), name, code="bad_argument"
        )
    layout = next(layout for layout in own.LAYOUTS if layout.name == name)
    frame = frame.reset_index(
        level=[level for level in frame.index.names if level and level not in frame.columns]
    )
    headings = list(map(cells.heading, frame.columns))
    if missing := layout.missing(headings):
        raise InputError(_("lacks the columns {names}", names=listed(missing)), name)
    arrays = [_column(frame.iloc[:, n], heading, name) for n, heading in enumerate(headings)]
    pyarrow.parquet.write_table(pyarrow.Table.from_arrays(arrays, names=headings), folder / name)
    return folder / name


def _column(series: Any, heading: str, table_name: str) -> Any:
    import pyarrow

    series = series.astype(object) if series.dtype == "category" else series
    given = series.notna().to_numpy()
    is_typed = series.dtype.kind in "biufM"
    if heading.replace("_", "") in _NUMBERED and series.dtype.kind not in "iu":
        floats = given & [isinstance(value, float | np.floating) for value in series]
        if floats.any():
            cause = _(
                "{column}: is a float, which cannot hold every digit; read it with dtype='Int64' or as text",
                column=heading,
            )
            raise InputError(cause, table_name, int(floats.argmax()) + 1)
    if is_typed:
        return pyarrow.array(series, from_pandas=True)
    return pyarrow.array(
        [str(value) if there else None for value, there in zip(series, given, strict=True)], pyarrow.string()
    )
