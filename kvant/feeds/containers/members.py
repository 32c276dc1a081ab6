"""A member of a zip or 7z archive, opened without reading the archive's list of members again."""

import io
import os
import struct
import tempfile
import threading
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import IO, Any, NamedTuple, Protocol

from kvant.common.words import _
from kvant.feeds import capacity

#: Up to the name: the flags, the method, and the lengths of the name and of what follows it.
LOCAL_HEADER = struct.Struct("<4s2xHH16xHH")
ZIP_MAGIC = b"PK\x03\x04"
_FIRST_LOOK_BYTES = capacity.MIB


class Encrypted(ValueError):
    def __init__(self) -> None:
        super().__init__(_("is encrypted; unpack it, or pack it again without a password"))


class Archive(Protocol):
    def seekable(self) -> IO[bytes]: ...

    def __hash__(self) -> int: ...


class ZipMember(NamedTuple):
    offset: int
    packed: int
    size: int
    crc: int | None

    def open(self, archive: IO[bytes]) -> IO[bytes]:
        archive.seek(self.offset)
        magic, flags, method, *lengths = LOCAL_HEADER.unpack(archive.read(LOCAL_HEADER.size))
        if magic != ZIP_MAGIC:
            raise zipfile.BadZipFile("Bad magic number for file header")
        if flags & 1:
            raise Encrypted
        archive.seek(sum(lengths), os.SEEK_CUR)
        about = zipfile.ZipInfo("member")
        about.compress_type, about.compress_size, about.file_size = method, self.packed, self.size
        if self.crc is not None:
            about.CRC = self.crc
        return zipfile.ZipExtFile(archive, "r", about)  # type: ignore[return-value]


class SevenZipMember(NamedTuple):
    """A member of a 7z, by where it lies among the unpacked members, end to end."""

    offset: int
    size: int

    def open(self, archive: Archive) -> IO[bytes]:
        return io.BufferedReader(_Stretch(_spool(archive, os.getpid()), self.offset, self.offset + self.size))


def with_7z(archive: Archive, work: Callable[[Any], Any]) -> Any:
    import py7zr

    try:
        with archive.seekable() as file, py7zr.SevenZipFile(file) as opened:
            if opened.needs_password():
                raise Encrypted
            return work(opened)
    except py7zr.PasswordRequired:
        raise Encrypted from None
    except (_Enough, OSError, Encrypted):
        raise
    except Exception as error:  # py7zr reports damage by whatever it trips over.
        raise ValueError(str(error) or type(error).__name__) from None


class _Enough(Exception):
    pass


class _Spool:
    """A temporary file that holds a 7z's members, since they can be unpacked only in order.

    A look at the start unpacks little. The next need past that unpacks all.
    """

    def __init__(self, archive: Archive) -> None:
        self._archive, self._lock = archive, threading.Lock()
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the spool
        self._size, self._enough, self._is_whole = 0, 0, False
        self._damage: ValueError | None = None

    def __del__(self) -> None:
        self._file.close()

    def read(self, start: int, end: int) -> bytes:
        """Returns a stretch, once the byte after it is written: a member's checksum is tested by then."""
        with self._lock:
            if end >= self._size and not (self._is_whole or self._damage):
                self._unpack(2**63 if self._size else end + _FIRST_LOOK_BYTES)
            if self._damage and end >= self._size:
                raise self._damage
            if end > self._size:
                raise EOFError("Unexpected end of data")
            self._file.seek(start)
            return self._file.read(end - start)

    def _unpack(self, enough: int) -> None:
        def extract(opened: Any) -> None:
            self._most = sum(member.uncompressed for member in opened.list())
            opened.extractall(factory=self)

        self._size, self._enough = self._file.seek(0), enough
        try:
            with suppress(_Enough):
                with_7z(self._archive, extract)
                self._is_whole = True
        except ValueError as error:
            self._damage = error

    # What py7zr asks of a factory of files, and of each file.
    def create(self, name: str) -> "_Spool":
        return self

    def write(self, data: bytes) -> int:
        self._size += self._file.write(data)
        if self._size > self._most:
            raise ValueError("More data than declared")
        if self._enough < self._size < self._most:
            raise _Enough
        return len(data)

    def seek(self, *position: int) -> None: ...

    def flush(self) -> None: ...

    def close(self) -> None: ...


@lru_cache(maxsize=2)
def _spool(archive: Archive, process: int) -> _Spool:
    """Returns an archive's spool. Each process has its own, so that no two share a file's position."""
    return _Spool(archive)


class _Stretch(io.RawIOBase):
    def __init__(self, spool: _Spool, start: int, end: int) -> None:
        self._spool, self._at, self._end = spool, start, end

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._spool.read(self._at, min(self._end, self._at + len(buffer)))
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)
