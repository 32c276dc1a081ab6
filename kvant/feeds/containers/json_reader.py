"""JSON, read a batch of rows at a time, since the objects of a whole document take 13 times its size.

Numbers stay text, so that none passes through a float.
"""

import json
import re
from collections import Counter
from collections.abc import Container, Iterator
from typing import Any

from kvant.common.errors import InputError, shown
from kvant.common.words import _, joined
from kvant.feeds import capacity
from kvant.feeds.containers import cells
from kvant.feeds.containers.blocks import BATCH_ROWS, Block


class _DoubledKey(dict[str, Any]):
    """A record that gives one key twice, so that nothing says which value is meant."""

    key: str


def _record(members: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(members)
    if len(record) == len(members):
        return record
    doubled = _DoubledKey(record)
    doubled.key = Counter(key for key, _value in members).most_common(1)[0][0]
    return doubled


DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_record)
_SCAN = DECODER.scan_once  # type: ignore[attr-defined]
#: One row must fit in half of this, and a batch in all of it.
_WINDOW = 4 * capacity.MIB
_MOST_MEMBERS = 100_000
_SPACE = re.compile(r"[ \t\r\n]*")
_AFTER_ITEM = re.compile(r"[ \t\r\n]*(?:,[ \t\r\n]*|(\]))")
_EXTENDED = re.compile(r'\[\s*\{\s*"charsetinfo"')
_WITH_METADATA = re.compile(r'\[\s*\{\s*"metadata"\s*:\s*\{')


def too_deep(file: str, line: int | None = None) -> InputError:
    cause = _("is nested deeper than the limit of {limit}", limit=capacity.NESTING)
    return InputError(cause, file, line, "too_large")


def not_json(detail: str, file: str, line: int) -> InputError:
    return InputError(
        joined(": ", [_("is cut short or is not valid JSON"), detail]), file, line, "damaged_file"
    )


def json_blocks(text: str, file: str, wanted: Container[str] | None = None) -> list[Block]:
    """Returns a document's tables, however deep they lie. A block's lines are the numbers of its rows."""
    return _Reader(text, file, wanted).document()


