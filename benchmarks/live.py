"""The service in a moving market: marks that are posted and pushed, and many clients at once."""

import http.client
import json
import os
import shutil
import socket
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from decimal import Decimal
from itertools import count, cycle, islice
from pathlib import Path
from statistics import median

from benchmarks import data
from benchmarks.marks import INSTRUMENTS, second_marks
from benchmarks.measure import KVANT, WORK, best_of, fresh, report, timed
from benchmarks.serving import BARE, BASE, get, load, raw, server
from kvant.feeds.folder import Folder

_AT = "2026-04-06T12:00"
_CLIENTS, _ROUNDS, _CROWD_SECONDS = 30, 200, 15


def _moves(root: Path, row: dict[str, str]) -> Iterator[dict[str, str]]:
    """Marks that take the future of a row of spreads to and fro, a cent at a time."""
    future = Folder(root).market().listing.find(row["symbol"]).underlying
    for cents in cycle([*range(1, 150), *range(150, 1, -1)]):
        yield {"symbol": future, "price": str(Decimal(row["price"]) + Decimal(cents) / 100)}


def spreads_at_new_prices() -> None:
    data.write_market(root := fresh("market"))
    path = f"{BASE}/spreads?instrument=1"
    with server(KVANT, "serve", root) as ours:
        (WORK / "spreads.json").write_bytes(body := get(ours, f"{path}&at={_AT}"))
        moves = islice(_moves(root, json.loads(body)["rows"][0]), _ROUNDS)
        bodies = [{"at": _AT, "marks": [mark]} for mark in moves]
        asked, bare_asked = ([raw(one, body) for body in bodies] for one in (path, "/spreads"))
        with server(*BARE, WORK / "spreads.json", WORK) as bare:
            fast, peer = best_of(25, lambda: load(ours.port, asked), lambda: load(bare.port, bare_asked))
    rates = f"{len(bodies) / fast:,.0f}/s; bare route {len(bodies) / peer:,.0f}/s"
    report("POST spreads, one instrument, new prices", f"{rates}; ratio {peer / fast:.3f} (at least 0.1)")


class _Audience:
    """Listeners of a stream, and a poster of marks."""

    def __init__(self, stack: ExitStack, port: int, path: str) -> None:
        lines = [socket.create_connection(("127.0.0.1", port), 60) for _ in range(_CLIENTS + 1)]
        self._poster, *self._listeners = map(stack.enter_context, lines)
        self._buffer = bytearray(1 << 20)
        for line in self._listeners:
            line.sendall(raw(path))
        self._hear()

    def post(self, mark: dict[str, str]) -> float:
        """The seconds until the last listener has the whole of the new ladder."""
        started = time.perf_counter()
        self._poster.sendall(raw("/v1/marks", {"marks": [mark]}))
        self._hear()
        seconds = time.perf_counter() - started
        self._read(self._poster, b"}\n")
        return seconds

    def _hear(self) -> None:
        for line in self._listeners:
            self._read(line, b"}\n\n\r\n")

    def _read(self, line: socket.socket, end: bytes) -> None:
        tail = b""
        while end not in tail:
            if not (size := line.recv_into(self._buffer)):
                raise SystemExit("the service closed a connection")
            tail = tail[-len(end) :] + self._buffer[max(0, size - 64) : size]


def pushed_ladder() -> None:
    data.write_market(root := fresh("market"))
    with ExitStack() as stack:
        ours = stack.enter_context(server(KVANT, "serve", root, "--accept-marks"))
        (WORK / "spreads.json").write_bytes(body := get(ours, f"{BASE}/spreads?at={_AT}"))
        bare = stack.enter_context(server(*BARE, WORK / "spreads.json", fresh("bare")))
        audiences = (
            _Audience(stack, ours.port, f"{BASE}/stream?at={_AT}"),
            _Audience(stack, bare.port, "/stream"),
        )
        rows, waits = json.loads(body)["rows"], []
        for n, mark in enumerate(islice(_moves(root, rows[0]), _ROUNDS)):
            mark["time"] = f"2026-04-06T11:{n // 60:02d}:{n % 60:02d}+03:00"
            waits.append([audience.post(mark) for audience in audiences])
    push, peer = (median(column) * 1e3 for column in zip(*waits, strict=True))
    report(
        f"a mark to {_CLIENTS} listeners, {len(rows)} rows",
        f"median {push:.1f} ms; bare app {peer:.1f} ms; ratio {push / peer:.1f} (at most 5)",
    )


