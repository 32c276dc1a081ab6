"""``kvant run`` through a synthetic week and a month's end, on a fast clock, with kills at random moments.

The clock moves an hour at a time, once the recorder has that hour's reports. The gate and the webhook are
on loopback, and nothing is fetched. Memory and open files are read from Linux's /proc.
"""

import json
import os
import random
import re
import signal
import socket
import subprocess
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date
from functools import partial
from http.server import HTTPServer
from operator import itemgetter
from pathlib import Path
from typing import Any

import pyarrow as pa

from benchmarks import data
from benchmarks.alerting import Webhook
from benchmarks.fix import as_report, framed
from benchmarks.measure import fresh, report
from benchmarks.stepped_clock import SteppedClock
from kvant.api.alerts.record import read_record
from kvant.common import clock
from kvant.desk.demo.market import market_tables
from kvant.feeds.folder import Folder
from kvant.feeds.recorders.drop_copy import wire
from kvant.feeds.recorders.drop_copy.wire import Fields

FIRST, LAST = date(2026, 3, 27), date(2026, 4, 3)
#: The kills end here, so that one process lives long enough to show a leak.
_LAST_KILL = date(2026, 4, 1)
_KILLS, _REQUOTE_SECONDS, _HEARTBEAT_SECONDS = 6, 600, 30
_LONGEST_WAIT_SECONDS = 600
#: A moment, and the event of a report, or None for a heartbeat.
Item = tuple[int, list[str] | None]


class _Gate:
    """Numbers each day's messages from 1, and sends them again when it is asked to."""

    def __init__(self, now: Callable[[], int]) -> None:
        self._now, self._moment, self._day = now, 0, date.min
        self._numbered: list[bytes | None] = []
        self._lock = threading.RLock()
        self._connection: socket.socket | None = None
        self.listener = socket.create_server(("127.0.0.1", 0))
        threading.Thread(target=self._accept, daemon=True).start()

    def publish(self, items: list[Item]) -> None:
        with self._lock:
            for self._moment, event in items:
                if event:
                    self._numbered.append(message := as_report(len(self._numbered) + 1, *event)[:-1])
                    self._send(message)
                else:
                    self.say("0")

    def say(self, kind: str, more: Fields | None = None) -> None:
        with self._lock:
            self._numbered.append(None)
            self._send(self._own(kind, len(self._numbered), more or {}))

    def _own(self, kind: str, number: int, more: Fields) -> bytes:
        sent = wire.stamp(max(self._moment, self._now()))
        return wire.encode({35: kind, 49: "FG", 56: "DESK", 34: number, 52: sent, **more})

    def _send(self, message: bytes) -> None:
        if self._connection:
            with suppress(OSError):
                self._connection.sendall(message)

    def _accept(self) -> None:
        while True:
            with self.listener.accept()[0] as connection, suppress(OSError):
                rest = b""
                while received := connection.recv(4096):
                    messages, rest = wire.split(rest + received)
                    for message in messages:
                        with self._lock:
                            self._answer(connection, message)

    def _answer(self, connection: socket.socket, message: wire.Message) -> None:
        if message.kind == wire.LOGON:
            if self._day != (today := clock.date_of(self._now())):
                self._day, self._numbered = today, []
            self._connection = connection
            self.say("A", {98: 0, 108: message.value(108)})
        elif message.kind == wire.RESEND_REQUEST:
            for number in range(message.whole(7), len(self._numbered) + 1):
                if sent := self._numbered[number - 1]:
                    body = sent[sent.index(b"35=8") : -len(b"10=000\x01")].decode()
                    self._send(framed(body.replace("\x0152=", "\x0143=Y\x0152=")))
                else:
                    self._send(self._own("4", number, {43: "Y", 123: "Y", 36: number + 1}))
        elif message.kind == wire.LOGOUT:
            self.say("5")
            self._connection = None