class _Reader:
    """Objects that hold tables are walked here; each row is left to the standard parser."""

    def __init__(self, text: str, file: str, wanted: Container[str] | None) -> None:
        self._text, self._file, self._wanted = text, file, wanted
        self._window, self._start, self._at, self._members = text[:_WINDOW], 0, 0, 0

    def document(self) -> list[Block]:
        if re.match(r"\s*\{[^\n]*\}[ \t\r]*\n\s*\{", self._text[: capacity.LINE_BYTES]):
            return self._table("", self._lines())
        if self._peek() == "{":
            blocks = self._object("", 1)
        elif _EXTENDED.match(self._window, self._at):
            blocks = [block for _item in self._each("[", "]") for block in self._object("", 1)]
        else:
            blocks = self._array("")
        if self._peek():
            raise self._broken("Extra data")
        return blocks

    def _object(self, name: str, depth: int) -> list[Block]:
        """Reads ISS's columns and data, or the tables within an object; at the top, or else one record."""
        if depth > capacity.NESTING:
            raise too_deep(self._file)
        block, widths = Block(name, self._file, self._wanted), {}
        record: dict[str, object] = {}
        tables: list[Block] = []
        lists = set()
        for _member in self._each("{", "}"):
            if self._peek() != '"':
                raise self._broken("Expecting property name enclosed in double quotes")
            key = self._value()
            self._expect(":")
            if (opening := self._peek()) == "{":
                tables += self._object(key, depth + 1)
            elif opening != "[":
                record[key] = self._value()
            elif key == "columns":
                block.header = list(map(cells.heading, self._value()))
            elif key == "data" and not re.match(r"\[\s*\{", self._window[self._at : self._at + 999]):
                widths = self._rows(block)
            else:
                tables += self._array(key)
            if opening == "[":
                lists.add(key)
        if lists >= {"columns", "data"}:
            if wrong := [number for width, number in widths.items() if width != len(block.header)]:
                cause = _(
                    "row {number} of {name} does not have {width} cells",
                    number=min(wrong),
                    name=shown(name),
                    width=len(block.header),
                )
                raise InputError(cause, self._file, min(wrong))
            return [block, *tables]
        if depth > 1 or not record or any(table.name in lists for table in tables):
            return tables
        return [*tables, *self._table(name, iter([[record]]))]

    def _rows(self, block: Block) -> dict[int, int]:
        """Reads rows that are lists. Returns the first row of each width, where -1 is no list at all."""
        widths: dict[int, int] = {}
        done = 0
        for rows in self._batches():
            sizes = [len(row) if type(row) is list else -1 for row in rows]
            for size in set(sizes) - widths.keys():
                widths[size] = done + sizes.index(size) + 1
            if len(widths) == 1 and sizes[0] >= 0 and len(block.header) in (0, sizes[0]):
                block.add_rows(rows)
            done += len(rows)
        return widths

    def _array(self, name: str) -> list[Block]:
        if not _WITH_METADATA.match(self._window, self._at):
            return self._table(name, self._batches())
        return self._table(name, self._after_metadata())

    def _after_metadata(self) -> Iterator[list[Any]]:
        """Yields the rows of ISS's extended form, which follow a description, mostly as a list."""
        for _item in self._each("[", "]", counted=False):
            if self._peek() == "[":
                yield from self._batches()
            elif not isinstance(item := self._value(), dict) or item.keys() != {"metadata"}:
                yield [item]

    def _table(self, name: str, batches: Iterator[list[Any]]) -> list[Block]:
        """Reads a list of records. A list that has none is no table, and a null in one says nothing."""
        block = Block(name, self._file, self._wanted)
        records: list[Any] = []
        lines: list[int] = []
        done = 0
        for batch in batches:
            for number, item in enumerate(batch, done + 1):
                if type(item) is _DoubledKey and block.fault is None:
                    cause = _("the column {column} appears twice", column=shown(item.key))
                    block.fault = InputError(cause, self._file, number)
                if isinstance(item, dict):
                    records.append(item)
                    lines.append(number)
                elif item is not None and block.fault is None:
                    block.fault = InputError(_("the row is not a record like the others"), self._file, number)
            done += len(batch)
            if len(records) >= BATCH_ROWS // 10:
                block.add_records(records, lines)
                records, lines = [], []
        block.add_records(records, lines)
        return [block] if block.header or not done else []

    def _lines(self) -> Iterator[list[Any]]:
        while self._peek():
            yield [self._value()]

    def _batches(self) -> Iterator[list[Any]]:
        self._expect("[")
        is_over = self._skip("]")
        while not is_over:
            rows = self._easy_items()
            rows.append(self._value())
            if not (is_over := self._skip("]")):
                self._expect(",")
            yield rows

    def _easy_items(self) -> list[Any]:
        """Reads the items that a comma follows within the window, and leaves any other to ``_value``."""
        self._peek()
        rows: list[Any] = []
        window, at, scan, after = self._window, self._at, _SCAN, _AFTER_ITEM.match
        try:
            for _row in range(BATCH_ROWS):
                row, end = scan(window, at)
                if not (comma := after(window, end)) or comma[1]:
                    break
                rows.append(row)
                at = comma.end()
        except (StopIteration, ValueError, RecursionError):
            pass
        self._at = at
        return rows

    def _each(self, opening: str, closing: str, *, counted: bool = True) -> Iterator[None]:
        """Stops before each member, which the caller reads."""
        self._expect(opening)
        if self._skip(closing):
            return
        while True:
            self._members += counted
            if self._members > _MOST_MEMBERS:
                cause = _("has more members than the limit of {limit:,}", limit=_MOST_MEMBERS)
                raise InputError(cause, self._file, code="too_large")
            yield
            if self._skip(closing):
                return
            self._expect(",")

    def _value(self) -> Any:
        self._peek()
        try:
            value, self._at = DECODER.raw_decode(self._window, self._at)
        except RecursionError:
            raise too_deep(self._file) from None
        except json.JSONDecodeError as error:
            ran_out = error.pos > len(self._window) - 16 or error.msg.startswith("Unterminated")
            if ran_out and self._start + len(self._window) < len(self._text):
                cause = _("has a row longer than the limit of {limit} MiB", limit=_WINDOW // 2 >> 20)
                raise InputError(cause, self._file, code="too_large") from None
            self._at = error.pos
            raise self._broken(error.msg) from None
        return value

    def _peek(self) -> str:
        """Returns the next character that is no space, or nothing, with half a window after it."""
        at = _SPACE.match(self._text, self._start + self._at).end()  # type: ignore[union-attr]
        if at - self._start > _WINDOW // 2:
            self._start, self._window = at, self._text[at : at + _WINDOW]
        self._at = at - self._start
        return self._text[at : at + 1]

    def _skip(self, character: str) -> bool:
        is_there = self._peek() == character
        self._at += is_there
        return is_there

    def _expect(self, character: str) -> None:
        if not self._skip(character):
            raise self._broken(f"Expecting {character!r}")

    def _broken(self, detail: str) -> InputError:
        return not_json(detail, self._file, self._text.count("\n", 0, self._start + self._at) + 1)
