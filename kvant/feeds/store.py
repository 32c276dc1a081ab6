"""What a reader needs of a place to keep its work. The desk's cache is one."""

from pathlib import Path
from typing import Any, Protocol

import xxhash


class Store(Protocol):
    """Keeps results under keys, and packed rows in files. Any entry may be gone at any time."""

    def get(self, key: str) -> Any: ...

    def put(self, key: str, value: object) -> None: ...

    def run_path(self, name: str) -> Path: ...

    def write(self, path: Path, data: bytes) -> None: ...


def digest(*pieces: bytes | bytearray | memoryview | str) -> str:
    """Returns one hash of some bytes and texts."""
    whole = xxhash.xxh3_128()
    for piece in pieces:
        whole.update(
            xxhash.xxh3_128_digest(
                piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece
            )
        )
    return whole.hexdigest()
