"""Debian's QuickFIX as the gate, and as the engine of a desk that keeps its own."""

import socket
from contextlib import contextmanager

import pytest

from benchmarks import quickfix
from kvant.feeds.folder import Folder
from tests.feeds.recorders.drop_copy.gate import ScriptedGate
from tests.feeds.recorders.drop_copy.recording import (
    configure,
    doubts,
    files,
    has_order,
    orders,
    placed,
    record_command,
    wait_for,
)

pytestmark = [
    pytest.mark.usefixtures("any_program", "set_clock"),
    pytest.mark.skipif(not quickfix.is_installed(), reason=quickfix.NEEDS),
]
#: A session that never ends, so that a test may run at any time of day.
ALL_WEEK = {"StartTime": "00:00:00", "EndTime": "00:00:00", "NonStopSession": "Y", "CheckLatency": "N"}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


@contextmanager
def acceptor(folder, port, target="FG"):
    """Yields a function that gives QuickFIX reports to send, now or when they are asked for."""
    ends = {"SenderCompID": target, "TargetCompID": "DESK", "SocketAcceptPort": port}
    with quickfix.started(
        folder, ConnectionType="acceptor", SocketReuseAddress="Y", **ends, **ALL_WEEK
    ) as gate:

        def publish(reports):
            for n, report in enumerate(reports):
                fields = report | {17: f"{folder.name}{report[37]}-{n}"}
                gate.stdin.write("".join(f"{tag}={value}|" for tag, value in fields.items()) + "\n")
                assert gate.stdout.readline() == "sent\n"

        yield publish
    assert b"\x0135=3\x01" not in next(folder.rglob("FIX*messages*")).read_bytes()  # It rejected nothing.


def test_kills_a_lost_log_and_changes_of_gate(tmp_path):
    root, ports, reports = tmp_path / "desk", (free_port(), free_port()), placed(*range(1, 801))
    configure(root, {"FG": ports[0], "FG2": ports[1]})
    with acceptor(tmp_path / "main", ports[0]) as publish:
        publish(reports[:100])
        with record_command(root):
            wait_for(lambda: has_order(root, 100))
            publish(reports[100:300])
        publish(reports[300:400])
        with record_command(root):
            wait_for(lambda: has_order(root, 400))
        assert orders(root) == list(range(1, 401))
        files(root)[0].unlink()
        with record_command(root):
            wait_for(lambda: has_order(root, 400))
    with record_command(root) as recorder:
        with acceptor(tmp_path / "backup", ports[0]) as publish:
            publish(reports[:500])
            wait_for(lambda: has_order(root, 500))
        with acceptor(tmp_path / "other", ports[1], "FG2") as publish:
            publish(reports)
            wait_for(lambda: has_order(root, 800))
            recorder.terminate()
            assert "both sides logged out" in recorder.communicate(timeout=30)[1]
    assert (recorder.returncode, orders(root), doubts(root)) == (0, list(range(1, 801)), [])


def test_the_manuals_settings_give_a_folder_that_reads(tmp_path, centre):
    address = centre(gate := ScriptedGate())
    with quickfix.started(tmp_path, SocketConnectPort=address.port, **ALL_WEEK):
        wait_for(lambda: gate.connection)
        gate.publish(*placed(1))
        gate.publish(*placed(2), spoil=lambda data: data.replace(b"44=700", b"44=900"))
        wait_for(lambda: b"44=900" in next(tmp_path.rglob("FIX*messages*")).read_bytes())
    folder = Folder(tmp_path)
    assert [one for file in folder.files for one in file.unrecognised] == []
    assert [table.name for table in folder.logs()] == ["quickfix/FIX.4.4-DESK-FG.messages.current.log"]
    assert len(folder.files) >= 7
