"""The one exception that users meet."""

from collections.abc import Callable, Iterable
from typing import Literal, TypeVar

from kvant.common.words import _, joined, known

T = TypeVar("T")

#: ``docs/warnings.md`` says what each means.
ErrorCode = Literal[
    "bad_argument",
    "bad_file",
    "bad_setting",
    "bad_programme",
    "contradiction",
    "damaged_file",
    "unsupported_file",
    "too_large",
    "missing_data",
    "not_found",
    "file_changed",
    "input_output",
    "network",
]


class InputError(Exception):
    """Input that Kvant cannot use: the cause, and the file and line where they are known.

    A program tells errors apart by ``code``, never by their wording. ``subject`` names the setting or the
    argument at fault, if one is.
    """

    def __init__(
        self,
        cause: str,
        file: str | None = None,
        line: int | None = None,
        code: ErrorCode | None = None,
        subject: str | None = None,
    ) -> None:
        super().__init__(cause, file, line)
        self.cause, self.file, self.line, self.subject = cause, file, line, subject
        self.code: ErrorCode = code or ("bad_file" if file else "bad_argument")

    @property
    def may_pass(self) -> bool:
        """Whether it can end with no change to any file, as when a program on Windows lets go of one."""
        return self.code == "input_output"

    def __str__(self) -> str:
        return self.cause if self.file is None else joined(": ", [place(self.file, self.line), self.cause])


def place(file: str, line: int | None) -> str:
    """Names a file, and its line if that is known."""
    return file if line is None else _("{file}, line {line}", file=file, line=int(line))


def shown(value: object) -> str:
    """A user's value for a message: quoted, short, and with control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(values: Iterable[object]) -> str:
    """Joins values with commas, or says "none"."""
    return joined(", ", values) or _("none")


def os_words(error: Exception) -> str:
    """The system's own words for a failure. The catalogues have the common ones."""
    return known(getattr(error, "strerror", None) or str(error))


def argument(name: str, parser: Callable[[str], T], text: str) -> T:
    """Parse an option or a parameter, and name it if that fails."""
    try:
        return parser(text.strip())
    except ValueError as error:
        raise InputError(joined(": ", [name, error]), subject=name) from None
