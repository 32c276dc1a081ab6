"""``kvant record`` against QuickFIX's own initiator with a file log.

The gate is a socket on loopback that sends messages made beforehand, so it holds neither of them back.
"""

import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path

from benchmarks import data, quickfix
from benchmarks.fix import as_report, framed
from benchmarks.measure import KVANT, best_of, fresh, report

_LONGEST_WAIT_SECONDS = 300
#: Starts a client of a port in a folder.
Client = Callable[[Path, int], AbstractContextManager[object]]


@contextmanager
def recorder(root: Path, port: int) -> Iterator[None]:
    gates = f'[{{ host = "127.0.0.1", port = {port}, target = "FG" }}]'
    with (root / "kvant.toml").open("a") as file:
        file.write(f'[drop_copy]\nsender = "DESK"\ngates = {gates}\nheartbeat = 600\n')
    with subprocess.Popen([KVANT, "record", root], stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.kill()


def _initiator(root: Path, port: int) -> AbstractContextManager[object]:
    """Starts QuickFIX, which would otherwise refuse the reports for being of a past day."""
    return quickfix.started(root, SocketConnectPort=port, CheckLatency="N")


def _session_message(kind: str, number: int, more: str) -> bytes:
    now = time.strftime("%Y%m%d-%H:%M:%S", time.gmtime())
    return framed(f"35={kind}|49=FG|56=DESK|34={number}|52={now}|{more}|".replace("|", "\x01"))


@contextmanager
def gate(client: Client, root: Path) -> Iterator[socket.socket]:
    """Starts a client, and yields its connection once it is logged on. The next message is number 2."""
    with socket.create_server(("127.0.0.1", 0)) as listener, client(root, listener.getsockname()[1]):
        listener.settimeout(_LONGEST_WAIT_SECONDS)
        with listener.accept()[0] as connection:
            connection.settimeout(_LONGEST_WAIT_SECONDS)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.recv(4096)
            connection.sendall(_session_message("A", 1, "98=0|108=30"))
            yield connection


def wait_until_taken(connection: socket.socket, number: int) -> None:
    """Sends a TestRequest, which a client answers only after all that came before it."""
    connection.sendall(_session_message("1", number, "112=done"))
    while b"112=done" not in (reply := connection.recv(4096)):
        if not reply:
            raise SystemExit("the client hung up")


def _seconds(client: Client, reports: list[bytes]) -> float:
    root, stream = fresh("recorded"), b"".join(reports)
    with gate(client, root) as connection:
        started = time.perf_counter()
        connection.sendall(stream)
        wait_until_taken(connection, len(reports) + 2)
        seconds = time.perf_counter() - started
    if sum(log.read_bytes().count(b"\x0135=8\x01") for log in root.rglob("*.log")) != len(reports):
        raise SystemExit(f"the logs in {root} do not have each report once")
    return seconds


def against_quickfix(events: int = 600_000) -> None:
    if not quickfix.is_installed():
        report("record, against QuickFIX", quickfix.NEEDS)
        return
    with (data.desk(events) / "orders-01.csv").open() as rows:
        numbered = enumerate(islice(rows, 1, None), 2)
        reports = [as_report(n, *row.rstrip().split(",")).rstrip(b"\n") for n, row in numbered]
    clients = (partial(_seconds, client, reports) for client in (recorder, _initiator))
    own, peer = (len(reports) / seconds for seconds in best_of(3, *clients))
    figures = f"{own:,.0f} a second; QuickFIX {peer:,.0f}; ratio {own / peer:.2f} (at least 0.5)"
    report(f"record, {len(reports):,} reports", figures)
