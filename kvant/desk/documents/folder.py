"""What a folder and a programme hold."""

from typing import NotRequired

from typing_extensions import TypedDict

from kvant.desk.documents import Date, SettingValue, WithWarnings


class FileRow(TypedDict):
    file: str
    taken_for: str | None
    rows: int | None
    first: Date | None
    last: Date | None
    remark: str | None


class InspectionDocument(WithWarnings):
    files: list[FileRow]
    errors: list[str]
    missing: list[str]


class FetchedFile(TypedDict):
    file: str
    rows: int


class Fetched(WithWarnings):
    files: list[FetchedFile]


class ProgrammeRow(TypedDict):
    id: str
    title: str
    rated: bool
    instruments: list[int]
    editions: list[str]


class Programmes(WithWarnings):
    programmes: list[ProgrammeRow]
    #: Over HTTP: those that the folder has data for, the configured one first.
    in_folder: NotRequired[list[str]]
    agreements: NotRequired[list[str]]


class Figure(TypedDict):
    edition: str
    key: str
    value: str | None
    setting: str | None
    clause: str


class SettingRow(SettingValue):
    choices: list[str]


class ProgrammeDetail(WithWarnings, ProgrammeRow):
    source: str
    settings: list[SettingRow]
    figures: list[Figure]


class ChangedFigure(TypedDict):
    key: str
    old: str | None
    new: str | None


class ProgrammeDiff(WithWarnings):
    differences: list[ChangedFigure]
