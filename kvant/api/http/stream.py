"""Server-sent events. Listeners who ask the same share the work, and each is sent only the latest."""

import asyncio
import json
import logging
import time
import zlib
from collections.abc import Awaitable, Callable, Hashable
from contextlib import nullcontext, suppress
from datetime import date
from functools import partial
from typing import Any

import anyio
from attrs import frozen
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from kvant.api.http import problems
from kvant.api.http.asking import Caller, Document
from kvant.api.http.changes import changes, in_steady_order
from kvant.api.http.desk import desk_status
from kvant.api.http.problems import Refusal
from kvant.api.http.service import Subject
from kvant.api.http.statuses import FRESH_SECONDS, Statuses
from kvant.common import clock
from kvant.common.errors import InputError
from kvant.common.words import _
from kvant.desk.documents import to_json, to_quick_json
from kvant.desk.live.watch import Snapshot

EVENT_STREAM = "text/event-stream"
KEEP_ALIVE_SECONDS = 10.0
MOST_LISTENERS, MOST_CHANNELS = 512, 64
_LOOK_SECONDS, _RECHECK_SECONDS = 0.1, 10.0
#: A client that asks for changes gets at most one event of each kind in this time.
_CHANGES_SECONDS = 0.5
_GZIP = 16 + zlib.MAX_WBITS
_log = logging.getLogger("kvant.http")


@frozen
class Topic:
    """What a stream is about: with no ``subject``, the whole desk; with no ``at`` or ``day``, the present."""

    subject: Subject | None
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
        caller: Caller,
        basis: Callable[[Snapshot], object],
        work_out: Callable[[Snapshot], Awaitable[Document | None]],
    ) -> None:
        self._name, self._caller, self._basis_of, self._work_out = name, caller, basis, work_out
        self._lock = asyncio.Lock()
        self._snapshot: Snapshot | None = None
        self._basis: object = None
        self._gist: object = None
        self._document: Document | None = None
        self._frame = b""
        #: The latest document as plain JSON values, and by id each earlier one with its patch's event.
        self._plain: Any = None
        self._changes: dict[int, tuple[Any, bytes]] = {}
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
            self._plain, self._changes = None, {}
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

    def frame_after(self, held: Any) -> tuple[bytes, Any]:
        """Returns the event that brings a client's document up to date, and what the client then holds."""
        if self.error or not self._document:
            return self.frame(), None
        if self._plain is None:
            self._plain = in_steady_order(json.loads(self._caller.encoded(self._document)))
        if id(held) not in self._changes:
            name = self._name if held is None else f"{self._name}-changes"
            data = to_quick_json(self._plain if held is None else changes(held, self._plain))
            self._changes[id(held)] = held, b"event: %s\ndata: %s\n" % (name.encode(), data)
        return self._changes[id(held)][1], self._plain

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
    """The feeds of a topic. The last one needs the log, so it is the slow one."""

    def __init__(self, caller: Caller, topic: Topic, statuses: Statuses) -> None:
        self._service, self._topic, self._statuses = caller.service, topic, statuses
        if topic.subject:
            self.feeds = [
                _Feed("spreads", caller, self._ladder_basis, partial(self._ladder, topic.subject)),
                _Feed("status", caller, self._status_basis, partial(self._status, topic.subject)),
            ]
        else:
            self.feeds = [_Feed("desk", caller, self._status_basis, self._desk)]
        self.listeners = 0
        self.tasks = [asyncio.create_task(feed.follow(rests=feed is self.feeds[-1])) for feed in self.feeds]

    def _ladder_basis(self, snapshot: Snapshot) -> object:
        tick = clock.MINUTE if self._topic.day else clock.SECOND
        return snapshot.market_key, self._topic.at or clock.now() // tick

    def _status_basis(self, snapshot: Snapshot) -> object:
        # A large log is checked for corrected lines in turns, so even a fixed moment is asked for again.
        moment = self._topic.status_moment()
        return snapshot, moment, time.monotonic() // (_RECHECK_SECONDS if moment else FRESH_SECONDS)

    async def _ladder(self, subject: Subject, snapshot: Snapshot) -> Document:
        def answer() -> Document:
            return self._service.core(snapshot, subject).ladder(self._topic.at, self._topic.day)

        return await anyio.to_thread.run_sync(answer)

    async def _status(self, subject: Subject, snapshot: Snapshot) -> Document | None:
        if not snapshot.logs:
            return None
        topic = self._topic
        job = await self._statuses.of(snapshot, subject, topic.status_moment(), timeline=topic.timeline)
        return self._service.core(snapshot, subject).part_of(job.task.result(), timeline=topic.timeline)

    async def _desk(self, snapshot: Snapshot) -> Document:
        at, timeline = self._topic.status_moment(), self._topic.timeline
        return await desk_status(self._service, self._statuses, snapshot, at, timeline=timeline)


