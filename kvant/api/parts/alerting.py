"""Sending alerts within the service."""

import threading

from kvant.api.alerts.watcher import Watcher
from kvant.api.parts.crew import Part
from kvant.common.words import _


class Alerting(Part):
    name, failure = "alerts", _("the alerts have stopped")
    is_waited_for = True

    def __init__(self, watcher: Watcher) -> None:
        super().__init__()
        self._watcher = watcher
        #: How far the watcher had got when it last stopped. Once it is further, it works again.
        self._stopped_at_ns = 0

    def turn(self, stop: threading.Event) -> None:
        try:
            self._watcher.run(stop)
        finally:
            self._stopped_at_ns = self._watcher.outbox.progress.reached_ns

    @property
    def problem(self) -> str | None:
        has_stopped = self.error and self._watcher.outbox.progress.reached_ns == self._stopped_at_ns
        return self.failure if has_stopped else self._watcher.problem

    def gauges(self) -> dict[str, float]:
        return {"kvant_alerts_ok": self.problem is None, "kvant_alerts_waiting": self._watcher.outbox.waiting}
