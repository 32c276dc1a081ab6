"""Following logs as they grow: only new bytes are parsed, and the old ones are checked by their hash."""

import time
from collections.abc import Sequence
from contextlib import suppress

from attrs import evolve, frozen

from kvant.desk.jobs.reading import last_line, read_files
from kvant.desk.jobs.runner import Runner
from kvant.desk.live.losses import Loss, new_losses, remaining
from kvant.feeds import capacity
from kvant.feeds.containers import text
from kvant.feeds.log.index import Log, LogFile
from kvant.feeds.log.ingest import Piece, pieces, signature, still_stand
from kvant.feeds.tables import Table

#: Appended lines are kept in memory as small runs; after this many they are read again as one.
_MOST_SMALL_RUNS = 256
_SEAM_BYTES = 4096
#: Of a file that grew, a refresh checks this many old bytes, and more for each second since the last one.
#: So a large file that is asked for very often is checked in turns, which take a small share of the time.
CHECKED_BYTES, CHECKED_BYTES_A_SECOND = 32 * capacity.MIB, 512 * capacity.MIB
Key = tuple[str, int]


@frozen
class _Followed:
    """``solid`` is the file up to ``solid_end``, spooled to disk; ``file`` goes on to ``end``."""

    table: Table
    solid: LogFile
    solid_end: int
    file: LogFile
    end: int
    seam: bytes
    #: The same with a last line that has no line break, where that is taken to be whole.
    shown: LogFile
    #: Where the next check starts, and how many bytes are unchecked since the file last changed.
    turn: int = 0
    unchecked: int = 0


class Follower:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._files: dict[Key, _Followed] = {}
        self._log: Log | None = None
        self._losses: list[Loss] = []
        self._refreshed = time.monotonic()
        #: Goes up whenever the logs have changed other than by growing.
        self.generation = 0

    def refresh(self, tables: Sequence[Table]) -> Log:
        """Nothing changes if this raises."""
        budget = CHECKED_BYTES + (time.monotonic() - self._refreshed) * CHECKED_BYTES_A_SECOND
        files, fresh = {}, []
        for table in tables:
            old = self._files.get(key := (table.name, table.block))
            if old and (checked := _checked(old, table, budget)):
                files[key] = checked if old.table is table else self._grown(checked, table)
            else:
                fresh.append(table)
        kept = files.keys() & self._files.keys()
        files |= self._read(fresh)
        if self._log is None or _shown(files) != _shown(self._files):
            rewritten = kept != self._files.keys() or any(
                old.shown is not old.file and files[key].shown is not old.shown
                for key, old in self._files.items()
            )
            self._log, self._losses = self._log_of(files, rewritten)
            self.generation += rewritten
        self._files, self._refreshed = files, time.monotonic()
        return self._log

    def _log_of(self, files: dict[Key, _Followed], rewritten: bool) -> tuple[Log, list[Loss]]:
        held_back = [
            f.table.name for f in files.values() if f.end < f.table.source.stamp.size and f.shown is f.file
        ]
        log = Log((followed.shown for followed in files.values()), held_back)
        runs, cache = [run for followed in files.values() for run in followed.shown.runs], self._runner.cache
        losses = remaining(self._losses, runs, cache)
        if rewritten and self._log:
            counted = {file.table.name for file in self._log.files}
            before = [run for old in self._files.values() for run in old.file.runs if run.file in counted]
            losses += new_losses([run for run in before if run.first_ns <= self._log.last_ns], runs, cache)
        log.findings += [loss.finding for loss in losses]
        return log, losses

    def _read(self, tables: Sequence[Table]) -> dict[Key, _Followed]:
        files = {}
        whole = read_files([table.whole_lines() for table in tables], self._runner)
        for table, file in zip(tables, whole, strict=True):
            end, shown = file.table.source.stamp.size, file
            # A file that has never been seen to grow may simply lack its last line break.
            if end < table.source.stamp.size and (last := last_line(table, self._runner.cache)):
                shown = file.extended(*last)
            files[table.name, table.block] = _Followed(table, file, end, file, end, _seam(table, end), shown)
        return files

    def _grown(self, old: _Followed, table: Table) -> _Followed:
        end = table.whole_lines().source.stamp.size
        solid, solid_end, file = old.solid, old.solid_end, old.file
        if end - solid_end > text.BLOCK_BYTES or len(file.blocks) - len(solid.blocks) > _MOST_SMALL_RUNS:
            for piece in pieces(table, solid_end, end):
                solid = solid.extended(piece, piece.read(self._runner.cache))
            file, solid_end = solid, end
        elif end > old.end:
            piece = Piece(table, old.end, end)
            file = file.extended(piece, piece.read(self._runner.cache, in_memory=True))
        grown = evolve(old, table=table, solid=solid, solid_end=solid_end, file=file, shown=file)
        return evolve(grown, end=end, seam=_seam(table, end))


def _shown(files: dict[Key, _Followed]) -> dict[Key, tuple[int, LogFile]]:
    return {key: (id(followed.table), followed.shown) for key, followed in files.items()}


def _checked(old: _Followed, table: Table, budget: float) -> _Followed | None:
    """With the next turn of its bytes checked; None if it has changed other than by growing."""
    if old.table is not table and not _seems_grown(old, table):
        return None
    unchecked = old.unchecked if old.table is table else old.end
    if unchecked <= 0:
        return old
    due, size = [], 0
    for block in sorted(old.solid.blocks, key=lambda block: block.start < old.turn):
        if size >= budget:
            break
        due.append(block)
        size += block.end - block.start
    # The lines in memory are at most a block, and may be spooled at any time, so they are always checked.
    if not still_stand(table, [*due, *old.file.blocks[len(old.solid.blocks) :]]):
        return None
    is_done = len(due) == len(old.solid.blocks)
    return evolve(old, turn=due[-1].end if due else 0, unchecked=0 if is_done else unchecked - size)


def _seems_grown(old: _Followed, table: Table) -> bool:
    before, after = old.table.source.stamp, table.source.stamp
    same_kind = table.is_plain and not table.fault and signature(table) == signature(old.table)
    same_file = before.inode == after.inode and before.size < after.size and table.header.end <= old.end
    return not table.layout.has_state and same_kind and same_file and _seam(table, old.end) == old.seam


def _seam(table: Table, end: int) -> bytes:
    """The first and last bytes that were read, which show at once that a file was written anew."""
    with suppress(OSError), table.source.path.open("rb") as file:
        head = file.read(min(end, _SEAM_BYTES))
        start = file.seek(max(0, end - _SEAM_BYTES))
        return head + file.read(end - start)
    return b""
