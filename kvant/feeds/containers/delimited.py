"""Delimited text: finding the header, and turning a block of lines into frames."""

import csv
import sys
from collections.abc import Container, Iterator, Sequence
from operator import eq

import numpy as np
from attrs import frozen

from kvant.common.errors import InputError, shown
from kvant.common.words import _, joined, ngettext
from kvant.feeds import capacity
from kvant.feeds.containers import cells
from kvant.feeds.containers.bare_commas import BareCommas
from kvant.feeds.containers.frame import Coded, Frame, coded
from kvant.feeds.containers.margins import says_total
from kvant.feeds.containers.text import decode, too_long
from kvant.feeds.containers.unheaded import unheaded_columns
from kvant.feeds.layout import Layout

DELIMITERS = ",;\t|"
#: Smaller blocks are not worth loading the compiled scanner for.
SCAN_FROM_BYTES = capacity.MIB
_FRAME_ROWS = 20_000


@frozen
class Header:
    delimiter: str
    names: tuple[str, ...]
    line: int
    #: The offset of the first byte after it.
    end: int


def candidates(head: bytes) -> Iterator[Header]:
    """Yields every way to read one of the first lines as a header; a title may stand above the real one."""
    offset = 0
    for number, line in enumerate(head.split(b"\n", capacity.HEADER_LINES)[: capacity.HEADER_LINES], 1):
        offset += len(line) + 1
        text = decode(line.removeprefix(b"\xef\xbb\xbf")).rstrip("\r")
        for delimiter in DELIMITERS:
            if delimiter in text and len(line) <= capacity.LINE_BYTES:
                try:
                    names = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
                except csv.Error:
                    continue
                yield Header(delimiter, tuple(map(cells.heading, names)), number, offset)


def distant_candidates(head: bytes, gists: Container[str]) -> Iterator[Header]:
    """Yields the lines, however long or far down, in which two cells or more are headings that are read."""
    # Lines that differ only in their digits are looked at once, which makes short work of a log.
    shapes = head.translate(None, b"0123456789").split(b"\n")
    first_of_shape = dict(zip(reversed(shapes), range(len(shapes), 0, -1), strict=True))
    numbers = sorted(first_of_shape.values())[: capacity.SEARCHED_ROWS]
    lines = head.split(b"\n", numbers[-1])
    for number in numbers:
        text = decode(lines[number - 1])
        for delimiter in filter(text.__contains__, DELIMITERS):
            names = text.split(delimiter)
            if sum(cells.gist(name) in gists for name in names) > 1:
                yield Header(delimiter, tuple(map(cells.heading, names)), number, 0)


def split_rows(text: str, delimiter: str, file: str) -> Iterator[tuple[int, list[str]]]:
    """Yields each row that is not empty or a comment, with its line."""
    line = 0

    def lines() -> Iterator[str]:
        for before, one in enumerate(text.split("\n")):
            # A quote in a comment must not take in the rows below it.
            is_comment = one[:1] == "#" and before == line and cells.is_comment(one.split(delimiter))
            yield "\n" if is_comment else one + "\n"

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            if reader.line_num > line + 1 and _takes_in_rows(row, delimiter):
                cause = _("a quote opens here, and takes the rows below it into one cell")
                raise InputError(cause, file, line + 1, "damaged_file")
            if row and (row[0][:1].isalnum() or (not cells.is_comment(row) and any(map(cells.clean, row)))):
                yield line + 1, row
            line = reader.line_num
    except csv.Error as error:
        if len("\n".join(text.split("\n")[line : reader.line_num])) > csv.field_size_limit():
            raise too_long(file, line + 1) from None
        cause = _("is not valid CSV, or is cut short inside quotes ({detail})", detail=str(error))
        raise InputError(cause, file, line + 1, "damaged_file") from None


def _takes_in_rows(row: Sequence[str], delimiter: str) -> bool:
    """Whether a cell has a line break, and after it as many delimiters as a whole row has."""
    return any(cell.partition("\n")[2].count(delimiter) >= max(2, len(row) - 1) for cell in row)


def frame_of(
    rows: Sequence[Sequence[object]], lines: Sequence[int], positions: dict[str, int], file: str
) -> Frame:
    columns = {name: coded([row[position] for row in rows]) for name, position in positions.items()}
    return Frame(file=file, lines=np.array(lines, dtype=np.int64), columns=columns)


def frames(data: bytes | bytearray, header: Header, layout: Layout, file: str) -> tuple[Iterator[Frame], int]:
    """Returns a block's frames, with lines counted from its start, and how many lines it has."""
    unfinished = not data.endswith(b"\n")
    if len(data) >= SCAN_FROM_BYTES and not unfinished and (scanned := _scanned(data, header, layout, file)):
        return iter(scanned[:1]), scanned[1]
    return _plain(data, header, layout, file), data.count(b"\n") + unfinished


