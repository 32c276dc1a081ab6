"""Noticing that bytes which were read have been changed in place."""

import threading
import time
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import xxhash

from kvant.common.clock import SECOND
from kvant.feeds import capacity
from kvant.feeds.containers.sources import Source
from kvant.feeds.reading.lines import checksum_of

#: One look checks this many bytes, and more for each second of a pause before it. So a large file that is
#: asked for very often is checked in turns, which take a small share of the time.
CHECKED_BYTES, CHECKED_BYTES_A_SECOND = 16 * capacity.MIB, 512 * capacity.MIB
_LEAST_PAUSE_SECONDS = 0.25
_PIECE_BYTES = 64 * capacity.KIB


class Checksum(NamedTuple):
    """The hash of a file's bytes between two offsets."""

    start: int
    end: int
    hash: str


def is_at_rest(source: Source) -> bool:
    """Returns whether any change from now on must show in the file's stamp, coarse as file clocks are."""
    now_ns, stamp = time.time_ns(), source.stamp
    return all(
        abs(now_ns - moment) > (SECOND // 20 if moment % SECOND else 2 * SECOND)
        for moment in (stamp.changed_ns, stamp.modified_ns)
    )


class EditCheck:
    """The blocks of a file for which its stamp does not vouch. They are hashed again, a turn at a time."""

    def __init__(self, source: Source, due: Iterable[Checksum] = ()) -> None:
        self._source, self._due = source, deque(due)
        self._looked = time.monotonic()
        self._is_edited = False
        self._lock = threading.Lock()

    def after_growth(self, source: Source, blocks: Iterable[Checksum]) -> "EditCheck":
        """Returns a check of all these blocks, which goes on from where this one has got to."""
        with self._lock:
            turn = self._due[0].start if self._due else 0
        check = EditCheck(source, sorted(blocks, key=lambda block: block.start < turn))
        check._looked, check._is_edited = self._looked, self._is_edited
        return check

    def add(self, blocks: Iterable[Checksum]) -> None:
        with self._lock:
            self._due.extend(blocks)

    def finds_edit(self) -> bool:
        """Checks the blocks whose turn it is, and returns whether any was ever found changed."""
        with self._lock:
            if self._due and not self._is_edited:
                is_final, turn = is_at_rest(self._source), self._next_turn()
                self._is_edited = not still_has(self._source, turn)
                if not is_final:
                    self._due.extend(turn)
                self._looked = time.monotonic()
            return self._is_edited

    def _next_turn(self) -> list[Checksum]:
        pause_seconds = max(0, time.monotonic() - self._looked - _LEAST_PAUSE_SECONDS)
        budget = CHECKED_BYTES + pause_seconds * CHECKED_BYTES_A_SECOND
        turn = []
        while self._due and budget > 0:
            turn.append(self._due.popleft())
            budget -= turn[-1].end - turn[-1].start
        return turn


def still_has(source: Source, blocks: Iterable[Checksum]) -> bool:
    """Returns whether a file has these blocks as they were."""
    try:
        with source.path.open("rb", buffering=0) as file:
            for start, end, expected in blocks:
                hashed, left = xxhash.xxh3_128(), end - file.seek(start)
                while left and (piece := file.read(min(left, _PIECE_BYTES))):
                    hashed.update(piece)
                    left -= len(piece)
                if hashed.hexdigest() != expected:
                    return False
    except OSError:
        return False
    return True


def as_one(source: Source, blocks: Sequence[Checksum]) -> Sequence[Checksum]:
    """Returns adjoining blocks as one, which is quicker to check. If any has changed, they stay apart."""
    start, end = blocks[0].start, blocks[-1].end
    with suppress(OSError), source.path.open("rb") as file:
        file.seek(start)
        data = file.read(end - start)
        if all(checksum_of(data[one.start - start : one.end - start]) == one.hash for one in blocks):
            return [Checksum(start, end, checksum_of(data))]
    return blocks
