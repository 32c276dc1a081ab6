"""Running a recorder in a thread or a process, and reading what it wrote with another parser."""

import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from decimal import Decimal

import simplefix

from kvant.common import clock
from kvant.feeds.recorders.drop_copy.recorder import Recorder
from kvant.feeds.recorders.drop_copy.settings import DropCopy, Gate
from tests.feeds.formats.fix_target import findings, read_blocks
from tests.feeds.recorders.drop_copy.gate import fields_of, stamp
from tests.helpers import append

#: The command, on a clock that is some nanoseconds ahead, and with a limit to the size of its files.
LAUNCHER = """
import sys, time
from kvant.api.cli import main
from kvant.common import clock
shift_ns, most_bytes = int(sys.argv.pop()), int(sys.argv.pop())
clock.now = lambda: time.time_ns() + shift_ns
if most_bytes:
    import resource
    resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))
main()
"""


def placed(*orders):
    """The fields of a report of each new order, as of now."""
    common = {150: 0, 39: 0, 1: "A1", 60: stamp(clock.now()), 55: "SFZ6", 54: 1, 44: 700, 38: 5, 151: 5}
    return [{37: f"DC:F:{order}", **common} for order in orders]


def wait_for(condition):
    """The limit guards against hanging, and is no test of speed."""
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.002)


@contextmanager
def recording(root, *centres, heartbeat=30, pause=0):
    """Yields the list of what the recorder tells."""
    gates = tuple(Gate(host="127.0.0.1", port=one.port, target=one.gate.target) for one in centres)
    settings = DropCopy(sender="DESK", gates=gates, heartbeat=heartbeat, pause=Decimal(pause))
    told, stop = [], threading.Event()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(Recorder(root, settings, told.append).run, stop.is_set)
        try:
            yield told
        finally:
            stop.set()
            running.result(30)


def configure(root, ports):
    """Adds gates on loopback to kvant.toml, given their ports by TargetCompID."""
    gates = [
        f'{{ host = "127.0.0.1", port = {port}, target = "{target}" }}' for target, port in ports.items()
    ]
    root.mkdir(exist_ok=True)
    append(
        root / "kvant.toml", "[drop_copy]", 'sender = "DESK"', f"gates = [{', '.join(gates)}]", "pause = 0"
    )


@contextmanager
def record_command(root, most_bytes=0):
    """Runs ``kvant record`` on this process's clock, and kills it at the end."""
    words = ["record", root, most_bytes, clock.now() - time.time_ns()]
    command = [sys.executable, "-B", "-c", LAUNCHER, *map(str, words)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def files(root):
    return sorted(root.glob("drop-copy/*.log"))


def orders_in(*paths):
    """The order of each report in whole lines of some files."""
    parser, found = simplefix.FixParser(), []
    for path in paths:
        for line in path.read_bytes().split(b"\n")[:-1]:
            if b"\x0135=8\x01" in line:
                parser.append_buffer(line)
                found.append(int(fields_of(parser.get_message())[37].rpartition(":")[2]))
    return found


def orders(root):
    return orders_in(*files(root))


def has_order(root, order):
    return any(b":%d\x01" % order in path.read_bytes() for path in files(root))


def doubts(root):
    return findings(*(read_blocks([path.read_bytes()]) for path in files(root)))
