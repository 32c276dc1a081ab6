"""The one way to remember a result: under a key derived from the function and all its arguments."""

import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol, TypeVar

from kvant.common.keys import key_of

T = TypeVar("T")
Job = TypeVar("Job")


class Disk(Protocol):
    """A place that keeps results between runs. Any entry may be gone at any time."""

    def get(self, key: str) -> Any:
        """Returns the result under a key, or None."""

    def put(self, key: str, value: object) -> None:
        """Keeps a result under a key."""


class Memory:
    """Holds the ``size`` results that were used last. With a ``disk``, results outlive the process too.

    With ``weigh``, ``size`` is what they may weigh together, such as their bytes.
    Nothing is ever dropped by hand: a changed input gives another key, and the old result ages out.
    """

    def __init__(
        self, size: int, disk: Disk | None = None, weigh: Callable[[Any], int] = lambda _one: 1
    ) -> None:
        self._room = size
        self._weigh = weigh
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

    def map(self, function: Callable[[list[Job]], Iterable[T]], jobs: Sequence[Job]) -> list[T]:
        """Returns the result of each job. ``function`` is given all the new jobs at once, to share out."""
        keys = [key_of(job) for job in jobs]
        results = {key: self.recall(key) for key in keys}
        new = {key: job for key, job in zip(keys, jobs, strict=True) if results[key] is None}
        for key, result in zip(new, function(list(new.values())), strict=True):
            self.keep(key, result)
            results[key] = result
        return [results[key] for key in keys]

    def recall(self, key: str) -> Any:
        """Returns the result under a key, or None."""
        with self._lock:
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
            self._drop(key)
            self._results[key] = result
            self._room -= self._weigh(result)
            while self._room < 0:
                self._drop(next(iter(self._results)))

    def _drop(self, key: str) -> None:
        if key in self._results:
            self._room += self._weigh(self._results.pop(key))
