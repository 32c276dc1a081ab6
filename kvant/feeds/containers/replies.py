"""Replies that are read whole, as blocks of rows: JSON, XML, and CSV with a title line for each block."""

import io
import json
import re
from collections.abc import Iterator
from typing import Any
from xml.sax import SAXException, SAXParseException
from xml.sax.handler import ContentHandler

import numpy as np

from kvant.common.errors import InputError, shown
from kvant.feeds import capacity
from kvant.feeds.containers import cells
from kvant.feeds.containers.delimited import split_rows
from kvant.feeds.containers.frame import Block

_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_TOO_DEEP = f"is nested deeper than the limit of {capacity.NESTING}"


def load_json(text: str, file: str) -> Any:
    """Numbers stay text, so that none passes through a float."""
    brackets = np.frombuffer(text.encode(errors="replace").translate(None, _NOT_BRACKETS), dtype=np.uint8)
    if (
        len(brackets)
        and np.cumsum((brackets & 2).astype(np.int8) - 1, dtype=np.int32).max() > capacity.NESTING
    ):
        raise InputError(_TOO_DEEP, file)
    try:
        return json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise InputError(f"is cut short or is not valid JSON: {error.msg}", file, error.lineno) from None
    except RecursionError:
        raise InputError(_TOO_DEEP, file) from None


def json_blocks(text: str, file: str) -> list[Block]:
    """A block's lines are the numbers of its rows."""
    if re.match(r"\s*\{[^\n]*\}[ \t\r]*\n\s*\{", text[: capacity.LINE_BYTES]):  # One record a line.
        text = "[" + ",\n".join(line for line in text.split("\n") if line.strip()) + "]"
    return list(blocks_in(load_json(text, file), "", file))


def blocks_in(value: Any, name: str, file: str) -> Iterator[Block]:
    if (
        isinstance(value, dict)
        and isinstance(value.get("columns"), list)
        and isinstance(value.get("data"), list)
    ):
        header, rows = [cells.heading(column) for column in value["columns"]], value["data"]
        for number, row in enumerate(rows, 1):
            if not isinstance(row, list) or len(row) != len(header):
                raise InputError(
                    f"row {number} of {shown(name)} does not have {len(header)} cells", file, number
                )
        yield Block(name, header, rows, range(1, len(rows) + 1))
    elif isinstance(value, dict) and any(isinstance(item, list | dict) for item in value.values()):
        tables = [
            block for key, item in value.items() if _is_table(item) for block in blocks_in(item, key, file)
        ]
        yield from tables or [_records(name, [value], [1], file)]
    elif isinstance(value, dict):
        yield _records(name, [value], [1], file)
    elif isinstance(value, list) and all(isinstance(item, dict) for item in value):
        if value and "charsetinfo" in value[0]:  # ISS's "extended" form.
            yield from (block for item in value[1:] for block in blocks_in(item, name, file))
        else:
            yield _records(name, value, list(range(1, len(value) + 1)), file)


def _is_table(value: object) -> bool:
    return isinstance(value, list) or (isinstance(value, dict) and "columns" in value)


def _records(name: str, records: list[dict[str, Any]], lines: list[int], file: str) -> Block:
    keys = list(dict.fromkeys(key for record in records for key in record))
    if len(keys) > capacity.COLUMNS:
        raise InputError(f"has more columns than the limit of {capacity.COLUMNS:,}", file)
    return Block(name, [cells.heading(key) for key in keys], [list(map(r.get, keys)) for r in records], lines)


class _Rows(ContentHandler):
    def __init__(self, file: str) -> None:
        super().__init__()
        self.blocks: list[tuple[str, list[dict[str, Any]], list[int]]] = []
        self._file, self._depth = file, 0

    def setDocumentLocator(self, locator: Any) -> None:
        self._line = locator.getLineNumber

    def startElement(self, name: str, attrs: Any) -> None:
        self._depth += 1
        if self._depth > capacity.NESTING:
            raise InputError(_TOO_DEEP, self._file, self._line())
        if name.lower() == "data" or (name.lower() == "row" and not self.blocks):
            self.blocks.append((attrs.get("id", ""), [], []))
        if name.lower() == "row":
            self.blocks[-1][1].append(dict(attrs.items()))
            self.blocks[-1][2].append(self._line())

    def endElement(self, name: str) -> None:
        self._depth -= 1


def xml_blocks(text: str, file: str) -> list[Block]:
    """The text is decoded already, so its declaration is dropped. Entities are never expanded."""
    from defusedxml import DefusedXmlException, sax

    body = re.sub(r"^(\s*)<\?xml[^>]*\?>", r"\1", text, count=1)
    handler = _Rows(file)
    try:
        sax.parse(io.BytesIO(body.encode(errors="replace")), handler, forbid_dtd=True)
    except DefusedXmlException:
        raise InputError("declares a DTD or entities, which are never expanded", file) from None
    except (SAXException, ValueError, LookupError) as error:
        line = error.getLineNumber() if isinstance(error, SAXParseException) else None
        cause = error.getMessage() if isinstance(error, SAXException) else error
        raise InputError(f"is cut short or is not valid XML: {cause}", file, line) from None
    return [_records(name, records, lines, file) for name, records, lines in handler.blocks]


def csv_blocks(text: str, delimiter: str, header_line: int, file: str) -> list[Block]:
    """From the first header on. A line with one word alone on it is the title of the next block."""
    lines = text.split("\n", header_line - 1)
    blocks: list[tuple[str, list[str], list[list[str]], list[int]]] = []
    title: str | None = ""
    for number, row in split_rows("\n" * (header_line - 1) + lines[-1].lstrip("#"), delimiter, file):
        if title is not None:
            blocks.append((title, [cells.heading(cell) for cell in row], [], []))
            title = None
        elif row.count("") == len(row) - 1 and re.fullmatch(r"[a-z][a-z_.]+", word := "".join(row).lower()):
            title = word
        elif len(row) < (width := len(blocks[-1][1])) or any(row[width:]):
            cause = f"the row has {len(row)} cells where the header has {width}; the file may be cut short"
            raise InputError(cause, file, number)
        elif cells.heading(row[0]) != blocks[-1][1][0] or list(map(cells.heading, row)) != blocks[-1][1]:
            blocks[-1][2].append(row)
            blocks[-1][3].append(number)
    return [Block(*block) for block in blocks]
