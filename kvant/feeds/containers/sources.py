"""Files, and what is packed inside them. A file is known by its first bytes, never by its name."""

import bz2
import gzip
import io
import lzma
import os
import stat
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from fnmatch import fnmatch
from pathlib import Path
from typing import IO, Any, NamedTuple

from attrs import evolve, frozen

from kvant.common.errors import InputError
from kvant.feeds import capacity

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as xlsx or CSV",
    b"7z\xbc\xaf": "a 7z archive; repack it as zip or gzip",
    b"Rar!": "a RAR archive; repack it as zip or gzip",
    b"\x28\xb5\x2f\xfd": "Zstandard; repack it as zip or gzip",
}
_DAMAGE = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    RuntimeError,
    ValueError,
    KeyError,
)
_NOTES = (
    "*.md",
    "*.rst",
    "*.toml",
    "expected.json",
    "readme*",
    "notes.txt",
    "license*",
    "thumbs.db",
    "desktop.ini",
)
_READ_BYTES = capacity.MIB

TEXT, PARQUET, WORKBOOK = "text", "parquet", "workbook"


class Stamp(NamedTuple):
    """What tells that a file has changed."""

    size: int
    modified_ns: int
    changed_ns: int
    inode: int

    @classmethod
    def of(cls, status: os.stat_result) -> "Stamp":
        return cls(status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)

    @classmethod
    def at(cls, path: Path) -> "Stamp | None":
        try:
            return cls.of(path.stat())
        except (OSError, ValueError):
            return None


class Stream:
    """A source's unpacked bytes. An error's line is counted from the start of the failing read."""

    def __init__(self, source: "Source", unpacked: IO[bytes], packed: "_Counting") -> None:
        self._source, self._unpacked, self._packed, self._given = source, unpacked, packed, 0

    def read(self, size: int, *, forgiving: bool = False) -> bytes:
        """With ``forgiving``, what could be read before any damage is returned without complaint."""
        pieces: list[bytes] = []
        if not self._source.steps:
            size = min(size, self._source.stamp.size - self._given)
        while size > 0:
            try:
                piece = getattr(self._unpacked, "read1", self._unpacked.read)(min(size, _READ_BYTES))
            except _DAMAGE as error:
                if forgiving and pieces:
                    break
                line = sum(piece.count(b"\n") for piece in pieces) + 1
                raise _damaged(self._source, error, line) from None
            if not piece:
                break
            pieces.append(piece)
            size -= len(piece)
            self._given += len(piece)
            check_ratio(self._given, self._packed.count, self._source.name)
        return b"".join(pieces)


class _Counting(io.BufferedReader):
    count = 0

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(size)
        self.count += len(data)
        return data

    def read1(self, size: int = -1, /) -> bytes:
        return self.read(size)


@frozen
class Source:
    """``steps`` lead inwards from the file: a compression's magic bytes, or a zip member's number."""

    path: Path
    name: str
    stamp: Stamp
    steps: tuple[bytes | int, ...] = ()

    @classmethod
    def of(cls, path: Path, name: str | None = None) -> "Source":
        name = name or str(path)
        try:
            status = path.stat()
        except (OSError, ValueError) as error:
            raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}", name) from None
        if not stat.S_ISREG(status.st_mode):
            raise InputError("is not an ordinary file", name)
        return cls(path.absolute(), name, Stamp.of(status))

    @contextmanager
    def open(self) -> Iterator[Stream]:
        with ExitStack() as stack:
            try:
                packed = stack.enter_context(_Counting(io.FileIO(self.path)))
                inner: IO[bytes] = packed
                for depth, step in enumerate(self.steps):
                    if isinstance(step, bytes):
                        inner = stack.enter_context(_COMPRESSED[step](inner))
                        continue
                    if depth:
                        outer = evolve(self, steps=self.steps[:depth])
                        inner = io.BytesIO(outer.whole(capacity.DOCUMENT_BYTES))
                    archive = stack.enter_context(zipfile.ZipFile(inner))
                    member = archive.infolist()[step]
                    packed.count += member.compress_size if depth else 0
                    inner = stack.enter_context(archive.open(member))
            except _DAMAGE as error:
                raise _damaged(self, error) from None
            yield Stream(self, inner, packed)

    def head(self, size: int, *, forgiving: bool = True) -> bytes:
        with self.open() as stream:
            return stream.read(size, forgiving=forgiving)

    def whole(self, limit: int) -> bytes:
        too_large = InputError(
            f"is larger than the limit of {limit // capacity.MIB} MiB for its kind", self.name
        )
        if not self.steps and self.stamp.size > limit:
            raise too_large
        with self.open() as stream:
            data = stream.read(limit + 1)
        if len(data) > limit:
            raise too_large
        return data

    def seekable(self) -> IO[bytes]:
        """For formats whose index is at the end. The caller closes it."""
        try:
            return io.BytesIO(self.whole(capacity.DOCUMENT_BYTES)) if self.steps else self.path.open("rb")
        except OSError as error:
            raise _damaged(self, error) from None


