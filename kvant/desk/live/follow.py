"""Following the folder's logs as they grow, and noticing the events that they lose."""

from collections.abc import Sequence

from kvant.desk.jobs.reading import read_again
from kvant.desk.jobs.runner import Runner
from kvant.desk.live.losses import Loss, new_losses, remaining
from kvant.feeds.log.index import Log, LogFile
from kvant.feeds.reading.reader import FileReading
from kvant.feeds.tables import Table

#: By a table's name and its number within its file.
Readings = dict[tuple[str, int], FileReading[LogFile]]


class Follower:
    """Keeps each table's last reading, so that a refresh parses only what was appended."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._readings: Readings = {}
        self._log: Log | None = None
        self._losses: list[Loss] = []

    def refresh(self, tables: Sequence[Table]) -> Log:
        """Returns the log as it is now. Nothing changes if this raises."""
        pairs = [(table, self._readings.get((table.name, table.block))) for table in tables]
        readings = {(one.table.name, one.table.block): one for one in read_again(pairs, self._runner)}
        if self._log is None or readings != self._readings:
            is_rewritten = not all(_is_kept(old, readings.get(key)) for key, old in self._readings.items())
            losses = self._losses_of(readings, is_rewritten)
            log = Log(reading.content for reading in readings.values())
            log.findings += [loss.finding for loss in losses]
            self._readings, self._log, self._losses = readings, log, losses
        return self._log

    def _losses_of(self, readings: Readings, is_rewritten: bool) -> list[Loss]:
        runs = [run for reading in readings.values() for run in reading.content.runs]
        losses = remaining(self._losses, runs, self._runner.cache)
        if not is_rewritten or self._log is None:
            return losses
        counted, last_ns = {file.table.name for file in self._log.files}, self._log.last_ns
        earlier = (run for old in self._readings.values() for run in old.whole_lines.content.runs)
        before = [run for run in earlier if run.file in counted and run.first_ns <= last_ns]
        return losses + new_losses(before, runs, self._runner.cache)


def _is_kept(old: FileReading[LogFile], new: FileReading[LogFile] | None) -> bool:
    """Returns whether every event of a reading is surely in the next. An unfinished line's may not be."""
    is_whole = old.content.runs == old.whole_lines.content.runs
    return new is old or (new is not None and new.has_grown and is_whole)
