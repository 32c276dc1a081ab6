"""DataFrames in and out. pandas is imported only when a frame is asked for."""

from collections.abc import Container, Mapping, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_type_hints

import numpy as np

from kvant.common import clock
from kvant.common.errors import InputError, listed
from kvant.common.words import Text, _
from kvant.desk.documents import Moment
from kvant.feeds.containers import cells
from kvant.feeds.formats import own

if TYPE_CHECKING:
    from pandas import DataFrame

_NUMBERED = ("orderid", "counterorderid", "tradeid")
_DTYPES: dict[object, str] = {
    int: "int64",
    int | None: "Int64",
    float: "float64",
    float | None: "float64",
    bool: "bool",
}
_NUMERIC_DTYPES = _DTYPES | {
    Decimal: "float64",
    Decimal | None: "float64",
    date: "datetime64[ns]",
    date | None: "datetime64[ns]",
}


def given_out(value: Any, numeric: bool = False) -> Any:
    """Copies a value of a document for the library's user: a moment becomes a ``Timestamp`` in Moscow.

    With ``numeric``, a decimal becomes a float, and a date or a moment a ``Timestamp`` with no zone.
    """
    match value:
        case list():
            return [given_out(item, numeric) for item in value]
        case dict():
            return {name: given_out(item, numeric) for name, item in value.items()}
        case Moment():
            return _timestamps([value], numeric)[0]
        case Decimal() if numeric:
            return float(value)
        case date() if numeric:
            import pandas

            return pandas.Timestamp(value)
        case Text():
            return str.__str__(value)
    return value


def table(
    rows: Sequence[Mapping[str, Any]],
    shape: type,
    keys: Mapping[str, type] | None = None,
    without: Container[str] = (),
    numeric: bool = False,
) -> "DataFrame":
    """Makes a frame of rows of a ``TypedDict``, after the columns ``keys``. An empty one has its columns."""
    import pandas

    columns: dict[str, Any] = {}
    dtypes = _NUMERIC_DTYPES if numeric else _DTYPES
    for name, hint in {**(keys or {}), **get_type_hints(shape)}.items():
        if name in without:
            continue
        values = [row[name] for row in rows]
        if hint in (Moment, Moment | None):
            columns[name] = _timestamps(values, numeric)
        else:
            column = [given_out(value, numeric) for value in values]
            columns[name] = pandas.Series(column, dtype=dtypes.get(hint, object))
    return pandas.DataFrame(columns)


def _timestamps(moments: Sequence[Moment | None], without_zone: bool) -> Any:
    import pandas

    times = np.array([moment.ns if moment else None for moment in moments], dtype="datetime64[ns]")
    in_moscow = pandas.to_datetime(times, utc=True).tz_convert(clock.ZONE)
    return in_moscow.tz_localize(None) if without_zone else in_moscow


def save(frame: "DataFrame", folder: Path, name: str) -> Path:
    """Writes one of our tables as Parquet, so that it goes through the same readers as a file."""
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
