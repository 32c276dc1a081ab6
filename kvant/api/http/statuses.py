"""A status is worked out once, however many clients ask for it."""

import asyncio
import time
from collections.abc import Callable, Hashable

import anyio
from attrs import evolve

from kvant.api.http.service import Service, Subject
from kvant.common.keys import key_of
from kvant.common.memory import Memory
from kvant.desk.documents.status import StatusDocument
from kvant.desk.live.watch import Snapshot

#: While the folder stands, a status serves for this long after it was begun.
FRESH_SECONDS = 1.0
_MOST_KEPT = 64


class StatusJob:
    """One computation of a status. It reads the folder when it begins, so anybody may join until then."""

    snapshot: Snapshot | None = None
    task: asyncio.Task[StatusDocument]

    def __init__(self) -> None:
        self.timeline, self.begun = False, 0.0
        self._renderings: dict[Hashable, bytes] = {}

    def serves(self, snapshot: Snapshot, *, timeline: bool) -> bool:
        """Whether it answers a request that came when the folder was as in the snapshot."""
        if self.snapshot is None:
            return not self.task.done()
        is_fresh = not self.task.done() or time.monotonic() < self.begun + FRESH_SECONDS
        return is_fresh and self.snapshot is snapshot and self.timeline >= timeline

    def rendered(self, key: Hashable, render: Callable[[StatusDocument], bytes]) -> bytes:
        """Returns the status in one form, which is written only once."""
        if key not in self._renderings:
            self._renderings[key] = render(self.task.result())
        return self._renderings[key]


class Statuses:
    """The jobs of a server, which run one at a time."""

    def __init__(self, service: Service) -> None:
        self._service, self._one_at_a_time = service, asyncio.Lock()
        #: Once anybody has asked for a timeline, each job has one: it costs less than a second job.
        self._timeline = False
        self._jobs = Memory(_MOST_KEPT)

    async def of(self, snapshot: Snapshot, subject: Subject, at: int | None, *, timeline: bool) -> StatusJob:
        """Returns a finished job. Its status has every instrument, and may have a timeline unasked."""
        whole = evolve(subject, shown=())
        key = key_of(whole, at)
        job: StatusJob | None = self._jobs.recall(key)
        if job is None or not job.serves(snapshot, timeline=timeline):
            job = StatusJob()
            job.task = asyncio.create_task(self._work_out(job, whole, at))
            self._jobs.keep(key, job)
        self._timeline |= timeline
        await asyncio.shield(job.task)  # A client that leaves does not take the work from the others.
        return job

    async def _work_out(self, job: StatusJob, subject: Subject, at: int | None) -> StatusDocument:
        async with self._one_at_a_time:
            snapshot = await self._service.snapshot()
            job.snapshot, job.begun, job.timeline = snapshot, time.monotonic(), self._timeline
            return await anyio.to_thread.run_sync(
                lambda: self._service.core(snapshot, subject).whole_status(at, timeline=job.timeline)
            )
