"""What the page's stream costs, against the whole documents that any other client gets."""

import select
import shutil
import socket
import sys
import time
from contextlib import ExitStack

from benchmarks import data
from benchmarks.measure import fresh, report
from benchmarks.serving import BASE, get, raw, server

_SECONDS = 30
#: Runs the command line on a clock that starts within the log. The first argument is that moment.
_ON_ANOTHER_CLOCK = """
import sys
from kvant.common import clock
real, shift = clock.now, clock.parse_when(sys.argv.pop(1)) - clock.now()
clock.now = lambda: real() + shift
import kvant.api.cli
kvant.api.cli.main()
"""


def stream_bytes(events: int = 2_000_000, start: str = "2026-04-01T10:30") -> None:
    """Ten instruments are requoted every second, and both clients follow the clock from their first event."""
    shutil.copytree(data.desk(events), root := fresh("phone"), dirs_exist_ok=True)
    command = (sys.executable, "-c", _ON_ANOTHER_CLOCK, start, "serve", root)
    with ExitStack() as stack:
        ours = stack.enter_context(server(*command, "--programme", data.PROGRAMME.id))
        get(ours, f"{BASE}/status")
        whole = raw(f"{BASE}/stream?timeline=true")
        changes = raw(f"{BASE}/stream?timeline=true&changes=true")
        packed = changes.replace(b"Host:", b"Accept-Encoding: gzip\r\nHost:")
        received = {}
        for request in (whole, changes, packed):
            line = stack.enter_context(socket.create_connection(("127.0.0.1", ours.port), 60))
            line.sendall(request)
            received[line] = 0
        end = time.monotonic() + _SECONDS
        while time.monotonic() < end:
            for line in select.select(list(received), [], [], 1)[0]:
                received[line] += len(line.recv(1 << 20))
    full, plain, page = (count * 60 / _SECONDS / 1e6 for count in received.values())
    report(
        "the page's stream, ten instruments",
        f"{page:.2f} MB a minute, or {plain:.2f} without gzip; whole documents {full:.1f}; "
        f"ratio {page / full:.3f} (at most 0.1)",
    )
