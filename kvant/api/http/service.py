"""What the routes share: the watched folder, the programmes on offer, and the answers that are kept."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar, cast, get_args
from weakref import WeakSet

import anyio
from attrs import field, frozen
from starlette.datastructures import QueryParams
from starlette.types import Scope

from kvant.api.parts.crew import Crew
from kvant.common import clock
from kvant.common.errors import InputError, listed, shown
from kvant.common.keys import key_of, unique_key
from kvant.common.language import Language
from kvant.common.memory import Memory
from kvant.common.words import _
from kvant.desk.asking.arguments import Arguments
from kvant.desk.asking.setup import Choice, parse_settings
from kvant.desk.jobs.runner import Runner
from kvant.desk.live.watch import Snapshot, Watch, WatchedCore
from kvant.engine.programme.file import ProgrammeFile, shipped, shipped_ids

T = TypeVar("T")
#: What the stored replies may take together, and what each is taken to need beside its body.
_KEPT_BYTES, _REPLY_BYTES = 64 * 2**20, 256
_KEPT_CORES = 64
LANGUAGES = get_args(Language)
_SHIPPED = shipped_ids()
#: A look at the folder, and an answer, that are quicker than this are not worth a thread.
_QUICK_LOOK_SECONDS, _QUICK_ANSWER_SECONDS = 0.001, 0.003


@frozen(kw_only=True)
class Options:
    """How a server was started. ``choice`` is of the configured programme; with none, of each."""

    root: Path
    programme: str | None = None
    choice: Choice = field(factory=Choice)
    token: str | None = field(default=None, repr=False)
    silence_seconds: int = 60
    fetch_every_minutes: float | None = None
    base_url: str | None = None
    accept_marks: bool = False
    #: For requests that name none. It goes before that of ``kvant.toml``.
    lang: Language | None = None
    #: It is ``kvant run``, which also does all that ``kvant.toml`` sets up.
    is_unattended: bool = False


@frozen
class Subject:
    """A programme's id, and what a request chose of it."""

    id: str
    instruments: tuple[str, ...] = ()
    accounts: tuple[str, ...] = ()
    settings: tuple[str, ...] = ()
    shown: tuple[str, ...] = ()
    since: str | None = None


