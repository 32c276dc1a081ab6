"""The one way to remember a result: under a key derived from the function and all its arguments."""

import threading
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from kvant.common.keys import key_of

T = TypeVar("T")


class Disk(Protocol):
    """A place that keeps results between runs. Any entry may be gone at any time."""

    def get(self, key: str) -> Any:
        """Returns the result under a key, or None."""

    def put(self, key: str, value: object) -> None:
        """Keeps a result under a key."""


class Memory:
    """Holds the ``size`` results that were used last. With a ``disk``, results outlive the process too.

    Nothing is ever dropped by hand: a changed input gives another key, and the old result ages out.
    """

    def __init__(self, size: int, disk: Disk | None = None) -> None:
        self._size = size
        self._disk = disk
        self._results: dict[str, Any] = {}
        self._lock = threading.Lock()

    def call(self, function: Callable[..., T], *inputs: object) -> T:
        """Returns ``function(*inputs)``, which must read nothing else, and which nobody may change."""
        key = key_of(function, inputs)
        result: T | None = self.recall(key)
        if result is None:
            result = function(*inputs)
            self.keep(key, result)
        return result

    def recall(self, key: str) -> Any:
        """Returns the result under a key, or None."""
        result = self._results.get(key)
        if result is None and self._disk is not None:
            result = self._disk.get(key)
        if result is not None:
            self._hold(key, result)
        return result

    def keep(self, key: str, result: object) -> None:
        """Remembers a result that was worked out elsewhere, such as on another core."""
        if self._disk is not None:
            self._disk.put(key, result)
        self._hold(key, result)

    def _hold(self, key: str, result: object) -> None:
        with self._lock:
            self._results.pop(key, None)
            self._results[key] = result
            while len(self._results) > self._size:
                del self._results[next(iter(self._results))]
