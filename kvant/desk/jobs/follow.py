"""Following logs as they grow: only the bytes that are new are read."""

from collections.abc import Sequence
from contextlib import suppress

from attrs import evolve, frozen

from kvant.desk.jobs.reading import last_line, read_files
from kvant.desk.jobs.runner import Runner
from kvant.feeds.containers import text
from kvant.feeds.log.index import Log, LogFile
from kvant.feeds.log.ingest import Piece, pieces, signature
from kvant.feeds.tables import Table

#: Appended lines are kept in memory as small runs; after this many they are read again as one.
_MOST_SMALL_RUNS = 256
_SEAM_BYTES = 4096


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


class Follower:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._files: dict[tuple[str, int], _Followed] = {}
        self._log: Log | None = None
        #: Goes up whenever the logs have changed other than by growing.
        self.generation = 0

    def refresh(self, tables: Sequence[Table]) -> Log:
        """Nothing changes if this raises."""
        found, rewritten, fresh = {}, False, []
        for table in tables:
            old = self._files.get(key := (table.name, table.block))
            if old and old.table is table:
                found[key] = old
            elif old and _has_only_grown(old, table):
                found[key] = self._grown(old, table)
            else:
                rewritten |= old is not None
                fresh.append(table)
        for table, file in zip(
            fresh, read_files([table.whole_lines() for table in fresh], self._runner), strict=True
        ):
            end, shown = file.table.source.stamp.size, file
            # A file that has never been seen to grow may simply lack its last line break.
            if end < table.source.stamp.size and (last := last_line(table, self._runner.cache)):
                shown = file.extended(*last)
            found[table.name, table.block] = _Followed(table, file, end, file, end, _seam(table, end), shown)
        if (
            self._log is None
            or found.keys() != self._files.keys()
            or any(found[k] is not self._files[k] for k in found)
        ):
            rewritten |= any(
                old.shown is not old.file and found.get(k) is not old for k, old in self._files.items()
            )
            self.generation += rewritten or not self._files.keys() <= found.keys()
            held_back = [
                f.table.name
                for f in found.values()
                if f.end < f.table.source.stamp.size and f.shown is f.file
            ]
            self._files, self._log = found, Log((followed.shown for followed in found.values()), held_back)
        return self._log

    def _grown(self, old: _Followed, table: Table) -> _Followed:
        end = table.whole_lines().source.stamp.size
        solid, solid_end, file = old.solid, old.solid_end, old.file
        if end - solid_end > text.BLOCK_BYTES or len(file.runs) - len(solid.runs) > _MOST_SMALL_RUNS:
            for piece in pieces(table, solid_end, end):
                solid = solid.extended(piece, piece.read(self._runner.cache))
            file, solid_end = solid, end
        elif end > old.end:
            piece = Piece(table, old.end, end)
            file = file.extended(piece, piece.read(self._runner.cache, in_memory=True))
        return evolve(
            old,
            table=table,
            solid=solid,
            solid_end=solid_end,
            file=file,
            end=end,
            seam=_seam(table, end),
            shown=file,
        )


def _has_only_grown(old: _Followed, table: Table) -> bool:
    before, after = old.table.source.stamp, table.source.stamp
    same_kind = table.is_plain and not table.fault and signature(table) == signature(old.table)
    same_file = before.inode == after.inode and before.size < after.size and table.header.end <= old.end
    return same_kind and same_file and _seam(table, old.end) == old.seam


def _seam(table: Table, end: int) -> bytes:
    """The first and last bytes that were read: if they still stand, the file was only appended to."""
    with suppress(OSError), table.source.path.open("rb") as file:
        head = file.read(min(end, _SEAM_BYTES))
        start = file.seek(max(0, end - _SEAM_BYTES))
        return head + file.read(end - start)
    return b""
