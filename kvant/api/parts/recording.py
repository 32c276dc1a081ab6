"""Recording the drop copy within the service."""

import threading
import time
from contextlib import suppress

from kvant.api.http.service import Options
from kvant.api.parts.crew import Part, log
from kvant.common import clock
from kvant.common.errors import InputError
from kvant.common.words import _
from kvant.desk.live.watch import Watch
from kvant.desk.questions.due import in_quantum
from kvant.feeds.config import read_config
from kvant.feeds.recorders.drop_copy.recorder import Recorder
from kvant.feeds.recorders.drop_copy.settings import DropCopy

_READ_SETTINGS_SECONDS = 1


class Recording(Part):
    """Records while ``kvant.toml`` has ``[drop_copy]``, and begins again when that changes.

    It needs nothing else of the folder, so a broken file there loses no report.
    """

    name, failure = "recorder", _("the recorder has stopped")
    is_waited_for = True

    def __init__(self, options: Options, watch: Watch) -> None:
        super().__init__()
        self._options, self._watch = options, watch
        self._recorder: Recorder | None = None
        self._settings: DropCopy | None = None
        self._read_again_at = 0.0

    def turn(self, stop: threading.Event) -> None:
        if (settings := self._newest_settings()) is None:
            self._recorder = None
            return
        self._recorder = recorder = Recorder(self._options.root, settings, _tell)

        def must_stop() -> bool:
            if recorder.is_logged_on:
                self.error = None
            return stop.is_set() or self._newest_settings() != settings

        recorder.run(must_stop)

    @property
    def problem(self) -> str | None:
        """A gate is closed at night, so having no session is amiss only in a quantum."""
        if not self.error and self._recorder and not self._recorder.is_logged_on and self._has_quantum():
            return _("the drop copy has no session")
        return super().problem

    def _has_quantum(self) -> bool:
        with suppress(InputError):
            cores = self._watch.cores(self._watch.current(), self._options.choice)
            return any(in_quantum(core.setup, clock.now()) for core in cores)
        return False

    def _newest_settings(self) -> DropCopy | None:
        """Returns those of the last ``kvant.toml`` that could be read."""
        if time.monotonic() >= self._read_again_at:
            self._read_again_at = time.monotonic() + _READ_SETTINGS_SECONDS
            with suppress(InputError):
                self._settings = read_config(self._options.root).drop_copy
        return self._settings


def _tell(news: str) -> None:
    log.info("recorder", extra={"fields": {"detail": news}})
