"""What a folder and a programme hold."""

from collections.abc import Iterator

from kvant.api.cli.views.quoting import grouped
from kvant.api.statements.phrases import origin_words
from kvant.api.statements.sections import Caption, Row, Section, table
from kvant.common.errors import listed
from kvant.common.words import _, joined, ngettext
from kvant.desk.documents.folder import (
    Fetched,
    InspectionDocument,
    ProgrammeDetail,
    ProgrammeDiff,
    Programmes,
)


def inspection(doc: InspectionDocument) -> Iterator[Section]:
    rows: list[Row | Caption] = []
    for file in doc["files"]:
        about = {_("File"): file["file"], _("Taken for"): file["taken_for"], _("Rows"): file["rows"]}
        rows.append({**about, _("From"): file["first"], _("To"): file["last"]})
        if file["remark"]:
            rows.append(Caption(file["remark"], is_heading=False))
    yield from table(_("Files"), rows) or [Section(_("The folder has no data files"))]
    yield from (Section(_("Missing: {what}", what=what), tone="bad") for what in doc["missing"])


def fetched(doc: Fetched) -> list[Section]:
    title = ngettext("Wrote {n} file", "Wrote {n} files", len(doc["files"]))
    rows = [{_("File"): file["file"], _("Rows"): file["rows"]} for file in doc["files"]]
    return table(title, rows) or [Section(title)]


def programmes(doc: Programmes) -> list[Section]:
    rows = [
        {_("Id"): one["id"], _("Title"): one["title"], _("Instruments"): len(one["instruments"])}
        | {_("Editions"): joined("; ", one["editions"])}
        for one in doc["programmes"]
    ]
    return table(_("Programmes"), rows)


def programme(doc: ProgrammeDetail) -> Iterator[Section]:
    yield Section(joined(": ", [doc["id"], doc["title"]]), tone="strong")
    if doc["source"]:
        yield Section(doc["source"], tone="quiet")
    settings: list[Row | Caption] = []
    for one in doc["settings"]:
        about = {
            _("Setting"): one["name"],
            _("Value"): one["value"],
            _("Origin"): origin_words(one["origin"]),
        }
        settings.append({**about, _("Choices"): listed(one["choices"]) if one["choices"] else ""})
        if one["about"]:
            settings.append(Caption(one["about"], is_heading=False))
    yield from table(_("Settings"), settings)
    for figures in grouped(doc["figures"], "edition"):
        rows = [
            {
                _("Key"): row["key"],
                _("Value"): row["value"],
                _("Setting"): row["setting"],
                _("Clause"): row["clause"],
            }
            for row in figures
        ]
        yield from table(_("Edition: {name}", name=figures[0]["edition"]), rows)


def programme_diff(doc: ProgrammeDiff) -> list[Section]:
    title = ngettext("{n} difference", "{n} differences", len(doc["differences"]))
    rows = [{_("Key"): row["key"], _("Old"): row["old"], _("New"): row["new"]} for row in doc["differences"]]
    return table(title, rows, "Old", "New") or [Section(title)]