def check_ratio(unpacked: int, packed: int, name: str) -> None:
    if unpacked > max(capacity.UNPACK_FREE_BYTES, capacity.UNPACK_RATIO * packed):
        raise InputError(f"unpacks to more than the limit of {capacity.UNPACK_RATIO} times its size", name)


def unpack(source: Source) -> Iterator[tuple[Source, str]]:
    """What a file holds, each with its kind, or with the reason why it cannot be read."""
    head = source.head(8)
    magic = next((magic for magic in _COMPRESSED if head.startswith(magic)), None)
    is_zip = head.startswith((b"PK\x03\x04", b"PK\x05\x06"))
    if is_zip and (members := _members(source)) is None:
        yield source, WORKBOOK
    elif (magic or is_zip) and len(source.steps) >= capacity.ARCHIVE_DEPTH:
        raise InputError(
            f"archives are nested deeper than the limit of {capacity.ARCHIVE_DEPTH}", source.name
        )
    elif magic:
        yield from unpack(evolve(source, steps=(*source.steps, magic)))
    elif is_zip:
        for number, name in members or ():
            yield from unpack(evolve(source, name=f"{source.name}/{name}", steps=(*source.steps, number)))
    elif head.startswith(b"PAR1"):
        yield source, PARQUET
    else:
        yield source, next((why for magic, why in _UNREADABLE.items() if head.startswith(magic)), TEXT)


def walk(root: Path, ignore: Sequence[str] = ()) -> dict[str, Stamp]:
    """A folder's data files by relative name. Hidden files and notes are passed over."""
    found: dict[str, Stamp] = {}
    seen: set[tuple[int, int]] = set()
    pending = [(str(root), "")]
    while pending:
        folder, prefix = pending.pop()
        try:
            status = os.stat(folder)  # noqa: PTH116 - this runs for every request that the service answers
            if (status.st_dev, status.st_ino) in seen:
                continue
            seen.add((status.st_dev, status.st_ino))
            with os.scandir(folder) as listing:
                entries = sorted(listing, key=lambda entry: entry.name)
        except OSError as error:
            raise InputError(f"cannot be read as a folder: {error.strerror}", prefix or str(root)) from None
        for entry in entries:
            name = prefix + entry.name
            if _is_hidden(entry.name) or any(fnmatch(name, p) or fnmatch(entry.name, p) for p in ignore):
                continue
            try:
                if entry.is_dir():
                    pending.append((entry.path, f"{name}/"))
                elif stat.S_ISREG((status := entry.stat()).st_mode):
                    found[name] = Stamp.of(status)
            except OSError as error:
                if entry.is_symlink():  # Anything else was renamed or deleted while we looked.
                    raise InputError(f"is a link that cannot be read: {error.strerror}", name) from None
    return dict(sorted(found.items()))


def is_note(name: str) -> bool:
    return any(fnmatch(name.rpartition("/")[2].lower(), pattern) for pattern in _NOTES)


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or name == "__MACOSX"


def _members(source: Source) -> list[tuple[int, str]] | None:
    """None if the zip is a workbook."""
    try:
        with source.seekable() as file, zipfile.ZipFile(file) as archive:
            members = archive.infolist()
    except _DAMAGE as error:
        raise _damaged(source, error) from None
    if len(members) > capacity.ARCHIVE_MEMBERS:
        raise InputError(f"has more members than the limit of {capacity.ARCHIVE_MEMBERS:,}", source.name)
    unpacked = sum(member.file_size for member in members)
    check_ratio(unpacked, source.stamp.size, source.name)
    if any(member.filename == "xl/workbook.xml" for member in members):
        if unpacked > capacity.WORKBOOK_BYTES:
            raise InputError(
                f"unpacks to more than the limit of {capacity.WORKBOOK_BYTES >> 20} MiB",
                source.name,
            )
        return None
    return [
        (number, member.filename)
        for number, member in enumerate(members)
        if not (
            member.filename.endswith("/")
            or is_note(member.filename)
            or any(map(_is_hidden, member.filename.removeprefix("./").split("/")))
        )
    ]


def _damaged(source: Source, error: Exception, line: int | None = None) -> InputError:
    if isinstance(error, OSError) and error.strerror:
        return InputError(f"cannot be read: {error.strerror}", source.name)
    return InputError(f"the archive is cut short or damaged ({error})", source.name, line)
