"""xlsx workbooks. Each sheet is a table of its own, and a line is a row's number."""

import warnings
from collections.abc import Container, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import openpyxl

from kvant.common.errors import InputError
from kvant.common.words import _
from kvant.feeds import capacity
from kvant.feeds.containers import cells
from kvant.feeds.containers.delimited import Header, frame_of
from kvant.feeds.containers.frame import Frame
from kvant.feeds.containers.sources import Source
from kvant.feeds.containers.unheaded import unheaded_columns

_FRAME_ROWS = 50_000
_SHEET_ROWS = 1 << 20
# Styles and extensions that openpyxl cannot keep do not matter to a reader of values.
warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    try:
        with source.seekable() as file:
            yield openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    except InputError:
        raise
    except Exception as error:  # openpyxl reports a damaged file by whatever it trips over.
        detail = str(error.__cause__ or error).partition("\n")[0]
        cause = _("is cut short or is not a valid workbook ({detail})", detail=detail)
        raise InputError(cause, source.name, code="damaged_file") from None


def _rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > _SHEET_ROWS:
            raise ValueError(f"more than {_SHEET_ROWS} rows")
        yield line, [_text(value) for value in row]


def _text(value: object) -> str:
    """Spells a cell. A number of over 15 digits that ends in zeros was rounded, and gets an exponent."""
    if (
        isinstance(value, int | float)
        and abs(value) >= 10**15
        and (isinstance(value, float) or value % 100 == 0)
    ):
        return f"{value:.15e}"
    return cells.clean(value)


def candidates(source: Source) -> tuple[str, dict[str, list[Header]]]:
    """Returns who made the book; and by sheet, the rows that may be its header."""
    with _opened(source) as book:
        return str(book.properties.creator), {
            sheet.title: [
                Header("", tuple(map(cells.heading, row)), line, 0)
                for line, row in islice(_rows(sheet), capacity.HEADER_LINES)
                if any(row)
            ]
            for sheet in book.worksheets
        }


def distant_candidates(source: Source, sheet: str, gists: Container[str]) -> list[Header]:
    """Returns the rows below those, in which two cells or more are headings that are read."""
    with _opened(source) as book:
        return [
            Header("", tuple(map(cells.heading, row)), line, 0)
            for line, row in islice(_rows(book[sheet]), capacity.HEADER_LINES, capacity.SEARCHED_ROWS)
            if sum(cells.gist(cell) in gists for cell in row if cell) > 1
        ]


def frames(
    source: Source, sheet: str, header: Header, positions: dict[str, int], file: str
) -> Iterator[Frame]:
    """Yields a sheet's rows in batches. What lies past the last heading is put into one more column."""
    width = len(header.names)
    positions = positions | unheaded_columns([*header.names, ""])
    with _opened(source) as book:
        rows = ((line, row) for line, row in _rows(book[sheet]) if line > header.line and any(row))
        while batch := list(islice(rows, _FRAME_ROWS)):
            fitted = [
                [*row[:width], *[""] * (width - len(row)), "".join(row[width:])] for _line, row in batch
            ]
            yield frame_of(fitted, [line for line, _row in batch], positions, file)
