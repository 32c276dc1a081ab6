"""The one exception that users meet."""

from collections.abc import Callable, Iterable
from typing import TypeVar

T = TypeVar("T")


class InputError(Exception):
    """Input that Kvant cannot use: the cause, and the file and line where they are known."""

    def __init__(self, cause: str, file: str | None = None, line: int | None = None) -> None:
        super().__init__(cause, file, line)
        self.cause = cause
        self.file = file
        self.line = line

    def __str__(self) -> str:
        return self.cause if self.file is None else f"{place(self.file, self.line)}: {self.cause}"


def place(file: str, line: int | None) -> str:
    return file if line is None else f"{file}, line {line}"


def shown(value: object) -> str:
    """A user's value for a message: quoted, short, and with control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(values: Iterable[object]) -> str:
    return ", ".join(map(str, values)) or "none"


def argument(name: str, parser: Callable[[str], T], text: str) -> T:
    """Parse an option or a parameter, and name it if that fails."""
    try:
        return parser(text.strip())
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