class _Desk:
    """A folder with its gate, and the process that runs on it, which is started again whenever it dies."""

    def __init__(self, webhook: str) -> None:
        self.root, self._work = fresh("week"), fresh("week-work")
        self.clock = SteppedClock(self._work / "clock")
        self.clock.set(clock.midnight(FIRST))
        self._gate = _Gate(self.clock.now)
        for name, lines in market_tables(data.PROGRAMME, FIRST.replace(day=1), clock.month_end(LAST)).items():
            (self.root / f"{name}.csv").write_text("\n".join([*lines, ""]))
        gates = f'[{{ host = "127.0.0.1", port = {self._gate.listener.getsockname()[1]}, target = "FG" }}]'
        (self.root / "kvant.toml").write_text(
            f'programme = "{data.PROGRAMME.id}"\nsince = {FIRST}\n'
            f'[drop_copy]\nsender = "DESK"\ngates = {gates}\nheartbeat = 600\npause = 0\n'
        )
        # The addresses of whoever runs the benchmark are replaced.
        self._environment = os.environ | {"KVANT_ALERTS": webhook, "KVANT_ISS_URL": "http://127.0.0.1:1"}
        self.process = self._start()

    def _start(self) -> subprocess.Popen[bytes]:
        command = [*self.clock.command, "run", str(self.root), "--port", "0", *self._cache("running")]
        with (self._work / "log").open("ab") as log:
            return subprocess.Popen(command, stderr=log, env=self._environment)

    def _cache(self, name: str) -> tuple[str, str]:
        return "--cache", str(self._work / name)

    def ask(self, question: str, *more: str) -> Any:
        """Runs a command with a cache that the running process has never touched."""
        command = [*self.clock.command, question, str(self.root), *more, "-f", "json", *self._cache("cold")]
        return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)

    def wait_for(self, condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
        while not condition():
            if self.process.poll() == -signal.SIGKILL:
                self.process = self._start()
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise SystemExit(f"stuck at {clock.moment_text(self.clock.now())}: see {self._work / 'log'}")
            time.sleep(0.05)

    def go_on(self, items: list[Item], until_ns: int) -> None:
        """Has some messages recorded, then moves the clock, and waits until the alerts have got there."""
        self.wait_for(lambda: self._has_recorded("before"))
        self._gate.publish(items)
        self.wait_for(lambda: self._has_recorded("after"))
        self.clock.set(until_ns)
        self.wait_for(lambda: read_record(self.root).reached_ns >= until_ns - clock.SECOND)

    def _has_recorded(self, word: str) -> bool:
        """Sends a marked heartbeat, and says if one is in the file, which it is only after all before it."""
        mark = f"{word}-{self.clock.now()}"
        path = self.root / "drop-copy" / f"DESK-{clock.date_of(self.clock.now())}.log"
        with suppress(FileNotFoundError), path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - 2**16))
            if mark.encode() in file.read():
                return True
        self._gate.say("0", {112: mark})
        return False

    def logged(self, event: str) -> list[dict[str, Any]]:
        lines = (self._work / "log").read_text().splitlines()
        return [json.loads(line) for line in lines if f'"event": "{event}"' in line]

    def usage(self) -> str:
        process = Path("/proc", str(self.process.pid))
        (kilobytes,) = re.findall(r"RssAnon:\s*(\d+)", (process / "status").read_text())
        files = len(list((process / "fd").iterdir()))
        cache = self.megabytes("running")
        return f"memory {int(kilobytes) / 2**10:,.0f} MB; {files} open files; cache {cache:,.0f} MB"

    def megabytes(self, cache: str) -> float:
        return sum(path.stat().st_size for path in (self._work / cache).glob("[!.]*")) / 2**20


