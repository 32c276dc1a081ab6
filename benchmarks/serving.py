"""The service: warm spreads against a bare route, its answers during a settlement, and following a log."""

import http.client
import json
import shutil
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from benchmarks import data
from benchmarks.measure import KVANT, WORK, best_of, fresh, report, run, timed

BASE = f"/v1/programmes/{data.PROGRAMME.id}"
_SPREADS = f"{BASE}/spreads?at=2026-04-06T12:00"
_REQUESTS = 3000
BARE = sys.executable, Path(__file__).with_name("bare_app.py")


@contextmanager
def server(*command: object) -> Iterator[http.client.HTTPConnection]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    process = subprocess.Popen([*map(str, command), "--port", str(port)], stderr=subprocess.DEVNULL)
    try:
        for _ in range(600):
            with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                break
            time.sleep(0.1)
        yield http.client.HTTPConnection("127.0.0.1", port, timeout=600)
    finally:
        process.terminate()
        process.wait()


def get(connection: http.client.HTTPConnection, path: str) -> bytes:
    connection.request("GET", path)
    reply = connection.getresponse()
    body = reply.read()
    if reply.status != 200:
        raise SystemExit(f"{path}: {body!r}")
    return body


def raw(path: str, body: object = None) -> bytes:
    """A GET, or with a body a POST."""
    if body is None:
        return f"GET {path} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".encode()
    text = json.dumps(body)
    headers = f"Host: 127.0.0.1\r\nContent-Type: application/json\r\nContent-Length: {len(text)}"
    return f"POST {path} HTTP/1.1\r\n{headers}\r\n\r\n{text}".encode()


def load(port: int, requests: list[bytes]) -> float:
    """One kept-alive connection, from a client that does as little as it can."""
    buffer = bytearray(1 << 20)
    with socket.create_connection(("127.0.0.1", port)) as line:
        started = time.perf_counter()
        for request in requests:
            line.sendall(request)
            while not buffer.endswith(b"}\n", 0, line.recv_into(buffer)):
                pass
        return time.perf_counter() - started


def warm_spreads() -> None:
    data.write_market(root := fresh("market"))
    with server(KVANT, "serve", root) as ours:
        (WORK / "spreads.json").write_bytes(body := get(ours, _SPREADS))
        with server(*BARE, WORK / "spreads.json") as bare:
            fast, peer = best_of(
                5,
                lambda: load(ours.port, [raw(_SPREADS)] * _REQUESTS),
                lambda: load(bare.port, [raw("/spreads")] * _REQUESTS),
            )
    rows = len(json.loads(body)["rows"])
    report(
        f"warm GET spreads, {rows} rows",
        f"{_REQUESTS / fast:,.0f}/s; bare route {_REQUESTS / peer:,.0f}/s; ratio {peer / fast:.2f} (at "
        "least 0.67)",
    )


def during_a_settlement() -> None:
    with server(KVANT, "serve", data.desk(22_000_000), "--cache", fresh("cache")) as quick:
        get(quick, _SPREADS)
        long = http.client.HTTPConnection("127.0.0.1", quick.port, timeout=600)
        settling = threading.Thread(target=get, args=(long, f"{BASE}/settlements/2026-04"))
        settling.start()
        waits, started = [], time.perf_counter()
        while settling.is_alive():
            waits += [timed(lambda path=path: get(quick, path)) for path in (_SPREADS, "/healthz")]
            time.sleep(0.01)
    waits.sort()
    figures = (
        f"median {waits[len(waits) // 2] * 1e3:.1f} ms, worst {waits[-1] * 1e3:.0f} ms, over "
        f"{time.perf_counter() - started:.0f} s"
    )
    report("spreads and /healthz during a settlement", figures)


def following() -> None:
    root = fresh("followed")
    shutil.copytree(data.desk(10_000_000), root, dirs_exist_ok=True)
    status = f"{BASE}/status?at=2026-04-01T18:00"
    with (
        server(KVANT, "serve", root, "--cache", fresh("cache")) as connection,
        (root / "orders-01.csv").open("a", 1) as log,
    ):
        symbol, waits = json.loads(get(connection, status))["rows"][0]["symbol"], []
        for n in range(10, 30):
            log.write(f"2026-04-01 17:00:{n},{symbol},sell,{n},add,900,1,A1B2001\n")
            started = time.perf_counter()
            while f"17:00:{n}" not in json.loads(get(connection, status))["last_event"]:
                pass
            waits.append(time.perf_counter() - started)
    report(
        "a new event in status, after 10M",
        f"median {sorted(waits)[10]:.2f} s, worst {max(waits):.2f} s (within 1)",
    )


def cold_spreads() -> None:
    command = (
        KVANT,
        "spreads",
        data.full_listing(),
        "--programme",
        data.PROGRAMME.id,
        "--date",
        "2026-04-06",
    )
    ours, peer = best_of(
        7, lambda: run(*command).seconds, lambda: run(sys.executable, "-c", "import pandas").seconds
    )
    size = (WORK / "listing" / "options.json").stat().st_size / 1e6
    report(
        f"kvant spreads, 34,000 rows, {size:.0f} MB",
        f"{ours:.2f} s; import pandas {peer:.2f} s; ratio {ours / peer:.2f} (at most 3)",
    )
