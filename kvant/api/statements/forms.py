"""A statement in each of the forms in which it is saved."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial
from importlib.resources import files
from typing import Any

from kvant.api.statements import report
from kvant.api.statements.columns import as_csv, as_one_table
from kvant.api.statements.sections import Total, cell_text, facts
from kvant.api.statements.text import as_text
from kvant.common.language import Language, translated
from kvant.common.words import _

#: More inputs than this would fill pages with their sums, so the list is folded and is not printed.
_MOST_PRINTED_INPUTS = 12


def to_text(doc: Any, lang: Language = "en", *, every_window: bool = False) -> bytes:
    return as_text([*report.brief(doc, every_window=every_window), *report.warnings(doc)], lang).encode()


def to_csv(doc: Any, lang: Language = "en") -> bytes:
    return as_csv(*as_one_table(translated(doc, lang)))


def to_html(
    doc: Any, lang: Language = "en", *, every_window: bool = False, every_trade: bool = False
) -> bytes:
    """Writes a page to sign and a page of what lies behind it, and then the windows and trades if asked."""
    from jinja2 import Environment

    details = list(report.details(doc, every_window=every_window))
    if every_trade and doc["trades"]:
        details.append(report.trades(doc, doc["trades"], _("Trades")).without("Group"))
    sums = [(one["file"], one["sha256"]) for one in doc.get("inputs", ())]
    inputs = facts(_("SHA-256 of each input"), sums)
    template = files(__package__).joinpath("statement.html").read_text("utf-8")
    page = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    page.tests |= {
        "total": lambda row: isinstance(row, Total),
        "exact": lambda cell: isinstance(cell, Decimal),
    }
    page.filters["said"] = partial(cell_text, lang=lang)
    parts: dict[str, object] = {
        "summary": report.summary(doc),
        "signatures": report.signatures(),
        "details": details,
    }
    parts |= {"inputs": inputs, "is_folded": len(sums) > _MOST_PRINTED_INPUTS}
    return page.from_string(template).render(lang=lang, title=report.title(doc), **parts).encode()


def to_xlsx(doc: Any, lang: Language = "en") -> bytes:
    from kvant.api.statements.workbook import workbook

    return workbook(doc, lang)


def saved(form: str, doc: Any, lang: Language, *, every_window: bool, every_trade: bool) -> bytes:
    """Writes a statement as ``csv``, ``html`` or ``xlsx``. Only HTML leaves the windows out unless asked."""
    if form == "html":
        return to_html(doc, lang, every_window=every_window, every_trade=every_trade)
    return WRITERS[form](doc, lang)


WRITERS: dict[str, Callable[..., bytes]] = {"csv": to_csv, "html": to_html, "xlsx": to_xlsx}
MEDIA_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "html": "text/html; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
