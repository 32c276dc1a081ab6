"""A folder that is watched: the last good data stays in service, and growing logs are followed."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar, cast

from attrs import evolve, field, frozen

from kvant.common import clock
from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.keys import key_of, unique_key
from kvant.common.language import Language
from kvant.common.words import _
from kvant.desk.asking.agreements import agreements_of, choose_programme
from kvant.desk.asking.arguments import When
from kvant.desk.asking.setup import Choice, Setup
from kvant.desk.core import Core
from kvant.desk.documents.quoting import SpreadsDocument
from kvant.desk.documents.status import StatusDocument
from kvant.desk.jobs.reading import read_log
from kvant.desk.jobs.runner import Runner
from kvant.desk.live.follow import Follower
from kvant.desk.questions.due import windows_on
from kvant.desk.questions.spreads import spreads
from kvant.engine.market.published import Market
from kvant.engine.programme.file import ProgrammeFile
from kvant.feeds import capacity
from kvant.feeds.folder import Folder
from kvant.feeds.layout import TRADES
from kvant.feeds.log.index import Log
from kvant.feeds.tables import Table

if TYPE_CHECKING:
    from kvant.desk.live.tracker import Tracker

T = TypeVar("T")
#: Looking for changes takes at most about one part in this many of the time, and is never overdue by more.
_LOOK_SHARE, _LONGEST_WAIT_SECONDS = 50, 0.25


@frozen(eq=False)
class Snapshot:
    """The folder at one look. While there is a ``problem``, all but ``logs`` is the last good data."""

    folder: Folder
    #: The one that the command named, or else the folder's only one.
    programme: ProgrammeFile | None
    #: Those of ``kvant.toml``, by id.
    agreements: dict[str, ProgrammeFile]
    logs: list[Table]
    problem: InputError | None = None
    made_from: str = field(factory=unique_key, init=False)

    @property
    def findings(self) -> list[Finding]:
        return [Finding("stale_data", str(self.problem))] if self.problem else []

    @cached_property
    def market_key(self) -> str:
        """The key of all but the logs and the trades: equal for two snapshots that give the same spreads."""
        folder = self.folder
        return key_of(
            folder.market(), folder.config, folder.findings(), self.programme, self.agreements, self.findings
        )


class Watch:
    """Looks at a folder again when it has changed, and answers from its last good state."""

    def __init__(self, root: Path, programme: str | None, runner: Runner, silence_seconds: int) -> None:
        self.root, self.runner = root, runner
        self._programme, self._silence_seconds = programme, silence_seconds
        self._lock, self._status_lock = threading.Lock(), threading.Lock()
        self._newest: Folder | None = None
        #: What each programme's file held when it was read.
        self._programme_files: dict[Path, bytes | None] = {}
        self._good: Snapshot | None = None
        self.problem: InputError | None = None
        self.next_look = 0.0
        self.look_seconds = 0.0
        self._follower = Follower(runner)
        self._good_logs: dict[str, Log] = {}
        #: Why the newest logs could not be used, the last time that they were tried.
        self.log_problem: InputError | None = None
        #: That of the last ``kvant.toml`` that could be read.
        self.language: Language = "en"

    @cached_property
    def _tracker(self) -> "Tracker":
        from kvant.desk.live.tracker import Tracker  # It loads the replay, which spreads do not need.

        return Tracker(self.runner, self._silence_seconds)

    def has_changed(self) -> bool:
        """Whether a file differs from the last reading. If none does, it sets the time of the next look."""
        started = time.monotonic()
        try:
            changed = self._newest is None or self._newest.has_changed() or self._programme_changed()
        except InputError:
            changed = True
        changed = changed or bool(self.problem and self.problem.may_pass)
        self.look_seconds = time.monotonic() - started
        if not changed:
            self.next_look = time.monotonic() + min(_LOOK_SHARE * self.look_seconds, _LONGEST_WAIT_SECONDS)
        return changed

    def current(self) -> Snapshot:
        """Returns the snapshot of the last look."""
        if self._good is None:
            error = self.problem or InputError(_("has not been read yet"), str(self.root))
            raise error.with_traceback(None)
        return self._good

    def refresh(self) -> Snapshot:
        """Reads what has changed, and returns the snapshot."""
        with self._lock:
            if self.has_changed():
                self._read()
        return self.current()

    def newest_market(self) -> Market:
        """Returns the market of the folder as it is now, and never the last good one."""
        with self._lock:
            if self.has_changed():
                self._read()
            folder = self._newest
        return (folder or Folder(self.root).holding_back()).market()

    def core(
        self, snapshot: Snapshot, programme: ProgrammeFile | None, choice: Choice, dashes: str = ""
    ) -> "WatchedCore":
        """Returns the questions of a snapshot, by default under its own programme."""
        return WatchedCore(self, snapshot, programme or snapshot.programme, choice, dashes)

    def cores(self, snapshot: Snapshot, choice: Choice) -> list["WatchedCore"]:
        """Returns the questions under the programme that was named, or else under each agreement's."""
        files = [snapshot.programme] if snapshot.programme else list(snapshot.agreements.values())
        return [self.core(snapshot, file, choice.among(files, file), "--") for file in files]

    def status(self, snapshot: Snapshot, setup: Setup, at: int, *, timeline: bool = False) -> StatusDocument:
        """Returns the status at a moment, from the logs as they are followed."""
        from kvant.desk.questions.status import status

        def answer(used: Setup, log: Log) -> StatusDocument:
            return status(self._tracker.so_far(used, log, at), self._tracker.silence_ns, timeline=timeline)

        return self.with_followed_log(snapshot, setup, answer)

    def with_followed_log(self, snapshot: Snapshot, setup: Setup, answer: Callable[[Setup, Log], T]) -> T:
        """Answers from the logs as they are followed, one question at a time."""
        with self._status_lock:
            return self._with_good_log(
                "followed", snapshot, setup, lambda: self._follower.refresh(snapshot.logs), answer
            )

    def with_log(self, snapshot: Snapshot, setup: Setup, answer: Callable[[Setup, Log], T]) -> T:
        """Answers from logs that are checked in full, as a statement needs, and not merely followed."""
        return self._with_good_log(
            "whole", snapshot, setup, lambda: read_log(snapshot.logs, self.runner, hold_back=True), answer
        )

    def read_ahead(self, snapshot: Snapshot) -> None:
        """Reads the logs before the first request, which then finds good data to fall back on."""
        with self._status_lock:
            try:
                self._good_logs.setdefault("followed", self._follower.refresh(snapshot.logs))
            except InputError as error:
                self.log_problem = error

    def _with_good_log(
        self,
        use: str,
        snapshot: Snapshot,
        setup: Setup,
        read: Callable[[], Log],
        answer: Callable[[Setup, Log], T],
    ) -> T:
        """Answers from the newest log; or, if that is broken, from the last good one and with a doubt."""
        try:
            log = read()
            result = answer(setup, log)
        except InputError as error:
            if error.file not in {table.name for table in snapshot.logs}:
                raise
            self.log_problem = error
            good = self._good_logs.get(use) or next(iter(self._good_logs.values()), None)
            if good is None:
                raise
            stale = Finding("stale_data", str(error))
            return answer(setup.changed(findings=(*setup.findings, stale)), good)
        self._good_logs[use], self.log_problem = log, None
        return result

    def _programme_changed(self) -> bool:
        return any(_content_of(path) != content for path, content in self._programme_files.items())

    def _read(self) -> None:
        logs = self._good.logs if self._good else []
        earlier = self._newest or (self._good.folder if self._good else None)
        self._newest = None
        try:
            folder = Folder(self.root, earlier=earlier, store=self.runner.cache).holding_back()
            self._newest = folder
            logs, self.language = folder.logs(), folder.config.lang
            programme, agreements = self._read_programmes(folder)
            folder.market()
            if self._good:  # At the start, a broken table of trades should not stand in the way of spreads.
                self._check_trades(folder, self._good.folder)
            self._good, self.problem = Snapshot(folder, programme, agreements, logs), None
        except InputError as error:
            self.problem = error
            self._good = self._good and evolve(self._good, logs=logs, problem=error)

    def _read_programmes(self, folder: Folder) -> tuple[ProgrammeFile | None, dict[str, ProgrammeFile]]:
        root, stored = folder.root, folder.config
        paths = [root / str(one.programme) for one in stored.every_agreement()]
        paths += [Path(self._programme)] if self._programme else []
        self._programme_files = {path: _content_of(path) for path in paths}
        agreements = {name: one.file for name, one in agreements_of(root, stored).items()}
        is_chosen = self._programme or len(agreements) == 1
        return choose_programme(self._programme, root, stored) if is_chosen else None, agreements

    @staticmethod
    def _check_trades(folder: Folder, good: Folder) -> None:
        """Raises if the trades are broken now, and were not in the last good folder."""
        try:
            good.parts(TRADES)
        except InputError:
            return
        folder.trades((), expect_contracts=True)


