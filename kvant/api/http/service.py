"""What the routes share: the watched folder, the programmes on offer, and the answers that are kept."""

import time
from collections.abc import Sequence
from pathlib import Path

import anyio
from attrs import field, frozen

from kvant.common import clock
from kvant.common.errors import InputError, listed, shown
from kvant.desk.core import Core
from kvant.desk.jobs.runner import Runner
from kvant.desk.setup import Choice, parse_settings
from kvant.desk.watch import Snapshot, Watch
from kvant.engine.programme.file import ProgrammeFile, shipped, shipped_ids

_KEPT_BYTES = 64 * 2**20
#: A look at the folder that is quicker than this is not worth a thread.
_QUICK_LOOK_SECONDS = 0.001


@frozen(kw_only=True)
class Options:
    """``choice`` applies to the programme named here or in ``kvant.toml``; with none named, to each."""

    root: Path
    programme: str | None = None
    choice: Choice = field(factory=Choice)
    token: str | None = field(default=None, repr=False)
    silence_seconds: int = 60
    fetch_every_minutes: float | None = None
    base_url: str | None = None


class Service:
    def __init__(self, options: Options, runner: Runner) -> None:
        self.options, self.runner = options, runner
        self.watch = Watch(options.root, options.programme, runner, options.silence_seconds)
        self.fetch_problem: str | None = None
        self.responses: dict[int, int] = {}
        self._kept: dict[object, bytes] = {}
        self._kept_for: tuple[Snapshot | None, object] = (None, None)
        self._kept_bytes = 0

    async def snapshot(self) -> Snapshot:
        """The folder as it is now. Reading what has changed is left to a thread."""
        watch = self.watch
        if time.monotonic() >= watch.next_look and (
            watch.look_seconds > _QUICK_LOOK_SECONDS or watch.has_changed()
        ):
            await anyio.to_thread.run_sync(watch.refresh)
        snapshot = watch.current()
        if snapshot is not self._kept_for[0]:
            version = snapshot.market_version
            if version != self._kept_for[1]:
                self._kept, self._kept_bytes = {}, 0
            self._kept_for = snapshot, version
        return snapshot

    def kept(self, path: str, query: bytes) -> bytes | None:
        """An answer that needs no log stays right until the market data or the date changes."""
        return self._kept.get((path, query, (clock.now() + clock.MOSCOW) // clock.DAY))

    def keep(self, snapshot: Snapshot, path: str, query: bytes, asked_ns: int, body: bytes) -> None:
        if snapshot is self._kept_for[0]:
            if self._kept_bytes > _KEPT_BYTES:
                self._kept, self._kept_bytes = {}, 0
            self._kept[path, query, (asked_ns + clock.MOSCOW) // clock.DAY] = body
            self._kept_bytes += len(body) + len(query)

    def programmes(self, snapshot: Snapshot | None) -> dict[str, ProgrammeFile]:
        """The configured one first. A request chooses among these by id, and can never name a file."""
        own = {snapshot.programme.id: snapshot.programme} if snapshot and snapshot.programme else {}
        return own | {name: shipped(name) for name in shipped_ids() if name not in own}

    def programme(self, snapshot: Snapshot | None, name: str) -> ProgrammeFile:
        found = self.programmes(snapshot)
        if name not in found:
            raise InputError(
                f"unknown programme {shown(name)}; the programmes are {listed(found)}", code="not_found"
            )
        return found[name]

    def core(
        self,
        snapshot: Snapshot,
        name: str,
        instruments: Sequence[int] = (),
        accounts: Sequence[str] = (),
        settings: Sequence[str] = (),
    ) -> Core:
        file = self.programme(snapshot, name)
        base = self.options.choice if snapshot.programme in (None, file) else Choice()
        known = {n: v for n, v in base.settings.items() if snapshot.programme or n in file.settings}
        choice = Choice(
            instruments=tuple(instruments) or base.instruments,
            accounts=tuple(accounts) or base.accounts,
            settings=known | parse_settings(settings),
        )
        return self.watch.core(snapshot, file, choice)

    def in_folder(self, snapshot: Snapshot) -> list[str]:
        """The configured programme; with none, those whose products the folder has."""
        if snapshot.programme:
            return [snapshot.programme.id]
        found = []
        for name, file in self.programmes(snapshot).items():
            setup = self.watch.core(snapshot, file, Choice()).setup
            is_repo = bool(setup.market.volumes) or (
                bool(snapshot.logs) and not setup.market.listing.contracts
            )
            if setup.listed_instruments() if setup.programme.has_contracts else is_repo:
                found.append(name)
        return found
