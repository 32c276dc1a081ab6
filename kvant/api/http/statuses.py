"""A status is worked out once, however many clients ask for it."""

import asyncio
import time
from collections.abc import Callable, Hashable

import anyio
from attrs import evolve

from kvant.api.http.service import Service, Subject
from kvant.common.keys import key_of
from kvant.common.memory import Memory
from kvant.desk.documents.status import Status
from kvant.desk.live.watch import Snapshot

#: While the folder stands, a status serves for this long after it was begun.
FRESH_SECONDS = 1.0
_MOST_KEPT = 64


class Turn:
    """One computation of a status. It reads the folder when it begins, so anybody may join until then."""

    snapshot: Snapshot | None = None
    task: asyncio.Task[Status]

    def __init__(self) -> None:
        self.timeline, self.begun = False, 0.0
        self._renderings: dict[Hashable, bytes] = {}

    def serves(self, snapshot: Snapshot, *, timeline: bool) -> bool:
        """Whether it answers a request that came when the folder was as in the snapshot."""
        if self.snapshot is None:
            return not self.task.done()
        is_fresh = not self.task.done() or time.monotonic() < self.begun + FRESH_SECONDS
        return is_fresh and self.snapshot is snapshot and self.timeline >= timeline

    def rendered(self, key: Hashable, render: Callable[[Status], bytes]) -> bytes:
        """Returns the status in one form, which is written only once."""
        if key not in self._renderings:
            self._renderings[key] = render(self.task.result())
        return self._renderings[key]


class Statuses:
    """The turns of a server, which run one at a time."""

    def __init__(self, service: Service) -> None:
        self._service, self._one_at_a_time = service, asyncio.Lock()
        #: Once anybody has asked for a timeline, each turn has one: it costs less than a second turn.
        self._timeline = False
        self._turns = Memory(_MOST_KEPT)

    async def of(self, snapshot: Snapshot, subject: Subject, at: int | None, *, timeline: bool) -> Turn:
        """Returns a finished turn. Its status has every instrument, and may have a timeline unasked."""
        whole = evolve(subject, shown=())
        key = key_of(whole, at)
        turn: Turn | None = self._turns.recall(key)
        if turn is None or not turn.serves(snapshot, timeline=timeline):
            turn = Turn()
            turn.task = asyncio.create_task(self._work_out(turn, whole, at))
            self._turns.keep(key, turn)
        self._timeline |= timeline
        await asyncio.shield(turn.task)  # A client that leaves does not take the work from the others.
        return turn

    async def _work_out(self, turn: Turn, subject: Subject, at: int | None) -> Status:
        async with self._one_at_a_time:
            snapshot = await self._service.snapshot()
            turn.snapshot, turn.begun, turn.timeline = snapshot, time.monotonic(), self._timeline
            return await anyio.to_thread.run_sync(
                lambda: self._service.core(snapshot, subject).whole_status(at, timeline=turn.timeline)
            )