def _content_of(path: Path) -> bytes | None:
    """Returns a programme file's bytes. Its size and times could miss two edits in quick succession."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(min(path.stat().st_size, capacity.TOML_BYTES) + 1)
    return None


class WatchedCore(Core):
    """The questions of one snapshot, which follow the logs instead of reading them anew."""

    def __init__(
        self, watch: Watch, snapshot: Snapshot, programme: ProgrammeFile | None, choice: Choice, dashes: str
    ) -> None:
        super().__init__(
            snapshot.folder, programme, choice, watch.runner, dashes=dashes, findings=snapshot.findings
        )
        self._watch, self._snapshot = watch, snapshot

    def status(self, at: When | None = None, *, timeline: bool = False) -> StatusDocument:
        return self._shown(self.whole_status(self._parse.moment_or_now(at), timeline=timeline))

    def whole_status(self, at: int | None, *, timeline: bool) -> StatusDocument:
        """Returns the status of every instrument, so that callers who show different ones can share it."""
        moment = clock.now() if at is None else at
        return self._watch.status(self._snapshot, self.setup, moment, timeline=timeline)

    def part_of(self, whole: StatusDocument, *, timeline: bool) -> StatusDocument:
        wanted = {name: value for name, value in whole.items() if timeline or name != "timeline"}
        return self._shown(cast(StatusDocument, wanted))

    def ladder(self, at: int | None, day: date | None) -> SpreadsDocument:
        """Returns the spreads of a moment or a date. With neither: what is due now, or else next."""
        if at is None and day is None:
            now = clock.now()
            today = clock.date_of(now)
            windows = [window for window in windows_on(self.setup, today) if window.expiry]
            if all(now < window.start_ns for window in windows):
                day = today
            elif starts := [window.start_ns for window in windows if now < window.end_ns]:
                at = max(now, min(starts))
            else:
                day = today + clock.ONE_DAY
        return self._shown(spreads(self.setup, at=at, day=day))

    def _with_log(self, answer: Callable[[Setup, Log], T], *, hold_back: bool = False) -> T:
        return self._watch.with_log(self._snapshot, self.setup, answer)
