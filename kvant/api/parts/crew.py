"""Keeps parts going: one that fails is reported and started again, and the others are not held up."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar

from kvant.common.errors import InputError

_TICK_SECONDS = 0.5
_FIRST_PAUSE_SECONDS = 1
#: Enough for the recorder's exchange of Logouts.
_PARTING_SECONDS = 7
log = logging.getLogger("kvant")


class Part(ABC):
    """One job of the service. ``name`` is for the log and the metrics, and ``failure`` for a person."""

    name: ClassVar[str]
    failure: ClassVar[str]
    #: Whether it has something to finish when the service stops. Any part may be killed at any moment.
    is_waited_for = False
    #: The pause after a failure doubles up to this.
    longest_pause_seconds: float = 10

    def __init__(self) -> None:
        #: Why its last turn failed. A turn that lasts may clear this, once it is seen to work.
        self.error: str | None = None

    @abstractmethod
    def turn(self, stop: threading.Event) -> None:
        """Does what is due, if anything. It is called again half a second after it returns."""

    @property
    def problem(self) -> str | None:
        """Says what is amiss, if anything. It names no file or address, since anyone may ask."""
        return self.failure if self.error else None

    def gauges(self) -> dict[str, float]:
        """Returns its own metrics, by name."""
        return {}


class Crew:
    """The parts of one service."""

    def __init__(self) -> None:
        self.parts: list[Part] = []
        self._stop = threading.Event()
        self._waited_for: list[threading.Thread] = []

    def start(self, parts: Iterable[Part]) -> None:
        for part in parts:
            self.parts.append(part)
            thread = threading.Thread(target=self._keep, args=(part,), name=part.name, daemon=True)
            thread.start()
            if part.is_waited_for:
                self._waited_for.append(thread)

    def stop(self) -> None:
        self._stop.set()
        deadline = time.monotonic() + _PARTING_SECONDS
        for thread in self._waited_for:
            thread.join(deadline - time.monotonic())

    def problems(self) -> dict[str, str | None]:
        return {part.name: part.problem for part in self.parts}

    def _keep(self, part: Part) -> None:
        pause: float = 0
        while not self._stop.wait(pause):
            try:
                part.turn(self._stop)
            except Exception as error:
                pause = min(2 * pause, part.longest_pause_seconds) if part.error else _FIRST_PAUSE_SECONDS
                is_a_fault = not isinstance(error, InputError)
                part.error = repr(error) if is_a_fault else str(error)
                fields = {"detail": part.error, "again_in": pause}
                log.error(f"{part.name} failed", exc_info=is_a_fault, extra={"fields": fields})
            else:
                part.error, pause = None, _TICK_SECONDS