class Service:
    """The state of one running server."""

    def __init__(self, options: Options, runner: Runner) -> None:
        self.options, self.runner = options, runner
        self.watch = Watch(options.root, options.programme, runner, options.silence_seconds)
        self.crew = Crew()
        self.responses = Counter[int]()
        #: Long work waits its turn on a thread of its own, so the quick routes always find one free.
        self.long_work = anyio.CapacityLimiter(1)
        self.made_from = unique_key()
        self._cores = Memory(_KEPT_CORES)
        self._latest: Snapshot | None = None
        self._changed = asyncio.Event()
        self._replies = Memory(_KEPT_BYTES, weigh=lambda body: len(body) + _REPLY_BYTES)
        self._quick = WeakSet[WatchedCore]()

    async def snapshot(self) -> Snapshot:
        """Returns the folder as it is now. Reading what has changed is left to a thread."""
        watch = self.watch
        is_due = time.monotonic() >= watch.next_look
        if is_due and (watch.look_seconds > _QUICK_LOOK_SECONDS or watch.has_changed()):
            await anyio.to_thread.run_sync(watch.refresh)
        snapshot = watch.current()
        if snapshot is not self._latest:
            self._cores = Memory(_KEPT_CORES)  # Only so that they do not hold the old folder in memory.
            self._changed.set()
            self._latest, self._changed = snapshot, asyncio.Event()
        return snapshot

    async def briefly(self, core: WatchedCore, answer: Callable[[], T]) -> T:
        """Runs an answer on a thread, unless this core's last such answer was too quick to be worth one."""

        def timed() -> T:
            started = time.thread_time()
            self._quick.discard(core)
            result = answer()
            if time.thread_time() - started < _QUICK_ANSWER_SECONDS:
                self._quick.add(core)
            return result

        return timed() if core in self._quick else await anyio.to_thread.run_sync(timed)

    async def changed(self, snapshot: Snapshot | None, seconds: float) -> None:
        """Waits until somebody has seen a later snapshot, or the time is up."""
        if snapshot is self._latest:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await self._changed.wait()

    def language(self, scope: Scope) -> Language:
        asked = QueryParams(scope["query_string"]).get("lang")
        return cast(Language, asked) if asked in LANGUAGES else self.own_language

    @property
    def own_language(self) -> Language:
        return self.options.lang or self.watch.language

    def kept(self, scope: Scope) -> bytes | None:
        """Returns the stored reply to a request, by the folder as it was last seen."""
        return (
            self._replies.recall(self._reply_key(self._latest, scope, clock.now())) if self._latest else None
        )

    def keep(self, snapshot: Snapshot, scope: Scope, asked_ns: int, body: bytes) -> None:
        """Stores a reply that needs no log, and reads the clock only to the minute."""
        self._replies.keep(self._reply_key(snapshot, scope, asked_ns), body)

    def _reply_key(self, snapshot: Snapshot, scope: Scope, asked_ns: int) -> str:
        query = scope["query_string"].decode("latin-1")
        return key_of(snapshot.market_key, self.own_language, scope["path"], query, asked_ns // clock.MINUTE)

    def programmes(self, snapshot: Snapshot | None) -> dict[str, ProgrammeFile]:
        """Returns the programmes on offer, the configured ones first. A request can never name a file."""
        own = {snapshot.programme.id: snapshot.programme} if snapshot and snapshot.programme else {}
        for name, file in snapshot.agreements.items() if snapshot else ():
            own.setdefault(name, file)
        return own | {name: shipped(name) for name in _SHIPPED if name not in own}

    def programme(self, snapshot: Snapshot | None, name: str) -> ProgrammeFile:
        if snapshot and snapshot.programme and snapshot.programme.id == name:
            return snapshot.programme
        if snapshot and name in snapshot.agreements:
            return snapshot.agreements[name]
        if name not in _SHIPPED:
            ids = listed(self.programmes(snapshot))
            cause = _("unknown programme {name}; the programmes are {ids}", name=shown(name), ids=ids)
            raise InputError(cause, code="not_found")
        return shipped(name)

    def core(self, snapshot: Snapshot, subject: Subject) -> WatchedCore:
        """Returns the questions about a subject, which requests share while the folder stays the same."""
        return self._cores.call(self._open_core, snapshot, subject)

    def _open_core(self, snapshot: Snapshot, subject: Subject) -> WatchedCore:
        file = self.programme(snapshot, subject.id)
        base = (
            self.options.choice
            if snapshot.programme is None or snapshot.programme.id == file.id
            else Choice()
        )
        known = {n: v for n, v in base.settings.items() if snapshot.programme or n in file.settings}
        choice = Choice(
            instruments=subject.instruments or base.instruments,
            shown=subject.shown or base.shown,
            accounts=subject.accounts or base.accounts,
            settings=known | parse_settings(subject.settings),
            since=Arguments().date("since", subject.since) if subject.since else base.since,
        )
        return self.watch.core(snapshot, file, choice)

    def in_folder(self, snapshot: Snapshot) -> list[str]:
        """Returns the ids of the configured programmes; with none, of those whose products the folder has."""
        if snapshot.programme:
            return [snapshot.programme.id]
        if snapshot.agreements:
            return list(snapshot.agreements)
        names = []
        for name, file in self.programmes(snapshot).items():
            setup = self.watch.core(snapshot, file, Choice()).setup
            if setup.programme.has_contracts:
                is_here = bool(setup.listed_instruments())
            else:
                is_here = bool(setup.market.volumes or (snapshot.logs and not setup.market.listing.contracts))
            if is_here:
                names.append(name)
        return names