def status_in_a_crowd() -> None:
    """Every second, the log grows and the moment moves on, so no status serves for longer than that."""
    shutil.copytree(data.desk(2_000_000), root := fresh("crowded"), dirs_exist_ok=True)
    ticks = count()

    def moment(second: int) -> str:
        return f"2026-04-01T17:{second // 60:02d}:{second % 60:02d}"

    def client(first: int) -> list[float]:
        connection, waits = http.client.HTTPConnection("127.0.0.1", quiet.port, timeout=600), []
        for route in islice(cycle(routes), first, None):
            if (second := int(time.monotonic() - started)) >= _CROWD_SECONDS:
                return waits
            path = f"{route}at={moment(60 + second)}"
            wait = timed(lambda path=path: get(connection, path))
            waits += [wait] * ("status" in route or "metrics" in route)
        return waits

    def grow() -> None:
        with (root / "orders-01.csv").open("a") as log:
            print(f"{moment(n := next(ticks))},{symbol},sell,{n + 1},add,900,1,A1B2001", file=log)

    def afresh(second: int) -> float:
        grow()
        time.sleep(0.3)
        return timed(lambda: get(quiet, f"{BASE}/status?timeline=true&at={moment(second)}"))

    routes = [
        f"{BASE}/status?",
        f"{BASE}/spreads?",
        "/metrics?",
        f"{BASE}/status?timeline=true&",
        "/healthz?",
    ]
    with server(KVANT, "serve", root, "--programme", data.PROGRAMME.id, "--cache", fresh("cache")) as quiet:
        symbol = json.loads(get(quiet, f"{BASE}/status?at={moment(0)}"))["rows"][0]["symbol"]
        once, started = median(map(afresh, range(10, 19))), time.monotonic()
        with ThreadPoolExecutor(_CLIENTS) as pool:
            clients = pool.map(client, range(_CLIENTS))
            for second in range(1, _CROWD_SECONDS):
                time.sleep(max(0, started + second - time.monotonic()))
                grow()
            waits = sorted(wait for own in clients for wait in own)
    usual, slow, worst = (waits[int(share * (len(waits) - 1))] / once for share in (0.5, 0.99, 1))
    report(
        f"status or metrics among {_CLIENTS} clients",
        f"once {once * 1e3:.0f} ms; of {len(waits):,} waits, the median is {usual:.2f} times that, the 99th "
        f"percentile {slow:.1f} and the worst {worst:.1f} (at most 3)",
    )


def status_after_a_mark() -> None:
    """On the month's last evening, with a price for each second before it."""
    shutil.copytree(second_marks()[1], root := fresh("posted"), dirs_exist_ok=True, copy_function=os.link)
    status = f"{BASE}/status?" + "".join(f"instrument={k}&" for k in INSTRUMENTS)

    def after(mark_time: str | None, at: str) -> float:
        marks = [{**next(moves), "time": mark_time}] if mark_time else []
        load(connection.port, [raw("/v1/marks", {"marks": marks})])
        return timed(lambda: get(connection, f"{status}at={at}"))

    with server(KVANT, "serve", root, "--accept-marks", "--cache", fresh("cache")) as connection:
        whole = timed(lambda: get(connection, f"{status}at=2026-04-30T23:49:59"))
        moves = _moves(
            second_marks()[0], json.loads(get(connection, f"{status}at=2026-04-30T23:49:59"))["rows"][0]
        )
        moments = (f"2026-04-30T23:49:59.{n:03d}" for n in count(1))
        still, new, past = best_of(
            5,
            lambda: after(None, next(moments)),
            lambda: after(at := next(moments), at),
            lambda: after((at := next(moments)).replace("30T23", "15T12"), at),
        )
    report(
        "status, 4.4M marks, following",
        f"first {whole:.1f} s; then {still:.2f} s; after a new mark {new:.2f} s, ratio {new / still:.1f}; "
        f"after a mark of an earlier day {past:.2f} s, {past / whole:.0%} of the first",
    )
