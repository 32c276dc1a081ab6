"""A file, or something packed inside one, as a stream of bytes; and the files of a folder."""

import bz2
import gzip
import io
import lzma
import os
import re
import stat
import struct
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from fnmatch import fnmatch
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, NamedTuple
from zipfile import BadZipFile

from attrs import evolve, field, frozen

from kvant.common.errors import InputError, os_words
from kvant.common.words import _
from kvant.feeds import capacity
from kvant.feeds.containers.members import Encrypted, SevenZipMember, ZipMember

COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}
DAMAGE = (OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError, BadZipFile, struct.error)
_NOTES = (
    "*.md",
    "*.rst",
    "*.toml",
    "expected.json",
    "kvant.lua",
    "readme*",
    "notes.txt",
    "license*",
    "thumbs.db",
    "desktop.ini",
)
#: The statements of ``kvant run``, which are too many to open. A broker's reports may lie beside them.
_NIGHTLY = re.compile(r"statements/kvant-\d{4}-\d\d-\d\d-[\w.-]+\.(json|xlsx)")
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
        """Reads up to ``size`` bytes. With ``forgiving``, damage only ends them early."""
        pieces: list[bytes] = []
        if not self._source.steps:
            size = min(size, self._source.stamp.size - self._given)
        while size > 0:
            try:
                piece = getattr(self._unpacked, "read1", self._unpacked.read)(min(size, _READ_BYTES))
            except DAMAGE as error:
                if forgiving and pieces:
                    break
                line = sum(piece.count(b"\n") for piece in pieces) + 1
                raise damaged(self._source, error, line) from None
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
    """A file, or something packed inside one.

    ``steps`` lead inwards from the file: a compression's magic bytes, or a member of an archive.
    """

    path: Path
    name: str = field(eq=False)
    stamp: Stamp
    steps: tuple[bytes | ZipMember | SevenZipMember, ...] = ()

    @classmethod
    def of(cls, path: Path, name: str | None = None) -> "Source":
        name = name or str(path)
        try:
            status = path.stat()
        except (OSError, ValueError) as error:
            raise _unreadable(name, os_words(error)) from None
        if not stat.S_ISREG(status.st_mode):
            raise InputError(_("is not an ordinary file"), name, code="unsupported_file")
        return cls(path.absolute(), name, Stamp.of(status))

    @contextmanager
    def open(self) -> Iterator[Stream]:
        with ExitStack() as stack:
            try:
                packed = stack.enter_context(_Counting(io.FileIO(self.path)))
                inner: IO[bytes] = packed
                for depth, step in enumerate(self.steps):
                    outer = evolve(self, steps=self.steps[:depth])
                    if isinstance(step, bytes):
                        inner = COMPRESSIONS[step](inner)
                    elif isinstance(step, ZipMember):
                        inner = step.open(outer.seekable() if depth else packed)
                    else:
                        inner = step.open(outer)
                    stack.enter_context(inner)
                    if isinstance(step, SevenZipMember) or (depth and isinstance(step, ZipMember)):
                        packed.count = self.stamp.size  # These do not read through the counter.
            except DAMAGE as error:
                raise damaged(self, error) from None
            yield Stream(self, inner, packed)

    def head(self, size: int, *, forgiving: bool = True) -> bytes:
        with self.open() as stream:
            return stream.read(size, forgiving=forgiving)

    def whole(self, limit: int) -> bytes:
        cause = _("is larger than the limit of {limit} MiB for its kind", limit=limit // capacity.MIB)
        too_large = InputError(cause, self.name, code="too_large")
        if not self.steps and self.stamp.size > limit:
            raise too_large
        with self.open() as stream:
            data = stream.read(limit + 1)
        if len(data) > limit:
            raise too_large
        return data

    def seekable(self) -> IO[bytes]:
        """Opens it for a format whose index is at the end. The caller closes it."""
        try:
            return io.BytesIO(_unpacked(self)) if self.steps else self.path.open("rb")
        except OSError as error:
            raise damaged(self, error) from None


@lru_cache(maxsize=capacity.ARCHIVE_DEPTH - 1)
def _unpacked(source: Source) -> bytes:
    """Unpacks an archive within another: once, and not again for each of its members."""
    return source.whole(capacity.DOCUMENT_BYTES)


def check_ratio(unpacked: int, packed: int, name: str) -> None:
    if unpacked > max(capacity.UNPACK_FREE_BYTES, capacity.UNPACK_RATIO * packed):
        cause = _("unpacks to more than the limit of {limit} times its size", limit=capacity.UNPACK_RATIO)
        raise InputError(cause, name, code="too_large")


def walk(root: Path, ignore: Sequence[str] = ()) -> dict[str, Stamp]:
    """Returns a folder's files by relative name, but for the hidden and the ignored."""
    stamps: dict[str, Stamp] = {}
    seen: set[object] = set()
    pending = [(str(root), "")]
    while pending:
        folder, prefix = pending.pop()
        try:
            status = os.stat(folder)  # noqa: PTH116 - this runs for every request that the service answers
            # Some network drives give every folder the inode 0.
            identity = (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(folder)
            if identity in seen:
                continue
            seen.add(identity)
            with os.scandir(folder) as listing:
                entries = sorted(listing, key=lambda entry: entry.name)
        except OSError as error:
            cause = _("cannot be read as a folder: {reason}", reason=os_words(error))
            raise InputError(cause, prefix or str(root), code="input_output") from None
        for entry in entries:
            name = prefix + entry.name
            if is_hidden(entry.name) or any(fnmatch(name, p) or fnmatch(entry.name, p) for p in ignore):
                continue
            try:
                if entry.is_dir():
                    pending.append((entry.path, f"{name}/"))
                # On Windows, ``entry.stat()`` has no inode, and an old size while a writer has the file open.
                elif stat.S_ISREG((status := os.stat(entry.path)).st_mode):  # noqa: PTH116
                    stamps[name] = Stamp.of(status)
            except OSError as error:
                if entry.is_symlink():  # Anything else was renamed or deleted while we looked.
                    cause = _("is a link that cannot be read: {reason}", reason=os_words(error))
                    raise InputError(cause, name, code="input_output") from None
    return dict(sorted(stamps.items()))


def is_note(name: str) -> bool:
    if _NIGHTLY.fullmatch(name):
        return True
    return any(fnmatch(name.rpartition("/")[2].lower(), pattern) for pattern in _NOTES)


def is_hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or name == "__MACOSX"


def damaged(source: Source, error: Exception, line: int | None = None) -> InputError:
    if isinstance(error, Encrypted):
        return InputError(str(error), source.name, code="unsupported_file")
    if isinstance(error, OSError) and error.strerror:
        return _unreadable(source.name, os_words(error))
    cause = _("the archive is cut short or damaged ({detail})", detail=str(error))
    return InputError(cause, source.name, line, "damaged_file")


def _unreadable(name: str, reason: object) -> InputError:
    return InputError(_("cannot be read: {reason}", reason=reason), name, code="input_output")
