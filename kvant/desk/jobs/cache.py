"""The cache. An entry is named by a hash of all that it depends on, Kvant's own code included.

Each is written atomically and carries a checksum, and one that is missing or damaged is made again.
So any of it may be deleted at any time.
"""

import atexit
import os
import re
import shutil
import tempfile
import time
from contextlib import suppress
from functools import cache
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import Any

import platformdirs
from attrs import frozen

import kvant
from kvant.common import files, packing
from kvant.common.errors import InputError
from kvant.common.keys import key_of
from kvant.common.words import _

BUDGET_BYTES = 32 * 2**30
KEEP_DAYS = 60
#: Only what Kvant wrote is ever deleted, whatever folder it was pointed to. Earlier releases wrote .arrow.
_ENTRY = re.compile(r"\.?[0-9a-f]{32}\.(json|rows|arrow)(\.\w+\.part)?")


@cache
def code_version() -> str:
    root = Path(kvant.__file__).parent
    paths = sorted(path for path in root.rglob("*") if path.suffix in (".py", ".toml"))
    return key_of(*(path.read_bytes() for path in paths))


@frozen
class Cache:
    folder: Path

    @classmethod
    def open(cls, folder: Path | None = None) -> "Cache":
        """Opens the given folder, else $KVANT_CACHE, else the user's, or if that is read-only a new one."""
        chosen = folder or os.environ.get("KVANT_CACHE")
        path = Path(chosen or platformdirs.user_cache_dir("kvant")).absolute()
        try:
            path.mkdir(parents=True, exist_ok=True, mode=0o777 if chosen else 0o700)
            tempfile.TemporaryFile(dir=path).close()
        except OSError as error:
            if chosen:
                raise InputError(
                    _("cannot be used for the cache: {cause}", cause=error.strerror),
                    str(chosen),
                    code="input_output",
                ) from None
            return cls.temporary()
        return cls(path)

    @classmethod
    def temporary(cls) -> "Cache":
        folder = tempfile.mkdtemp(prefix="kvant-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        return cls(Path(folder))

    def get(self, key: str) -> Any:
        """Returns the result under a key, or None if there is no sound entry."""
        with suppress(OSError):
            checksum, _newline, body = self._entry_path(key).read_bytes().partition(b"\n")
            if checksum == key_of(key, body).encode():
                return packing.unpack(body)
        return None

    def put(self, key: str, value: object) -> None:
        body = packing.pack(value)
        self._write(self._entry_path(key), b"%s\n%s" % (key_of(key, body).encode(), body))

    def put_rows(self, data: bytes) -> str:
        """Keeps packed rows, and returns their name. A sound copy stays: Windows replaces no mapped file."""
        name = key_of(data)
        path = self.folder / f"{name}.rows"
        if self.get_rows(name) is not None:
            with suppress(OSError):
                os.utime(path)
            return name
        try:
            self._write(path, data)
        except InputError:
            if self.get_rows(name) is None:  # Another thread may have been first.
                raise
        return name

    def get_rows(self, name: str, *, checked: bool = False) -> mmap | None:
        """Returns packed rows as a mapped file, so that only the part that is used takes memory."""
        with suppress(OSError, ValueError), (self.folder / f"{name}.rows").open("rb") as file:
            data = mmap(file.fileno(), 0, access=ACCESS_READ)
            if checked or key_of(memoryview(data)) == name:
                return data
        return None

    def _entry_path(self, key: str) -> Path:
        return self.folder / f"{key_of(code_version(), key)}.json"

    def _write(self, path: Path, data: bytes) -> None:
        try:
            files.write(path, data, durable=False)
        except InputError:
            files.write(path, data, durable=False)  # The folder may have been deleted under the first try.

    def prune(self, budget_bytes: int = BUDGET_BYTES) -> int:
        """Delete old entries, and the oldest runs past the budget. Returns the bytes that are left."""
        entries = []
        with suppress(OSError):
            for path in self.folder.iterdir():
                with suppress(OSError):
                    if _ENTRY.fullmatch(path.name):
                        entries.append(
                            (path.suffix != ".json", -(status := path.stat()).st_mtime, status.st_size, path)
                        )
        kept = 0
        for _is_run, newness, size, path in sorted(entries):
            days = (time.time() + newness) / 86400
            if kept + size > budget_bytes or days > (1 if path.suffix == ".part" else KEEP_DAYS):
                with suppress(OSError):
                    path.unlink()
                    continue
            kept += size
        return kept