def _scanned(data: bytes | bytearray, header: Header, layout: Layout, file: str) -> tuple[Frame, int] | None:
    positions = layout.bind(header.names) | unheaded_columns(header.names)
    moments, integers = layout.moments.split(), layout.integers.split()
    # A typed column is also what makes the scanner decline a repeated header.
    if sys.byteorder != "little" or not positions.keys() & {*moments, *integers}:
        return None
    from kvant.feeds.containers import scanner

    kinds = [scanner.SKIP] * len(header.names)
    for name, position in positions.items():
        if name in moments:
            kinds[position] = scanner.MOMENT
        else:
            kinds[position] = scanner.INTEGER if name in integers else scanner.TEXT
    if (scanned := scanner.scan(data, header.delimiter, kinds)) is None:
        return None
    columns, lines, count = scanned
    last = columns.get(len(header.names) - 1)
    if not header.names[-1] and isinstance(last, Coded) and any(last.values):
        return None  # The cells may have shifted.
    return Frame(file=file, lines=lines, columns={name: columns[at] for name, at in positions.items()}), count


def _plain(data: bytes | bytearray, header: Header, layout: Layout, file: str) -> Iterator[Frame]:
    check_line_lengths(data, file)
    positions = layout.bind(header.names) | unheaded_columns(header.names)
    width, commas = len(header.names), BareCommas(header.names, layout)
    cut_line = None if data.endswith(b"\n") else data.count(b"\n") + 1
    first = min(positions.values())
    rows: list[list[str]] = []
    lines: list[int] = []
    for line, row in split_rows(decode(data), header.delimiter, file):
        if len(row) < width and (layout.has_torn_rows or says_total(map(cells.clean, row))):
            continue
        if header.delimiter == "," and (len(row) > width or any(row[commas.named :])):
            row = _rejoined(row, commas, layout, file, line)
        if len(row) != width:
            row = _fitted(row, header, layout, file, line, is_cut=line == cut_line)
        if not row[first][:1].isdigit() and all(map(eq, map(cells.heading, row), header.names)):
            continue  # Files that were joined end to end.
        if len(rows) == _FRAME_ROWS and line != cut_line:
            yield frame_of(rows, lines, positions, file)
            rows, lines = [], []
        rows.append(row)
        lines.append(line)
    if rows:
        frame = frame_of(rows, lines, positions, file)
        if lines[-1] == cut_line:
            _check_last_cell(frame, next((name for name, at in positions.items() if at == width - 1), ""))
        yield frame


def check_line_lengths(data: bytes | bytearray, file: str) -> None:
    at = 0
    while at + capacity.LINE_BYTES < len(data):
        line_end = data.rfind(b"\n", at, at + capacity.LINE_BYTES + 1)
        if line_end < 0:
            raise too_long(file, data.count(b"\n", 0, at) + 1)
        at = line_end + 1


def _rejoined(row: list[str], commas: BareCommas, layout: Layout, file: str, line: int) -> list[str]:
    """Puts together the numbers that decimal commas have split in a row that is too long, or refuses it."""
    if layout.has_bare_commas:
        readings = commas.readings(row)
        if len(readings) < 2:
            return readings[0] if readings else row
    elif any(row[commas.width :]):
        return row  # It is refused for its width.
    elif not (layout.is_own or layout.terms) or not commas.may_be_split(row):
        return row
    cause = _(
        "the row has more cells than the header has names, and it is not certain which number is split; "
        "a decimal comma needs quotes, or semicolons between the cells"
    )
    raise InputError(cause, file, line)


def _fitted(
    row: list[str], header: Header, layout: Layout, file: str, line: int, *, is_cut: bool
) -> list[str]:
    """Fits a row to the header's width if all that is missing or extra is surely nothing, or refuses it."""
    width = len(header.names)
    absent = set(header.names[len(row) :]) - {""}
    if len(row) > width and not any(map(cells.clean, row[width:])):
        return row[:width]
    if len(row) < width and not (absent if is_cut else absent - set(layout.droppable.split())):
        return row + [""] * (width - len(row))
    cause = ngettext(
        "the row has {n} cell where the header has {width}",
        "the row has {n} cells where the header has {width}",
        len(row),
        width=width,
    )
    if is_cut and len(row) < width:
        raise InputError(_("the last line is cut short: {cause}", cause=cause), file, line, "damaged_file")
    if len(row) > width and header.delimiter == ",":
        cause = joined("; ", [cause, _("a decimal comma needs quotes, or semicolons between the cells")])
    raise InputError(cause, file, line)


def _check_last_cell(frame: Frame, name: str) -> None:
    """Refuses a last cell with no line break after it, if it is only the start of its column's others."""
    column = frame.columns.get(name)
    if not isinstance(column, Coded) or name not in ("account", "client_code", "negotiated"):
        return
    last = column.values[column.codes[-1]]
    starts_another = any(value != last and value.startswith(last) for value in column.values)
    if starts_another and column.codes[-1] not in column.codes[:-1]:
        ending = _("it ends in {column} {value}, with no line break", column=name, value=shown(last))
        cause = _("the last line is cut short: {cause}", cause=ending)
        raise InputError(cause, frame.file, int(frame.lines[-1]), "damaged_file")
