"""What kind of file a source is, and what an archive holds. A file is known by its first bytes."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress

from attrs import evolve

from kvant.common.errors import InputError
from kvant.common.words import _
from kvant.feeds import capacity
from kvant.feeds.containers import sources
from kvant.feeds.containers.members import LOCAL_HEADER, ZIP_MAGIC, SevenZipMember, ZipMember, with_7z
from kvant.feeds.containers.sources import PARQUET, TEXT, WORKBOOK, Source

ZIP, SEVEN_ZIP, COMPRESSED = "zip", "7z", "compressed"
#: Each kind that is read, or the reason why it is not.
_KINDS = {
    rb"\x1f\x8b\x08|BZh[1-9](1A|\x17r)|\xfd7zXZ\x00": COMPRESSED,
    rb"PK\x03\x04|PK\x05\x06": ZIP,
    rb"7z\xbc\xaf": SEVEN_ZIP,
    rb"PAR1": PARQUET,
    rb"\xd0\xcf\x11\xe0": _("an old or encrypted Excel workbook; save it as xlsx or CSV"),
    rb"Rar!": _("a RAR archive; repack it as zip or gzip"),
    rb"\x28\xb5\x2f\xfd": _("Zstandard; repack it as zip or gzip"),
    rb"(?s).{257}ustar(\x0000|  \x00)": _("a tar archive; repack it as zip or gzip"),
}
Members = list[tuple[str, ZipMember | SevenZipMember]]


def kind_of(head: bytes) -> str:
    return next((kind for magic, kind in _KINDS.items() if re.match(magic, head)), TEXT)


def unpack(source: Source) -> str | list[Source]:
    """Returns a file's kind, or the reason why it cannot be read; or what lies one step inside it."""
    head = source.head(265)
    if (kind := kind_of(head)) not in (COMPRESSED, ZIP, SEVEN_ZIP):
        return kind
    members = [] if kind == COMPRESSED else _listed(source, kind)
    names, size = {name for name, _member in members}, sum(member.size for _name, member in members)
    if is_office_document(names):
        return _("it is a document of Word or PowerPoint")
    if len(members) > capacity.ARCHIVE_MEMBERS:
        cause = _("has more members than the limit of {limit:,}", limit=capacity.ARCHIVE_MEMBERS)
        raise InputError(cause, source.name, code="too_large")
    sources.check_ratio(size, source.stamp.size, source.name)
    if "xl/workbook.xml" in names:
        if size > capacity.WORKBOOK_BYTES:
            cause = _("unpacks to more than the limit of {limit} MiB", limit=capacity.WORKBOOK_BYTES >> 20)
            raise InputError(cause, source.name, code="too_large")
        return WORKBOOK
    if len(source.steps) >= capacity.ARCHIVE_DEPTH:
        cause = _("archives are nested deeper than the limit of {limit}", limit=capacity.ARCHIVE_DEPTH)
        raise InputError(cause, source.name, code="too_large")
    if kind == COMPRESSED:
        magic = next(filter(head.startswith, sources.COMPRESSIONS))
        return [evolve(source, steps=(*source.steps, magic))]
    return inside(source, members)


def is_office_document(names: set[str]) -> bool:
    return bool(names & {"word/document.xml", "ppt/presentation.xml"})


def inside(source: Source, members: Members) -> list[Source]:
    return [
        evolve(source, name=f"{source.name}/{name}", steps=(*source.steps, member))
        for name, member in members
        if not name.endswith("/") and not sources.is_note(name)
        if not any(map(sources.is_hidden, name.removeprefix("./").split("/")))
    ]


def salvage(source: Source, kind: str) -> Members:
    """Lists what can be seen of an archive that was refused. A zip names each member before its data."""
    with suppress(InputError):
        return _listed(source, kind)
    data = source.head(capacity.DOCUMENT_BYTES + 1) if kind == ZIP else b""
    return list(_by_local_headers(data)) if len(data) <= capacity.DOCUMENT_BYTES else []


def _by_local_headers(data: bytes) -> Iterator[tuple[str, ZipMember]]:
    for match in re.finditer(re.escape(ZIP_MAGIC), data):
        if (name_at := match.start() + LOCAL_HEADER.size) <= len(data):
            name = data[name_at : name_at + min(LOCAL_HEADER.unpack_from(data, match.start())[3], 255)]
            yield name.decode(errors="replace"), ZipMember(match.start(), len(data), 2**62, None)


def _listed(source: Source, kind: str) -> Members:
    members: Members = []
    try:
        if kind == ZIP:
            with source.seekable() as file, zipfile.ZipFile(file) as archive:
                return [
                    (one.filename, ZipMember(one.header_offset, one.compress_size, one.file_size, one.CRC))
                    for one in archive.infolist()
                ]
        offset = 0
        for one in with_7z(source, lambda archive: archive.list()):
            name = f"{one.filename}/" if one.is_directory else one.filename
            members.append((name, SevenZipMember(offset, one.uncompressed)))
            offset += one.uncompressed
    except sources.DAMAGE as error:
        raise sources.damaged(source, error) from None
    return members
