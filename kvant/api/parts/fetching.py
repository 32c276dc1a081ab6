"""Fetching from ISS on a schedule."""

import threading
from contextlib import suppress

from kvant.api.http.service import Options
from kvant.api.parts.crew import Part, log
from kvant.common import clock
from kvant.common.errors import InputError
from kvant.common.words import _
from kvant.desk.live.watch import Watch
from kvant.desk.questions.fetch import fetch
from kvant.feeds.config import read_config


class Fetching(Part):
    """Fetches as often as the command says. For ``run``, ``kvant.toml`` may say, and settlements come too."""

    name, failure = "fetch", _("the last scheduled fetch failed")
    longest_pause_seconds = 300

    def __init__(self, options: Options, watch: Watch) -> None:
        super().__init__()
        self._options, self._watch = options, watch
        self._fetched_ns = 0
        #: Set once the folder has what a first fetch could bring.
        self.has_tried = threading.Event()

    def turn(self, stop: threading.Event) -> None:
        try:
            minutes, now = self._every_minutes(), clock.now()
            if minutes and not 0 <= now - self._fetched_ns < minutes * clock.MINUTE:
                self._fetch()
                self._fetched_ns = now
        finally:
            self.has_tried.set()

    def _every_minutes(self) -> float | None:
        if self._options.fetch_every_minutes or not self._options.is_unattended:
            return self._options.fetch_every_minutes
        with suppress(InputError):  # The watch reports a broken kvant.toml.
            return float(read_config(self._options.root).fetch.every or 0)
        return None

    def _fetch(self) -> None:
        options = self._options
        asked = options.root, options.programme, options.choice
        done = fetch(*asked, None, base_url=options.base_url, catch_up=options.is_unattended)
        with suppress(InputError):  # Or requests would go by the last look, which lacks the new files.
            self._watch.refresh()
        self.error = None
        log.info("fetched", extra={"fields": {"files": len(done["files"]), "warnings": done["warnings"]}})
