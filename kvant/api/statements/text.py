"""Sections as plain text."""

import textwrap
from collections.abc import Iterable, Iterator
from itertools import zip_longest

from kvant.api.statements.sections import Caption, Section, Tone, Total, cell_text
from kvant.common.language import Language

_GAP = "  "
_NARROWEST_PROSE = 12
_COLOURS = {"bad": "1;31", "good": "32", "doubt": "33", "quiet": "2", "strong": "1"}


def as_text(
    sections: Iterable[Section],
    lang: Language,
    width: int | None = None,
    *,
    cut: bool = False,
    colour: bool = False,
) -> str:
    """Lays sections out as text. Without a width nothing is wrapped, so a line can be searched.

    With ``cut``, a table's row keeps to one line. A figure is never wrapped or cut.
    """
    lines: list[str] = []
    after_table = False
    for section in sections:
        if lines and lines[-1] and (section.columns or after_table):
            lines.append("")
        title = wrapped(cell_text(section.title, lang), width)
        tone = section.tone or ("strong" if section.columns else "")
        lines += [painted(line, tone) if colour else line for line in title if line or not section.columns]
        if section.subtitle:
            lines += wrapped(cell_text(section.subtitle, lang), width)
        if section.columns:
            lines += _table(section, lang, width, cut=cut)
        after_table = bool(section.columns)
    return "".join(f"{line}\n" for line in lines)


def painted(line: str, tone: Tone) -> str:
    return f"\x1b[{_COLOURS[tone]}m{line}\x1b[0m" if tone else line


def wrapped(text: str, width: int | None, *, cut: bool = False, indent: str = "") -> list[str]:
    if width is None or len(indent + text) <= width:
        return [indent + text]
    if cut:
        return [(indent + text)[: width - 1] + "…"]
    hanging = indent + text[: len(text) - len(text.lstrip())][: width // 2]
    return textwrap.wrap(
        text, width, initial_indent=indent, subsequent_indent=hanging, break_on_hyphens=False
    )


def _table(section: Section, lang: Language, width: int | None, *, cut: bool) -> Iterator[str]:
    rows = list(section.lines())
    data = [row for row in rows if not isinstance(row, Caption)]
    texts = [[cell_text(row.get(name), lang) for name in section.columns] for row in data]
    headings = ["" if section.is_list else cell_text(name, lang) for name in section.columns]
    to_right = section.figures(data)
    widths = _widths(headings, list(zip(*texts, strict=True)), to_right, width, cut)

    def lines_of(cells: list[str], *, cut: bool) -> Iterator[str]:
        pieces = [wrapped(cell, room, cut=cut) for cell, room in zip(cells, widths, strict=True)]
        for line in zip_longest(*pieces, fillvalue=""):
            aligned = zip(line, widths, to_right, strict=True)
            yield "".join(_GAP + (c.rjust(n) if right else c.ljust(n)) for c, n, right in aligned).rstrip()

    rule = "".join(_GAP + "─" * room for room in widths)
    if not section.is_list:
        yield from lines_of(headings, cut=False)
        if not cut:
            yield rule
    remaining = iter(texts)
    for row in rows:
        if isinstance(row, Caption):
            indent = "" if row.is_heading else _GAP * 2
            yield from wrapped(cell_text(row.text, lang), width, cut=cut, indent=indent)
        else:
            if isinstance(row, Total):
                yield rule
            yield from lines_of(next(remaining), cut=cut)


def _widths(
    headings: list[str], columns: list[tuple[str, ...]], to_right: list[bool], width: int | None, cut: bool
) -> list[int]:
    """Returns the columns' widths.

    Headings fold first, then prose. Figures stay whole, and so do codes unless it must ``cut``.
    """
    longest = [max(map(len, column)) for column in columns]
    widths = [max(len(heading), n, 1) for heading, n in zip(headings, longest, strict=True)]
    if width is None:
        return widths
    words = [max(map(len, heading.split(" "))) for heading in headings]
    prose = [
        n if right or not any(" " in cell for cell in column) else min(n, _NARROWEST_PROSE)
        for n, right, column in zip(longest, to_right, columns, strict=True)
    ]
    tightest = [n if right else min(n, _NARROWEST_PROSE) for n, right in zip(longest, to_right, strict=True)]
    for least in (longest, prose, tightest if cut else prose):
        floors = [max(*pair, 1) for pair in zip(least, words, strict=True)]
        for _step in range(sum(widths) + len(_GAP) * len(widths) - width):
            widest = max(range(len(widths)), key=lambda n: widths[n] - floors[n])
            if widths[widest] > floors[widest]:
                widths[widest] -= 1
    return widths
