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
from pathlib import Path
from typing import Any

import platformdirs
from attrs import frozen

import kvant
from kvant.common import files, packing
from kvant.common.errors import InputError
from kvant.common.words import _
from kvant.feeds.store import digest

BUDGET_BYTES = 32 * 2**30
KEEP_DAYS = 60
#: Only what Kvant wrote is ever deleted, whatever folder it was pointed to.
_ENTRY = re.compile(r"\.?[0-9a-f]{32}\.(json|arrow)(\.\w+\.part)?")


@cache
def code_version() -> str:
    root = Path(kvant.__file__).parent
    paths = sorted(path for path in root.rglob("*") if path.suffix in (".py", ".toml"))
    return digest(*(path.read_bytes() for path in paths))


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
            if checksum == digest(key, body).encode():
                return packing.unpack(body)
        return None

    def put(self, key: str, value: object) -> None:
        body = packing.pack(value)
        self.write(self._entry_path(key), b"%s\n%s" % (digest(key, body).encode(), body))

    def _entry_path(self, key: str) -> Path:
        return self.folder / f"{digest(code_version(), key)}.json"

    def run_path(self, name: str) -> Path:
        return self.folder / f"{name}.arrow"

    def write(self, path: Path, data: bytes) -> None:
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
            else:
                kept += size
        return kept
