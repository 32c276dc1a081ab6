"""A statement as a workbook: the summary, the tables for people, and then those for programs.

It is written row by row, since a month may have millions of trades. No cell is a formula.
"""

import io
import textwrap
import zipfile
from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import chain, islice
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.writer.excel import ExcelWriter

from kvant.api.statements import report
from kvant.api.statements.columns import data_tables, header
from kvant.api.statements.sections import (
    Caption,
    Roubles,
    Row,
    Section,
    Share,
    Total,
    cell_text,
    is_figure,
    printable,
    worded,
)
from kvant.common.language import Language, translated
from kvant.common.words import _
from kvant.desk.documents import Moment

#: Excel's limit, less the headings, a blank row and the total.
MOST_ROWS = 1_048_576 - 3
_LONGEST_CELL = 32_767
_SAMPLED_ROWS = 500
#: In characters. A wider sheet is printed across the page.
_WIDEST_UPRIGHT = 150
_LINE_POINTS = 15
_FORMATS = {Roubles: "#,##0.00", Share: "0.00%", timedelta: "[h]:mm:ss"}
_DATE_FORMATS = {"en": "yyyy\\-mm\\-dd", "ru": "dd\\.mm\\.yyyy"}
_RULE = Side(style="thin")
_GREY, _AMBER, _RED = (PatternFill("solid", fgColor=colour) for colour in ("EEF1F5", "FFF4D6", "FDECEA"))


def _font(size: int = 11, **more: Any) -> Font:
    return Font(name="Calibri", size=size, **more)


_STYLES: dict[str, dict[str, Any]] = {
    "": {},
    "title": {"font": _font(16, bold=True)},
    "section": {"font": _font(12, bold=True)},
    "strong": {"font": _font(14, bold=True), "fill": _GREY},
    "heading": {"font": _font(bold=True), "fill": _GREY, "border": Border(bottom=_RULE)},
    "total": {"font": _font(bold=True), "border": Border(top=_RULE)},
    "blank": {"font": _font(9, color="5A6675"), "border": Border(top=_RULE)},
    "quiet": {"font": _font(color="5A6675")},
    "good": {"font": _font(bold=True, color="17663A")},
    "doubt": {"fill": _AMBER},
    "bad": {"fill": _RED},
}


def workbook(doc: Any, lang: Language) -> bytes:
    book = Workbook(write_only=True)
    trades = doc.get("trades", ())
    _summary(book, doc, lang)
    for section in report.details(doc):
        _table(book, section, lang)
    for n, start in enumerate(range(0, len(trades), MOST_ROWS), 1):
        name: str = _("Trades") if n == 1 else _("Trades, part {n}", n=n)
        _table(book, report.trades(doc, trades[start : start + MOST_ROWS], name), lang)
    for name, rows in data_tables(translated({**doc, "trades": None}, lang)).items():
        _data(book, name, rows)
    book.properties.creator = "Kvant"
    book.properties.title = cell_text(report.title(doc), lang)
    book.properties.created = book.properties.modified = datetime.fromisoformat(f"{doc['month']}-01")
    out = io.BytesIO()
    ExcelWriter(book, zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED)).save()
    return out.getvalue()


class _Page:
    """A worksheet that prints on the width of A4."""

    def __init__(self, book: Workbook, name: str, widths: Iterable[int], lang: Language) -> None:
        self.sheet = book.create_sheet(cell_text(name, lang))
        self.lang = lang
        self.widths = list(widths)
        self.count = 0
        self._cells: dict[object, Any] = {}
        self._formats = _FORMATS | {date: _DATE_FORMATS[lang], datetime: f"{_DATE_FORMATS[lang]} hh:mm:ss"}
        for column, width in enumerate(self.widths, 1):
            self.sheet.column_dimensions[get_column_letter(column)].width = width
        setup, margins = self.sheet.page_setup, self.sheet.page_margins
        self.sheet.sheet_properties.pageSetUpPr.fitToPage = True
        setup.paperSize, setup.fitToHeight = 9, 0
        setup.orientation = "landscape" if sum(self.widths) > _WIDEST_UPRIGHT else "portrait"
        margins.left = margins.right = 0.5
        self.sheet.oddFooter.right.text = "&A, &P / &N"

    def add(self, values: Iterable[object], style: str = "", to_right: Iterable[bool] = ()) -> None:
        """Adds a row. Only the cells that have a side in ``to_right`` are wrapped."""
        self.count += 1
        sides = dict(enumerate(to_right))
        self.sheet.append(self._cell(value, style, sides.get(n)) for n, value in enumerate(values))

    def add_wrapped(
        self, cells: Sequence[object], style: str, to_right: list[bool], *, merge: bool = False
    ) -> None:
        """Adds a row that is tall enough for its text. With ``merge`` its last cell runs to the edge."""
        line = self.count + 1
        rooms = self.widths[: len(cells)]
        if merge:
            rooms[-1] = sum(self.widths[len(cells) - 1 :])
            first, last = get_column_letter(len(cells)), get_column_letter(len(self.widths))
            self.sheet.merged_cells.add(f"{first}{line}:{last}{line}")
        scale = {"title": 1.6, "strong": 1.4, "section": 1.2, "heading": 1.1}.get(style, 1)
        texts = zip((cell_text(cell, self.lang) for cell in cells), rooms, strict=True)
        lines = max(len(textwrap.wrap(text, max(int(room / scale) - 2, 1))) for text, room in texts)
        self.sheet.row_dimensions[line].height = min(max(lines, 1) * _LINE_POINTS * scale + 3, 409)
        self.add(cells, style, to_right)

    def _cell(self, value: Any, style: str, to_right: bool | None) -> Any:
        """Returns a styled cell.

        Styling is slow, and a cell is written at once, so one of each style serves all.
        """
        kind = str if isinstance(value, str) else type(value)
        if kind is str:
            value = printable(translated(value, self.lang))[:_LONGEST_CELL]
        is_risky = kind is str and value.startswith(("=", "+", "-", "@"))
        key = kind, style, to_right, is_risky
        if key not in self._cells:
            cell = self._cells[key] = WriteOnlyCell(self.sheet)
            for name, setting in _STYLES[style].items():
                setattr(cell, name, setting)
            cell.number_format = self._formats.get(kind, "General")
            cell.quotePrefix = is_risky
            # Every cell needs some style: openpyxl takes one that has none for its own scratch cell.
            side = "right" if (is_figure(value) if to_right is None else to_right) else "left"
            cell.alignment = Alignment(side, "center", wrap_text=to_right is not None, indent=1)
        cell = self._cells[key]
        cell.value = None if value == "" else value
        if kind is str and value:
            cell.data_type = "s"  # Or openpyxl would store a leading "=" as a formula.
        return cell


