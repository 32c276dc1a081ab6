"""The watcher: it runs the rules as the clock moves, and hands their alerts to the outbox."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from kvant.api.alerts.addresses import addresses_of, title_of
from kvant.api.alerts.outbox import Outbox
from kvant.common import clock, files
from kvant.common.errors import InputError
from kvant.common.language import Language, translated
from kvant.common.words import _
from kvant.desk.alerts.lookout import TICK_NS
from kvant.desk.alerts.rules import Progress, Rules
from kvant.desk.asking.setup import Choice
from kvant.desk.documents.alerts import AlertRow
from kvant.desk.live.watch import Snapshot, Watch

#: A moment is judged this long after it, so that its events have reached the log.
_LAG_NS = clock.SECOND // 10
#: After a longer break than this, the watcher starts afresh from the present.
_LONGEST_BREAK_NS = clock.DAY
#: When it is stopped, it waits this long for a message that is on its way.
_PARTING_SECONDS = 2
_log = logging.getLogger("kvant")


class Watcher:
    """Sends a folder's alerts, and does nothing while it has no address. ``now`` is its clock."""

    def __init__(
        self,
        watch: Watch,
        choice: Choice,
        language: Language | None = None,
        now: Callable[[], int] = clock.now,
    ) -> None:
        self._watch, self._language, self._now = watch, language, now
        self._rules = Rules(watch, choice)
        self.outbox = Outbox(watch.root)
        self._error: str | None = None
        self._is_catching_up = True
        #: The folder as the last step saw it, if no quantum was running then.
        self._idle: Snapshot | None = None

    @property
    def problem(self) -> str | None:
        """Says what is amiss, if anything, and names no file or address."""
        if self.outbox.failing:
            return _("an alert could not be delivered")
        if self._error:
            return _("the alerts cannot be worked out")
        return _("the record of sent alerts cannot be written") if self.outbox.problem else None

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Takes up the folder's record. Only one watcher at a time may have it."""
        taken = _("another process is already sending this folder's alerts")
        with files.locked(self._watch.root / "kvant-alerts", if_taken=taken):
            self.outbox.read_again()
            self._is_catching_up = True
            try:
                yield
            finally:
                self.outbox.wait(_PARTING_SECONDS)

    def run(self, stop: threading.Event) -> None:
        """Looks each second, and twice as often while a message is being gathered, until it is stopped."""
        while not self._has_address():
            if stop.wait(1):
                return
        with self.opened():
            while not stop.is_set():
                self.look()
                every_ns = TICK_NS if self.outbox.is_gathering() else clock.SECOND
                next_ns = self.outbox.progress.reached_ns // every_ns * every_ns + every_ns + _LAG_NS
                if self._idle or self._error:
                    next_ns = max(next_ns, self._now() // every_ns * every_ns + every_ns + _LAG_NS)
                stop.wait(min(clock.seconds(next_ns - self._now()), 1))

    def look(self) -> list[AlertRow]:
        """Runs the rules up to now, starts the deliveries that are due, and returns the new alerts."""
        until_ns = (self._now() - _LAG_NS) // TICK_NS * TICK_NS
        rows: list[AlertRow] = []
        try:
            snapshot = self._watch.refresh()
        except InputError as error:
            self._report(str(error))
            return rows
        config, language = snapshot.folder.config, self._language or snapshot.folder.config.lang
        addresses = addresses_of(config)
        progress = self.outbox.progress
        if not 0 <= until_ns + clock.HOUR - progress.reached_ns <= _LONGEST_BREAK_NS:
            progress = Progress(until_ns - 1, progress.states)
        is_same_minute = until_ns // clock.MINUTE == progress.reached_ns // clock.MINUTE
        if snapshot is not self._idle or not is_same_minute or self.outbox.is_gathering():
            try:
                for step in self._rules.steps(snapshot, progress, until_ns):
                    self.outbox.add(
                        step.progress, step.alerts, addresses, language, is_late=self._is_catching_up
                    )
                    rows += (_logged(alert.row(), language) for alert in step.alerts)
                    self._idle = None if step.has_quantum else snapshot
                    self._report("; ".join(map(str, step.errors)))
                self._is_catching_up = False
            except InputError as error:
                self._report(str(error))
        self.outbox.send(addresses, title_of(config, language), language)
        return rows

    def wait(self) -> None:
        """Waits for the deliveries that have begun."""
        self.outbox.wait()

    def _has_address(self) -> bool:
        try:
            return bool(addresses_of(self._watch.refresh().folder.config))
        except InputError:
            return False

    def _report(self, error: str) -> None:
        if error and error != self._error:
            _log.error("alerts not worked out", extra={"fields": {"detail": error}})
        self._error = error or None


def _logged(row: AlertRow, language: Language) -> AlertRow:
    row = translated(row, language)
    _log.info("alert", extra={"fields": row | {"time": str(row["time"])}})
    return row
