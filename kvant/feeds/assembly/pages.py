"""Replies whose cursor counts rows that no file of the folder has."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

from attrs import define, field

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.engine.market.calendar import Calendar
from kvant.feeds.parts.market import ContractRows, Page

Row = tuple[date, str]


@define
class _Query:
    """The pages that may answer one request: for a date, for a contract, or for several of both."""

    rows: set[Row] = field(factory=set)
    stretches: list[tuple[int, int]] = field(factory=list)

    def count(self) -> int:
        """Counts the rows that the pages cover. A cursor may count a row that two pages repeat."""
        reached = 0
        for start, end in sorted(self.stretches):
            reached = max(reached, end) if start <= reached else reached
        return max(reached, len(self.rows))


def missing_pages(parts: Sequence[ContractRows]) -> Iterator[Finding]:
    """Doubts each page of a reply whose other pages are not all in the folder."""
    files: dict[str, list[Page]] = defaultdict(list)
    for part in parts:
        if part.page:
            files[part.file].append(part.page)
    partial = {file: pages for file, pages in files.items() if _length(pages) < pages[0].total}
    if not partial:
        return
    rows = {file: _rows(pages) for file, pages in files.items()}
    # A reply that is whole, as ``fetch`` writes it, makes up for any page of it.
    whole = set().union(*(rows[file] for file in rows if file not in partial))
    subjects = {file: _subjects(rows[file]) for file in partial}
    mixed = {partial[file][0].total for file in partial if not subjects[file]}
    queries: dict[tuple[int, object], _Query] = defaultdict(_Query)
    for file, pages in partial.items():
        if pages[0].total in mixed:
            subjects[file].append(None)
        for subject in subjects[file]:
            query = queries[pages[0].total, subject]
            query.rows |= rows[file]
            query.stretches.append((pages[0].index, pages[0].index + _length(pages)))
    counts = {key: query.count() for key, query in queries.items()}
    for file, pages in partial.items():
        total = pages[0].total
        subject = max(subjects[file], key=lambda subject: counts[total, subject])
        if (count := counts[total, subject]) < total and not rows[file] <= whole:
            text = _(
                "the cursor counts {total:,} rows, and the folder has {count:,}", total=total, count=count
            )
            span = _in_force(subject) if isinstance(subject, date) and len(rows[file]) > 1 else None
            yield Finding("partial_reply", text, file=file, span=span)


def _length(pages: Sequence[Page]) -> int:
    return sum(len(page.days.codes) for page in pages)


def _rows(pages: Sequence[Page]) -> set[Row]:
    return {row for page in pages for row in zip(page.days.rows(), page.symbols.rows(), strict=True)}


def _subjects(rows: set[Row]) -> list[object]:
    """Returns the date, and the symbol, that all the rows share."""
    return [column[0] for column in zip(*rows, strict=True) if len(set(column)) == 1]


def _in_force(day: date) -> tuple[int, int]:
    """Returns the span in which a date's figures count: until the end of the next regular date."""
    return clock.midnight(day), clock.midnight(Calendar().next_regular(day)) + clock.DAY