def _events(root: Path, step: int) -> Iterator[Item]:
    """Yields the week's requotes. The robot is down for half an hour in each quantum."""
    outage = range(clock.HOUR // clock.SECOND // step, 90 * 60 // step)
    for month in (FIRST.replace(day=1), LAST.replace(day=1)):
        skipped = len(Folder(root).market().calendar.regular_dates(month, FIRST - clock.ONE_DAY))
        for table in data.requotes(root, skipped, step, outage, month):
            moments = table["time"].cast(pa.int64()).to_numpy() * 1000 - clock.MOSCOW
            if clock.date_of(int(moments[0])) > LAST:
                return
            cells = zip(*(column.cast(pa.string()).to_pylist() for column in table.columns), strict=True)
            yield from zip(moments.tolist(), map(list, cells), strict=True)


def _hours(root: Path, step: int) -> dict[int, list[Item]]:
    """Returns the messages by the end of their hour. A night is one step."""
    hours: dict[int, list[Item]] = {}
    for day in clock.dates(FIRST, LAST):
        for hour in range(8, 25):
            end_ns = clock.midnight(day) + hour * clock.HOUR
            beats = range(end_ns - clock.HOUR, end_ns, _HEARTBEAT_SECONDS * clock.SECOND)
            hours[end_ns] = [(moment, None) for moment in beats] if hour > 8 else []
    for item in _events(root, step):
        if item[0] >= clock.midnight(FIRST):
            hours[item[0] // clock.HOUR * clock.HOUR + clock.HOUR].append(item)
    return {end_ns: sorted(items, key=itemgetter(0)) for end_ns, items in hours.items()}


def _run_the_week(desk: _Desk, step: int) -> None:
    hours, chance = _hours(desk.root, step), random.Random(1)
    kills = chance.sample([end_ns for end_ns in hours if clock.date_of(end_ns) < _LAST_KILL], _KILLS)
    reports = sum(event is not None for items in hours.values() for _moment, event in items)
    started = time.perf_counter()
    for end_ns, items in hours.items():
        if end_ns in kills:
            threading.Timer(chance.random() / 2, desk.process.kill).start()
        desk.go_on(items, end_ns)
        if not clock.time_of_day(end_ns) and (day := clock.date_of(end_ns - 1)) >= _LAST_KILL:
            desk.wait_for(partial(_statement, desk, day))
            report(f"week, after {day}", desk.usage())
    report(f"week, {reports:,} reports and {_KILLS} kills", f"{time.perf_counter() - started:.0f} s")


def _statement(desk: _Desk, day: date) -> Any:
    with suppress(FileNotFoundError):
        return json.loads((desk.root / "statements" / f"kvant-{day}-{data.PROGRAMME.id}.json").read_bytes())


def _compare(desk: _Desk) -> None:
    last = _statement(desk, LAST)
    if last != desk.ask("settle", "--month", f"{LAST:%Y-%m}", "--until", last["until"]):
        raise SystemExit("the last statement is not that of a cold run")
    if _statement(desk, clock.month_end(FIRST)) != desk.ask("settle", "--month", f"{FIRST:%Y-%m}"):
        raise SystemExit("the month's statement is not that of a cold run")
    report("week, both months' statements", "equal to those of a cold run")
    report("week, cache", f"{desk.megabytes('running') / desk.megabytes('cold'):.1f} times a cold run's")
    gist = itemgetter("time", "kind", "instrument", "quantum", "rank")
    given = Counter(map(gist, desk.logged("alert")))
    days = (desk.ask("alerts", "--date", str(day))["alerts"] for day in clock.dates(FIRST, LAST))
    due = Counter(gist(alert) for alerts in days for alert in alerts)
    if given != due:
        raise SystemExit(f"alerts that were not given: {due - given}; given but not due: {given - due}")
    figures = f"{given.total():,}, as kvant alerts has them, in {Webhook.arrivals.qsize()} messages"
    report("week, alerts", figures)


def unattended(step: int = _REQUOTE_SECONDS) -> None:
    with HTTPServer(("127.0.0.1", 0), Webhook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        desk = _Desk(f"json://127.0.0.1:{server.server_port}/")
        try:
            _run_the_week(desk, step)
        finally:
            desk.process.kill()
        _compare(desk)
