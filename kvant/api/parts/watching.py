"""Looking at the folder between requests."""

import logging
import threading
from contextlib import suppress

from kvant.api.parts.crew import Part, log
from kvant.common.errors import InputError
from kvant.common.words import _
from kvant.desk.live.watch import Watch


class Watching(Part):
    """Notices a broken file without waiting for a request. The logs are read once ahead, too."""

    name, failure = "watch", _("the folder is not being watched")

    def __init__(self, watch: Watch) -> None:
        super().__init__()
        self._watch = watch
        self._reported, self._has_read_logs = "", False

    def turn(self, stop: threading.Event) -> None:
        watch = self._watch
        with suppress(InputError):
            snapshot = watch.refresh()
            if snapshot.logs and not self._has_read_logs:
                self._has_read_logs = True
                watch.read_ahead(snapshot)
        problem = str(watch.problem or watch.log_problem or "")
        if problem != self._reported:
            log.log(
                logging.ERROR if problem else logging.INFO,
                "data broken" if problem else "data sound",
                extra={"fields": {"detail": problem}},
            )
        self._reported = problem
