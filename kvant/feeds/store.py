"""What a reader needs of a place to keep its work. The desk's cache is one."""

from mmap import mmap
from typing import Protocol

from kvant.common.memory import Disk


class Store(Disk, Protocol):
    """Keeps results under keys, and packed rows under the key of their bytes."""

    def put_rows(self, data: bytes) -> str:
        """Keeps packed rows, and returns their name."""

    def get_rows(self, name: str, *, checked: bool = False) -> mmap | None:
        """Returns packed rows, unless they are gone or damaged. ``checked`` ones were sound a moment ago."""