def _summary(book: Workbook, doc: Any, lang: Language) -> None:
    sections = list(report.summary(doc))
    columns = max(3, *(len(section.columns) - 1 for section in sections))
    page = _Page(book, _("Summary"), [42, *[22] * columns] if columns < 5 else [24, *[14] * columns], lang)
    page.sheet.sheet_view.showGridLines, page.sheet.page_setup.orientation = False, "portrait"
    page.add_wrapped([report.title(doc)], "title", [False], merge=True)
    for section in sections:
        page.add([])
        page.add_wrapped([section.title], "section" if section.columns else section.tone, [False], merge=True)
        rows = [row for row in section.lines() if not isinstance(row, Caption)]
        to_right = [False, section.tone == "strong"] if section.is_list else section.figures(rows)
        if rows and not section.is_list:
            page.add_wrapped(section.columns, "heading", to_right)
        for row in rows:
            style: str = "" if section.tone == "strong" and row is not rows[0] else section.tone
            style = "total" if isinstance(row, Total) else style
            page.add_wrapped(_values(section, row), style, to_right, merge=section.is_list)
    for role, name, signature, when in report.signatures():
        page.add([])
        page.add([role], "section")
        page.add([])
        page.add([name, *[""] * (columns - 3), signature, "", when], "blank")


def _table(book: Workbook, section: Section, lang: Language) -> None:
    rows = (row for row in section.lines() if not isinstance(row, Caption))
    sample = list(islice(rows, _SAMPLED_ROWS))

    def width(name: str) -> int:
        """Returns a column's width, with room for a filter's button and for a total."""
        longest_word = max(map(len, cell_text(name, lang).split()))
        cells = max(len(cell_text(row.get(name), lang)) for row in sample)
        total = 16 if name in section.summed else 0
        return min(max(longest_word + 7, cells + 4, total), 60)

    page = _Page(book, section.title, map(width, section.columns), lang)
    page.sheet.freeze_panes, page.sheet.print_title_rows = "A2", "1:1"
    page.add_wrapped(section.columns, "heading", section.figures(sample))
    last = 1
    for row in chain(sample, rows):
        if isinstance(row, Total):
            page.add([])  # Or a filter would take the total for one of its rows.
            page.add(_values(section, row), "total")
        else:
            page.add(_values(section, row), _style_of(row))
            last += 1
    page.sheet.auto_filter.ref = f"A1:{get_column_letter(len(section.columns))}{last}"


def _style_of(row: Row) -> str:
    if row.get("Doubts"):
        return "doubt"
    return "bad" if row.get("Met") is False else ""


def _data(book: Workbook, name: str, rows: list[Row]) -> None:
    """Adds a sheet for programs. Money can be added up there, and all else is as JSON has it."""

    def cell(value: object) -> object:
        if isinstance(value, Decimal):
            return Roubles(value)
        return str(value) if isinstance(value, date | Moment) else value

    columns = header({name: rows})
    widths = [
        max(len(column), *(len(cell_text(row.get(column), "en")) for row in rows)) for column in columns
    ]
    page = _Page(book, name.capitalize(), (min(width + 4, 100) for width in widths), "en")
    page.sheet.freeze_panes, page.sheet.sheet_properties.tabColor = "A2", "9AA5B1"
    page.add(columns, "heading")
    for row in rows:
        page.add(cell(row.get(column)) for column in columns)


def _values(section: Section, row: Row) -> list[object]:
    cells = (row.get(name) for name in section.columns)
    return [worded(cell) if isinstance(cell, bool) else cell for cell in cells]
