"""Replies that are read whole, as blocks of rows: XML, and CSV with a title line for each block."""

import io
import json
import re
from collections.abc import Container
from typing import Any
from xml.sax import SAXException, SAXParseException
from xml.sax.handler import ContentHandler

import numpy as np

from kvant.common.errors import InputError
from kvant.common.words import _, joined, ngettext
from kvant.feeds import capacity
from kvant.feeds.containers import cells
from kvant.feeds.containers.blocks import BATCH_ROWS, Block
from kvant.feeds.containers.delimited import Header, split_rows
from kvant.feeds.containers.json_reader import DECODER, not_json, too_deep

_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_TITLE = re.compile(r"[a-z][a-z_.]+")


def load_json(text: str, file: str) -> Any:
    """Parses a small document, such as a request's body. Numbers stay text."""
    brackets = np.frombuffer(text.encode(errors="replace").translate(None, _NOT_BRACKETS), dtype=np.uint8)
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    if np.cumsum(np.where(opens, 1, -1)).max(initial=0) > capacity.NESTING:
        raise too_deep(file)
    try:
        return DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise not_json(error.msg, file, error.lineno) from None
    except RecursionError:
        raise too_deep(file) from None


class _Rows(ContentHandler):
    def __init__(self, file: str, wanted: Container[str]) -> None:
        super().__init__()
        self.blocks: list[Block] = []
        self._file, self._wanted, self._depth = file, wanted, 0
        self._records: list[dict[str, object]] = []
        self._lines: list[int] = []

    def setDocumentLocator(self, locator: Any) -> None:
        self._line = locator.getLineNumber

    def startElement(self, name: str, attrs: Any) -> None:
        self._depth += 1
        if self._depth > capacity.NESTING:
            raise too_deep(self._file, self._line())
        if name.lower() == "data" or (name.lower() == "row" and not self.blocks):
            self._flush()
            if self.blocks and not self.blocks[-1].header:
                self.blocks.pop()
            self.blocks.append(Block(attrs.get("id", ""), self._file, self._wanted))
        if name.lower() == "row":
            self._records.append(dict(attrs.items()))
            self._lines.append(self._line())
            if len(self._lines) == BATCH_ROWS:
                self._flush()

    def endElement(self, name: str) -> None:
        self._depth -= 1
        if not self._depth:
            self._flush()

    def _flush(self) -> None:
        if self._records:
            self.blocks[-1].add_records(self._records, self._lines)
            self._records, self._lines = [], []


def xml_blocks(text: str, file: str, wanted: Container[str]) -> list[Block]:
    """Reads XML that is decoded already, so its declaration is dropped. Entities are never expanded."""
    from defusedxml import DefusedXmlException, sax

    body = re.sub(r"^(\s*)<\?xml[^>]*\?>", r"\1", text, count=1).encode(errors="replace")
    handler = _Rows(file, wanted)
    try:
        sax.parse(io.BytesIO(body), handler, forbid_dtd=True)
    except DefusedXmlException:
        cause = _("declares a DTD or entities, which are never expanded")
        raise InputError(cause, file, code="unsupported_file") from None
    except (SAXException, ValueError, LookupError) as error:
        line = error.getLineNumber() if isinstance(error, SAXParseException) else None
        detail = error.getMessage() if isinstance(error, SAXException) else str(error)
        cause = joined(": ", [_("is cut short or is not valid XML"), detail])
        raise InputError(cause, file, line, "damaged_file") from None
    return handler.blocks


def csv_blocks(text: str, header: Header, file: str, wanted: Container[str]) -> list[Block]:
    """Reads a reply from its first header on. A line with one word is the title of the next block."""
    *above, body = text.split("\n", header.line - 1)
    blocks: list[Block] = []
    rows: list[list[str]] = []
    lines: list[int] = []
    title: str | None = next(filter(None, (line.strip(' \t\r,;|"').lower() for line in reversed(above))), "")
    for number, row in split_rows("\n" * len(above) + body.lstrip("#"), header.delimiter, file):
        if rows and (title is not None or len(rows) == BATCH_ROWS):
            blocks[-1].add_rows(rows, lines)
            rows, lines = [], []
        if title is not None:
            blocks.append(Block(title, file, wanted, list(map(cells.heading, row))))
            title = None
            continue
        names = blocks[-1].header
        if len(row) < len(names) and cells.is_total(row[0].strip()):
            continue
        if row.count("") == len(row) - 1 and _TITLE.fullmatch(word := "".join(row).lower()):
            title = word
        elif len(row) < len(names) or any(row[len(names) :]):
            cause = ngettext(
                "the row has {n} cell where the header has {width}; the file may be cut short",
                "the row has {n} cells where the header has {width}; the file may be cut short",
                len(row),
                width=len(names),
            )
            raise InputError(cause, file, number, "damaged_file")
        elif cells.heading(row[0]) != names[0] or list(map(cells.heading, row)) != names:
            rows.append(row)
            lines.append(number)
    if rows:
        blocks[-1].add_rows(rows, lines)
    return blocks
