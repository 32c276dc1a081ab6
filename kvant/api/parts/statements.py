"""Writing the month's statement so far, after each trading day."""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from kvant.api.http.service import Options
from kvant.api.parts.crew import Part, log
from kvant.api.statements import forms
from kvant.common import clock, files
from kvant.common.errors import InputError
from kvant.common.language import translated
from kvant.common.words import _
from kvant.desk.asking.setup import Setup
from kvant.desk.documents import to_json
from kvant.desk.live.watch import Snapshot, Watch, WatchedCore
from kvant.desk.questions.due import in_quantum
from kvant.engine.market.published import Market
from kvant.engine.obligations.windows import month_schedule
from kvant.engine.programme.file import Programme

FOLDER = "statements"
#: Time for the day's last events to reach the log.
_LAG_NS = 10 * clock.SECOND
#: Settling again for late data takes at most one part in this many of the time.
_RECHECK_SHARE = 10


class _Day(NamedTuple):
    """A trading day that is over. Its statement counts up to a moment, or else the whole month."""

    trading_day: date
    until_ns: int | None


class Statements(Part):
    """Keeps each agreement's newest statement true. The files are its only state."""

    name, failure = "statement", _("the statement could not be written")
    longest_pause_seconds = 300

    def __init__(self, options: Options, watch: Watch, may_begin: threading.Event) -> None:
        super().__init__()
        self._options, self._watch, self._may_begin = options, watch, may_begin
        #: The days and the folder at the last check, and when a change of the folder is worth another.
        self._days: list[list[_Day]] = []
        self._snapshot: Snapshot | None = None
        self._recheck_at = 0.0

    def turn(self, stop: threading.Event) -> None:
        watch, now = self._watch, clock.now()
        with suppress(InputError):
            watch.refresh()
        if watch.problem or not self._may_begin.is_set():  # A broken file is reported already.
            return
        snapshot = watch.current()
        cores = watch.cores(snapshot, self._options.choice)
        days = [_last_days(core.setup, now) for core in cores]
        # In a quantum the alerts need the cores, so a statement that is there is left as it is.
        may_rewrite = not any(in_quantum(core.setup, now) for core in cores)
        has_news = may_rewrite and snapshot is not self._snapshot and time.monotonic() >= self._recheck_at
        if days == self._days and not has_news:
            return
        started, errors = time.monotonic(), []
        for core, own_days in zip(cores, days, strict=True):
            try:
                for day in self._open_days(core.setup, own_days):
                    if may_rewrite or not self._path(core.setup, day).exists():
                        self._write(snapshot, core, day)
            except InputError as error:  # One agreement's trouble is not another's.
                errors.append(error)
        if errors:
            raise errors[0]
        self._days, self._snapshot = days, snapshot if may_rewrite else None
        self._recheck_at = started + _RECHECK_SHARE * (time.monotonic() - started)

    def _open_days(self, setup: Setup, days: list[_Day]) -> list[_Day]:
        """Leaves out the last month once this one has a statement."""
        if len(days) > 1:
            pattern = f"kvant-{days[-1].trading_day:%Y-%m}-??-{setup.programme.id}.json"
            if any((self._options.root / FOLDER).glob(pattern)):
                return days[-1:]
        return days

    def _path(self, setup: Setup, day: _Day) -> Path:
        return self._options.root / FOLDER / f"kvant-{day.trading_day}-{setup.programme.id}.json"

    def _write(self, snapshot: Snapshot, core: WatchedCore, day: _Day) -> None:
        """Writes a statement if it has changed. A month with no log has none."""
        setup, path = core.setup, self._path(core.setup, day)
        start_ns, end_ns = setup.known_span(day.trading_day.replace(day=1))
        span = start_ns, day.until_ns or end_ns
        if not self._watch.with_log(snapshot, setup, lambda _setup, whole: whole.runs(*span)):
            return
        if problem := self._watch.log_problem:
            raise problem.with_traceback(None)
        language = self._options.lang or self._watch.language
        text = to_json(translated(_statement(core, day), language), indent=1)
        with suppress(OSError):
            if path.read_bytes() == text:
                return
        # The workbook goes first, so that a kill between the two leaves the JSON saying that it is due.
        workbook = forms.to_xlsx(_statement(core, day, checksums=True, trades=True), language)
        files.write(path.with_suffix(".xlsx"), workbook)
        files.write(path, text)
        log.info("statement written", extra={"fields": {"file": f"{FOLDER}/{path.name}"}})


def _statement(core: WatchedCore, day: _Day, **extras: bool) -> Any:
    question = core.settle if core.setup.programme.has_contracts else core.rank
    until = clock.moment_text(day.until_ns) if day.until_ns else None
    return question(f"{day.trading_day:%Y-%m}", until, **extras)


def _last_days(setup: Setup, now: int) -> list[_Day]:
    """Returns the last trading day that is over, of the last month and of this one, where they have one."""
    this_month = clock.date_of(now).replace(day=1)
    memory, market, days = setup.market.memory, setup.market.for_schedules, []
    for month in ((this_month - clock.ONE_DAY).replace(day=1), this_month):
        start_ns, end_ns = setup.known_span(month)
        ends = memory.call(_ends, setup.programme, market, month, setup.instruments)
        if over := [day for day, day_end_ns in ends.items() if start_ns < day_end_ns <= now - _LAG_NS]:
            is_whole = max(over) == max(ends) and end_ns <= now
            days.append(_Day(max(over), None if is_whole else ends[max(over)]))
    return days


def _ends(programme: Programme, market: Market, month: date, instruments: Sequence[int]) -> dict[date, int]:
    """Returns when the last window of each trading day of a month ends."""
    windows = month_schedule(programme, market, month, instruments, [""])
    return {window.trading_day: window.end_ns for window in sorted(windows, key=attrgetter("end_ns"))}