class Streams:
    def __init__(self, statuses: Statuses) -> None:
        self._statuses, self._closed = statuses, asyncio.Event()
        self._channels: dict[Hashable, _Channel] = {}

    def close(self) -> None:
        """Ends every stream, so that the service can stop."""
        self._closed.set()

    async def listen(
        self, caller: Caller, topic: Topic, receive: Receive, send: Send, *, as_changes: bool
    ) -> None:
        """Streams events until the client leaves. A question with no answer is refused before that."""
        key = topic, caller.lang, caller.findings
        is_full = key not in self._channels and len(self._channels) >= MOST_CHANNELS
        if is_full or sum(channel.listeners for channel in self._channels.values()) >= MOST_LISTENERS:
            raise Refusal(429, "too_often", _("too many streams are open"), {"Retry-After": "5"})
        channel = self._channels[key] = self._channels.get(key) or _Channel(caller, topic, self._statuses)
        channel.listeners += 1
        try:
            first = channel.feeds[0]
            await first.refresh()
            if first.error:
                raise first.error.with_traceback(None)
            takes_gzip = "gzip" in caller.request.headers.get("accept-encoding", "")
            await self._relay(
                channel, receive, send, as_changes=as_changes, as_gzip=as_changes and takes_gzip
            )
        finally:
            channel.listeners -= 1
            if not channel.listeners:
                del self._channels[key]
                for task in channel.tasks:
                    task.cancel()

    async def _relay(
        self, channel: _Channel, receive: Receive, send: Send, *, as_changes: bool, as_gzip: bool
    ) -> None:
        """Sends a channel's events to one client.

        Sending waits for this client alone, and what it missed meanwhile is never queued.
        """

        packer, one_at_a_time = zlib.compressobj(wbits=_GZIP) if as_gzip else None, asyncio.Lock()

        async def write(data: bytes) -> None:
            async with one_at_a_time if packer else nullcontext():  # Packed pieces must leave in order.
                body = packer.compress(data) + packer.flush(zlib.Z_SYNC_FLUSH) if packer else data
                await send({"type": "http.response.body", "body": body, "more_body": True})

        async def relay(feed: _Feed) -> None:
            if feed is not channel.feeds[0]:
                await feed.refresh()
            held = None
            while True:
                replaced = feed.replaced
                frame, held = feed.frame_after(held) if as_changes else (feed.frame(), None)
                if frame:
                    await write(frame)
                if as_changes:
                    await asyncio.sleep(_CHANGES_SECONDS)
                await replaced.wait()

        async def keep_alive() -> None:
            while True:
                await asyncio.sleep(KEEP_ALIVE_SECONDS)
                await write(b": keep-alive\n\n")

        async def client_leaves() -> None:
            while (await receive())["type"] != "http.disconnect":
                pass

        headers = [(b"content-type", b"text/event-stream; charset=utf-8"), (b"x-accel-buffering", b"no")]
        headers += [(b"content-encoding", b"gzip")] if packer else []
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        works = *map(relay, channel.feeds), keep_alive(), client_leaves(), self._closed.wait()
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
            await send({"type": "http.response.body", "body": packer.flush() if packer else b""})


class Listening(Response):
    def __init__(self, caller: Caller, topic: Topic, *, as_changes: bool) -> None:
        super().__init__()
        self._caller, self._topic, self._as_changes = caller, topic, as_changes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        streams: Streams = self._caller.request.app.state.streams
        await streams.listen(self._caller, self._topic, receive, send, as_changes=self._as_changes)
