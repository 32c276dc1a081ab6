"""Warnings as values. A function returns its findings, and a result sums up each kind once."""

from collections.abc import Iterable
from itertools import groupby
from typing import Literal

from attrs import field, frozen
from typing_extensions import TypedDict

from kvant.common import clock
from kvant.common.errors import listed, place
from kvant.common.warning_kinds import DOUBTS, NOTES
from kvant.common.words import _, joined

_MOST_NAMED = 5


@frozen
class Finding:
    """``count`` cases of a kind of warning, and one of them in words. Equal findings count once.

    ``span`` is the half-open time that it concerns. One without a span concerns every result.
    """

    code: str
    example: str
    count: int = field(default=1, converter=int)
    file: str | None = field(default=None, kw_only=True)
    line: int | None = field(default=None, kw_only=True)
    span: tuple[int, int] | None = field(default=None, kw_only=True)
    #: Whether a doubt is known to change no figure of the result, which makes it a note.
    is_harmless: bool = field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.code not in DOUBTS and self.code not in NOTES:
            raise KeyError(self.code)

    def concerns(self, start_ns: int, end_ns: int) -> bool:
        """Whether it bears on a span of time."""
        return self.span is None or (self.span[0] < end_ns and start_ns < self.span[1])


# A warning as a document has it: all the findings of one code. A docstring would go into its schema.
class Note(TypedDict):
    code: str
    message: str
    count: int
    level: Literal["doubt", "note"]
    files: list[str]
    dates: list[str]


def summed(findings: Iterable[Finding]) -> list[Note]:
    """The ``warnings`` of a document. The first finding of each kind is its example."""
    ordered = sorted(dict.fromkeys(findings), key=lambda finding: finding.code)
    return [_summed(code, list(same)) for code, same in groupby(ordered, lambda finding: finding.code)]


def _summed(code: str, findings: list[Finding]) -> Note:
    first, count = findings[0], sum(finding.count for finding in findings)
    files = sorted({finding.file for finding in findings if finding.file})
    spans = {(clock.date_of(one.span[0]), clock.date_of(one.span[1] - 1)) for one in findings if one.span}
    days = sorted({day for span in spans for day in clock.dates(*span)})
    example = first.example
    if first.file:
        example = _("{example} ({place})", example=example, place=place(first.file, first.line))
    if count > 1:
        example = _("{count} in all, such as {example}", count=count, example=example)
    is_harmless = all(finding.is_harmless for finding in findings)
    if code in NOTES:
        message = joined(": ", [NOTES[code], example])
    elif is_harmless:
        message = joined(". ", [joined(": ", [DOUBTS[code][0], example]), _("It puts no figure in doubt.")])
    else:
        what, remedy = DOUBTS[code]
        sentences = [joined(": ", [what, example])]
        if days:
            sentences.append(_("Dates: {dates}", dates=_some(days)))
        if any(file != first.file for file in files):
            sentences.append(_("Files: {files}", files=_some(files)))
        message = joined(". ", [*sentences, remedy])
    return {
        "code": code,
        "message": message,
        "count": count,
        "level": "note" if code in NOTES or is_harmless else "doubt",
        "files": files,
        "dates": list(map(str, days)),
    }


def _some(values: Iterable[object]) -> str:
    every = list(values)
    if len(every) <= _MOST_NAMED:
        return listed(every)
    return _("{some} and {more} more", some=listed(every[:_MOST_NAMED]), more=len(every) - _MOST_NAMED)
