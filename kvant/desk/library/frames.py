"""DataFrames in and out. pandas is imported only when a frame is asked for."""

from collections.abc import Container, Mapping, Sequence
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


def given_out(value: Any) -> Any:
    """Copies a value of a document for the library's user: a moment becomes a ``Timestamp`` in Moscow."""
    match value:
        case list():
            return [given_out(item) for item in value]
        case dict():
            return {name: given_out(item) for name, item in value.items()}
        case Moment():
            return _timestamps([value])[0]
        case Text():
            return str.__str__(value)
    return value


def table(
    rows: Sequence[Mapping[str, Any]],
    shape: type,
    keys: Mapping[str, type] | None = None,
    without: Container[str] = (),
) -> "DataFrame":
    """Makes a frame of rows of a ``TypedDict``, after the columns ``keys``. An empty one has its columns."""
    import pandas

    columns: dict[str, Any] = {}
    for name, hint in {**(keys or {}), **get_type_hints(shape)}.items():
        if name in without:
            continue
        values = [row[name] for row in rows]
        if hint in (Moment, Moment | None):
            columns[name] = _timestamps(values)
        else:
            columns[name] = pandas.Series(map(given_out, values), dtype=_DTYPES.get(hint, object))
    return pandas.DataFrame(columns)


def _timestamps(moments: Sequence[Moment | None]) -> Any:
    import pandas

    times = np.array([moment.ns if moment else None for moment in moments], dtype="datetime64[ns]")
    return pandas.to_datetime(times, utc=True).tz_convert(clock.ZONE)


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
