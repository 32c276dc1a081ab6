"""The folder's logs as one log, known without opening its runs: where the events are, and whose."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from kvant.common.clock import NEVER
from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.feeds.log.activity import Activity, Pair
from kvant.feeds.log.files import LogFile, Run
from kvant.feeds.log.sifting import carried_snapshots, own_logs, with_deletions, without_future_rows

__all__ = ["Activity", "Log", "LogFile", "Pair", "Run"]


class Log:
    """The desk's own logs, ordered by their times so that the parts of a split log follow each other."""

    def __init__(self, files: Iterable[LogFile]) -> None:
        own, foreign = own_logs(list(files))
        own = list(map(with_deletions, own))
        own, future = without_future_rows(own)
        own, lone = carried_snapshots(own)
        own.sort(key=_file_order)
        self.fills = [fills for file in own for fills in file.fills]
        self.with_trades = {file.table.name for file in own if file.fills or file.table.layout.has_trades}
        self.files = [file for file in own if not file.is_trades_only]
        self.trades_only = [file.table.name for file in own if file.is_trades_only]
        self.findings = [
            *foreign,
            *future,
            *lone,
            *(
                Finding("trades_only", _("{file}, used only for fees", file=name))
                for name in self.trades_only
            ),
            *(finding for file in own for finding in file.findings),
            *_reviews(own),
        ]

    def require_orders(self, otherwise: InputError) -> None:
        if not self.files and self.trades_only:
            raise InputError(
                _("is a FIX drop copy in trades-only mode: with no orders in it, no book can be built"),
                self.trades_only[0],
                code="missing_data",
            )
        if not self.files:
            raise otherwise

    def runs(self, start_ns: int, end_ns: int) -> list[Run]:
        return [
            run
            for file in self.files
            for run in file.runs
            if run.first_ns < end_ns and start_ns <= run.last_ns
        ]

    def activity(self, start_ns: int = 0, end_ns: int = NEVER) -> Iterator[tuple[LogFile, Pair, Activity]]:
        """Yields who was active in the periods that begin within the span."""
        for file in self.files:
            for period, pairs in file.activity.items():
                if start_ns <= period < end_ns:
                    yield from ((file, pair, one) for pair, one in pairs.items())

    def last_heard(self, at: int = NEVER) -> dict[str, int]:
        """Returns when each source that sends signs of life was last heard, up to a moment."""
        moments: dict[str, int] = {}
        for file in self.files:
            if heard_ns := file.last_heard(at):
                moments[file.source] = max(heard_ns, moments.get(file.source, 0))
        return moments

    @property
    def last_ns(self) -> int:
        return max((run.last_ns for file in self.files for run in file.runs), default=0)


def _reviews(files: Sequence[LogFile]) -> Iterator[Finding]:
    traced = [file for file in files if file.traces]
    for layout in dict.fromkeys(file.table.layout for file in traced):
        if layout.review:
            mine = (file for file in traced if file.table.layout == layout)
            yield from layout.review([(file.table.name, np.concatenate(file.traces)) for file in mine])


def _file_order(file: LogFile) -> tuple[bool, int, int, str]:
    """Returns a key to sort by. Snapshots come last, and the old times of resent rows do not count."""
    natural = re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.table.name)
    runs = [run for run in file.runs if not run.resent] or file.runs
    first_ns = min((run.first_ns for run in runs), default=file.last_heartbeat_ns)
    return file.is_snapshot, first_ns, max((run.last_ns for run in runs), default=first_ns), natural
