"""A sheet: a titled table that can be shown as text, CSV, xlsx or HTML."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from attrs import field, frozen

_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]?\d+)?")
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
Row = Mapping[str, Any]


@frozen
class Sheet:
    """With no rows and no columns, just a line of text."""

    title: str
    rows: Sequence[Row] = field(factory=list)
    columns: Sequence[str] = ()

    @property
    def header(self) -> list[str]:
        return list(self.columns or dict.fromkeys(name for row in self.rows for name in row))


def printable(text: str) -> str:
    """Control characters from a user's file are shown as escapes, and never reach a terminal or a sheet."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def flat(row: Row, prefix: str = "") -> dict[str, Any]:
    """Nested objects as dotted columns, and lists as one cell."""
    found: dict[str, Any] = {}
    for name, value in row.items():
        if isinstance(value, dict):
            found |= flat(value, f"{prefix}{name}.")
        elif isinstance(value, list):
            items = (
                " ".join(map(str, item.values())) if isinstance(item, dict) else str(item) for item in value
            )
            found[prefix + name] = "; ".join(items)
        else:
            found[prefix + name] = value
    return found


def cell_text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return (f"{value:.3f}" if abs(value) >= 100 else f"{value:.6f}").rstrip("0").rstrip(".")
    return "-" if value is None or value == "" else printable(str(value))


def as_text(sheets: Iterable[Sheet]) -> str:
    """Nothing is wrapped or cut short, so a line can be searched and a figure copied."""
    lines: list[str] = []
    for sheet in sheets:
        if sheet.columns and not sheet.rows:
            continue
        lines += [""] * bool(lines and (sheet.rows or lines[-1].startswith(" "))) + [printable(sheet.title)]
        columns = [
            [name.replace("_", " "), *(cell_text(row.get(name)) for row in sheet.rows)]
            for name in sheet.header
        ]
        for column in columns:
            width = max(map(len, column))
            numeric = all(re.fullmatch(r"-|[-+]?[\d,.:%]+", cell) for cell in column[1:])
            column[:] = [
                cell.rjust(width) if numeric else cell.ljust(width)
                for cell in [column[0], "─" * width, *column[1:]]
            ]
        lines += ["  " + "  ".join(row).rstrip() for row in zip(*columns, strict=True)]
    return "\n".join(lines) + "\n"


def as_csv(rows: Iterable[Row], columns: Sequence[str] = ()) -> str:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""

    def cell(value: object) -> str:
        text = (
            "" if value is None else str(value).lower() if isinstance(value, bool) else printable(str(value))
        )
        return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) and not is_number(text) else text

    sheet = Sheet("", list(map(flat, rows)))
    header = sheet.header or list(columns)
    out = io.StringIO()
    # A cell with a semicolon is quoted too: a Russian spreadsheet would split it there.
    plain, quoted = (
        csv.writer(out, lineterminator="\n", quoting=q) for q in (csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    )
    for line in [header, *([cell(row.get(name)) for name in header] for row in sheet.rows)]:
        (quoted if any(";" in text for text in line) else plain).writerow(
            [re.sub(r";(?=\s*[=+@-])", ";'", text) for text in line]
        )
    return out.getvalue()
