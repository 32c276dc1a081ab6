"""Statements for the back office: the same sheets as CSV, xlsx or one HTML file."""

import io
import zipfile
from datetime import datetime
from decimal import Decimal
from importlib.resources import files
from typing import Any

from kvant import __version__
from kvant.api.statements.sheets import Row, Sheet, as_csv, cell_text, flat, is_number, printable
from kvant.common.language import Language, translated

#: Decimal strings that a spreadsheet should be able to add up. Any other text stays text.
_MONEY = {
    "total",
    "rebate_base",
    "rebate",
    "fixed",
    "over_cap",
    "fee_active",
    "pay",
    "prize",
    "other_reading.total",
}
_LONGEST_CELL = 32_767


def sheets(doc: Any) -> list[Sheet]:
    """Of a settlement or a ranking."""
    about = {
        "programme": doc["programme"],
        "edition": "; ".join(doc["editions"]),
        "month": doc["month"],
        "until": doc["until"],
        "kvant": __version__,
    }
    found = [Sheet("statement", [{"name": name, "value": value} for name, value in about.items()])]
    if "groups" in doc:
        found.append(
            Sheet(
                "totals",
                [_without(group, "instruments", "misses", "days", "windows") for group in doc["groups"]],
            )
        )
        for part in ("instruments", "misses", "days", "windows"):
            found.append(
                Sheet(part, [{"group": g["group"], **row} for g in doc["groups"] for row in g[part]])
            )
    else:
        makers = [
            {"symbol": symbol["symbol"], **maker} for symbol in doc["symbols"] for maker in symbol["makers"]
        ]
        days = [{"symbol": m["symbol"], "account": m["account"], **day} for m in makers for day in m["days"]]
        found += [Sheet("makers", [_without(maker, "days") for maker in makers]), Sheet("days", days)]
    found += [Sheet(part, doc.get(part, [])) for part in ("settings", "warnings", "inputs")]
    return [Sheet(sheet.title, list(map(flat, sheet.rows))) for sheet in found]


def to_csv(doc: Any, lang: Language = "en") -> bytes:
    """One table, whose first column says which section a row is of."""
    return as_csv(
        {"section": sheet.title, **row} for sheet in sheets(translated(doc, lang)) for row in sheet.rows
    ).encode()


def to_html(doc: Any, lang: Language = "en") -> bytes:
    from jinja2 import Environment

    template = files(__package__).joinpath("statement.html").read_text("utf-8")
    page = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(template)
    ordered = sorted(
        sheets(translated(doc, lang)),
        key=lambda sheet: {"statement": 0, "warnings": 1, "windows": 3, "days": 3}.get(sheet.title, 2),
    )
    return page.render(doc=doc, sheets=ordered, text=cell_text, is_number=is_number).encode()


def to_xlsx(doc: Any, lang: Language = "en") -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter
    from openpyxl.writer.excel import ExcelWriter

    book = Workbook()
    book.remove(book.worksheets[0])
    for sheet in sheets(translated(doc, lang)):
        page = book.create_sheet(sheet.title.capitalize())
        page.freeze_panes = "A2"
        for column, name in enumerate(sheet.header, 1):
            page.cell(1, column, name).font = Font(bold=True)
            for line, row in enumerate(sheet.rows, 2):
                _fill(page.cell(line, column), name, row.get(name))
            widest = max([len(name), *(len(cell_text(row.get(name))) for row in sheet.rows)])
            page.column_dimensions[get_column_letter(column)].width = min(widest + 4, 100)
    book.properties.creator = "Kvant"
    book.properties.created = book.properties.modified = datetime.fromisoformat(f"{doc['month']}-01")
    out = io.BytesIO()
    ExcelWriter(book, zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED)).save()
    return out.getvalue()


def _fill(cell: Any, column: str, value: object) -> None:
    if not isinstance(value, str):
        cell.value = value
    elif column in _MONEY or column.startswith("shortfall."):
        cell.value, cell.number_format = Decimal(value), "#,##0.00"
    else:
        cell.value = printable(value)[:_LONGEST_CELL]
        cell.data_type = "s"  # Or openpyxl would store a leading "=" as a formula.
        cell.quotePrefix = value.startswith(("=", "+", "-", "@"))


def _without(row: Row, *names: str) -> Row:
    return {name: value for name, value in row.items() if name not in names}


WRITERS = {"csv": to_csv, "html": to_html, "xlsx": to_xlsx}
MEDIA_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "html": "text/html; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
