"""Server-sent events. Listeners who ask the same share the work, and each is sent only the latest."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Hashable
from contextlib import suppress
from datetime import date

import anyio
from attrs import frozen
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from kvant.api.http import problems
from kvant.api.http.asking import Asked, Document
from kvant.api.http.problems import Refusal
from kvant.api.http.statuses import FRESH_SECONDS, Statuses
from kvant.common import clock
from kvant.common.errors import InputError
from kvant.common.words import _
from kvant.desk.documents import to_json
from kvant.desk.live.watch import Snapshot

EVENT_STREAM = "text/event-stream"
KEEP_ALIVE_SECONDS = 10.0
MOST_LISTENERS, MOST_CHANNELS = 512, 64
_LOOK_SECONDS, _RECHECK_SECONDS = 0.1, 10.0
_log = logging.getLogger("kvant.http")


@frozen
class Topic:
    """The time that a stream is about. With neither ``at`` nor ``day`` it follows the clock."""

    at: int | None
    day: date | None
    timeline: bool

    def status_moment(self) -> int | None:
        """Returns the moment of the status, or None for now, which a date follows while it lasts."""
        if self.day is None:
            return self.at
        start, end = clock.day_span(self.day)
        now = clock.now()
        if now < start:
            return start
        return None if now < end else end - clock.SECOND


class _Feed:
    """One kind of event. ``basis`` gives a value that changes whenever the document may have."""

    def __init__(
        self,
        name: str,
        asked: Asked,
        basis: Callable[[Snapshot], object],
        work_out: Callable[[Snapshot], Awaitable[Document | None]],
    ) -> None:
        self._name, self._caller, self._basis_of, self._work_out = name, asked.caller, basis, work_out
        self._lock, self._snapshot = asyncio.Lock(), asked.snapshot
        self._basis: object = None
        self._gist: object = None
        self._document: Document | None = None
        self._frame = b""
        self.error: InputError | None = None
        self.replaced = asyncio.Event()

    async def refresh(self) -> None:
        async with self._lock:
            self._snapshot = await self._caller.service.snapshot()
            basis = self._basis_of(self._snapshot)
            if basis == self._basis:
                return
            try:
                document, self.error = await self._work_out(self._snapshot), None
            except InputError as error:
                document, self.error = problems.problem(error, self._caller.language), error
            self._basis, self._document, self._frame = basis, document, b""
            # That the clock has moved is no change in itself.
            gist = document and {**document, "at": None, "last_due": None}
            if gist != self._gist:
                self.replaced.set()
                self.replaced = asyncio.Event()
                self._gist = gist

    def frame(self) -> bytes:
        """The latest document as an event; empty if there is none."""
        if self._document and not self._frame:
            data = to_json(self._document) if self.error else self._caller.encoded(self._document)
            self._frame = b"event: %s\ndata: %s\n" % (b"problem" if self.error else self._name.encode(), data)
        return self._frame

    async def follow(self, *, rests: bool) -> None:
        """Keeps the document fresh. If it ``rests``, it takes at most half of the time."""
        while True:
            started = time.monotonic()
            await self.refresh()
            if rests:
                await asyncio.sleep(max(_LOOK_SECONDS, time.monotonic() - started))
            else:
                await self._caller.service.changed(self._snapshot, _LOOK_SECONDS)


class _Channel:
    def __init__(self, asked: Asked, topic: Topic, statuses: Statuses) -> None:
        self._asked, self._topic, self._statuses = asked, topic, statuses
        self.ladder = _Feed("spreads", asked, self._ladder_basis, self._ladder)
        self.status = _Feed("status", asked, self._status_basis, self._status)
        self.listeners = 0
        self.tasks = [
            asyncio.create_task(self.ladder.follow(rests=False)),
            asyncio.create_task(self.status.follow(rests=True)),
        ]

    def _ladder_basis(self, snapshot: Snapshot) -> object:
        tick = clock.MINUTE if self._topic.day else clock.SECOND
        return snapshot.market_key, self._topic.at or clock.now() // tick

    def _status_basis(self, snapshot: Snapshot) -> object:
        # A large log is checked for corrected lines in turns, so even a fixed moment is asked for again.
        moment = self._topic.status_moment()
        return snapshot, moment, time.monotonic() // (_RECHECK_SECONDS if moment else FRESH_SECONDS)

    async def _ladder(self, snapshot: Snapshot) -> Document:
        def answer() -> Document:
            core = self._asked.caller.service.core(snapshot, self._asked.subject)
            return core.ladder(self._topic.at, self._topic.day)

        return await anyio.to_thread.run_sync(answer)

    async def _status(self, snapshot: Snapshot) -> Document | None:
        if not snapshot.logs:
            return None
        subject, topic = self._asked.subject, self._topic
        job = await self._statuses.of(snapshot, subject, topic.status_moment(), timeline=topic.timeline)
        core = self._asked.caller.service.core(snapshot, subject)
        return core.part_of(job.task.result(), timeline=topic.timeline)


class Streams:
    def __init__(self, statuses: Statuses) -> None:
        self._statuses, self._closed = statuses, asyncio.Event()
        self._channels: dict[Hashable, _Channel] = {}

    def close(self) -> None:
        """Ends every stream, so that the service can stop."""
        self._closed.set()

    async def listen(self, asked: Asked, topic: Topic, receive: Receive, send: Send) -> None:
        """Streams events until the client leaves. A question with no answer is refused before that."""
        key = asked.subject, topic, asked.caller.lang, asked.caller.findings
        is_full = key not in self._channels and len(self._channels) >= MOST_CHANNELS
        if is_full or sum(channel.listeners for channel in self._channels.values()) >= MOST_LISTENERS:
            raise Refusal(429, "too_often", _("too many streams are open"), {"Retry-After": "5"})
        channel = self._channels[key] = self._channels.get(key) or _Channel(asked, topic, self._statuses)
        channel.listeners += 1
        try:
            await channel.ladder.refresh()
            if channel.ladder.error:
                raise channel.ladder.error.with_traceback(None)
            await self._relay(channel, receive, send)
        finally:
            channel.listeners -= 1
            if not channel.listeners:
                del self._channels[key]
                for task in channel.tasks:
                    task.cancel()

    async def _relay(self, channel: _Channel, receive: Receive, send: Send) -> None:
        """Sends a channel's events to one client.

        Sending waits for this client alone, and what it missed meanwhile is never queued.
        """

        async def write(data: bytes) -> None:
            await send({"type": "http.response.body", "body": data, "more_body": True})

        async def relay(feed: _Feed) -> None:
            if feed is channel.status:
                await feed.refresh()
            while True:
                replaced = feed.replaced
                if frame := feed.frame():
                    await write(frame)
                await replaced.wait()

        async def keep_alive() -> None:
            while True:
                await asyncio.sleep(KEEP_ALIVE_SECONDS)
                await write(b": keep-alive\n\n")

        async def client_leaves() -> None:
            while (await receive())["type"] != "http.disconnect":
                pass

        headers = [(b"content-type", b"text/event-stream; charset=utf-8"), (b"x-accel-buffering", b"no")]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        works = (
            relay(channel.ladder),
            relay(channel.status),
            keep_alive(),
            client_leaves(),
            self._closed.wait(),
        )
        tasks = [asyncio.create_task(work) for work in works]
        try:
            ended, _going = await asyncio.wait([*tasks, *channel.tasks], return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
        for task in ended:
            if not isinstance(fault := task.exception(), OSError | None):
                _log.error("stream failed", exc_info=fault)
        with suppress(OSError):
            await send({"type": "http.response.body"})


class Listening(Response):
    def __init__(self, streams: Streams, asked: Asked, topic: Topic) -> None:
        super().__init__()
        self._streams, self._asked, self._topic = streams, asked, topic

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._streams.listen(self._asked, self._topic, receive, send)
