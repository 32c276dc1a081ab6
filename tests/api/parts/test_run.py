"""``kvant run`` as a process, on a clock that the test sets. The gate and ISS are ours, on loopback."""

import json
import re
import sys
from contextlib import ExitStack

import pytest

from kvant.common import files
from tests.api.alerts.receivers import webhook
from tests.feeds.recorders.drop_copy.gate import ScriptedGate
from tests.feeds.recorders.drop_copy.recording import configure, has_order, orders, placed, recording
from tests.feeds.recorders.drop_copy.test_command import PAPER, paper_reports
from tests.helpers import PAPER_TOTAL, append, edit, eventually, refusal, run, serving, where, write
from tests.iss_server import serving_iss


@pytest.fixture
def exchange(monkeypatch):
    with serving_iss() as server:
        monkeypatch.setenv("KVANT_ISS_URL", server.url)
        yield server


def running(root, set_clock):
    return serving(root, command=[*set_clock.command, "run"])


def trouble(client):
    return client.get("/healthz").json()["detail"]


@pytest.fixture
def hook(monkeypatch):
    with webhook() as server:
        monkeypatch.setenv("KVANT_ALERTS", server.url)
        yield server


def test_from_an_empty_folder_to_the_nights_statement(tmp_path, exchange, centre, hook, set_clock):
    root = tmp_path / "desk"
    assert run("init", root, "--programme", PAPER / "paper.toml").status == 0
    address = centre(gate := ScriptedGate())
    configure(root, {"FG": address.port})
    append(root / "kvant.toml", "[fetch]", "every = 15")
    set_clock("2026-04-01 09:58:00")
    with running(root, set_clock) as client:
        eventually(lambda: gate.connection and where(client.log(), event="fetched"))
        for time, report in paper_reports():
            set_clock(time)
            gate.publish(report)
        eventually(lambda: len(orders(root)) == 15)
        assert trouble(client) is None
        set_clock("2026-04-01 11:05:00")
        written = eventually(lambda: where(client.log(), event="statement written"), 300)
        assert json.loads((root / written[0]["file"]).read_bytes())["groups"][0]["total"] == PAPER_TOTAL
        assert len(where(client.log(), event="fetched")) > 1
        assert where(client.log(), level="error") == []
        eventually(lambda: where(client.log(), event="alert"))
        set_clock("2026-04-01 11:05:05")  # An alert waits a moment for others, and this clock stands still.
        eventually(lambda: hook.taken)
        if sys.platform != "win32":
            client.process.terminate()
            client.process.wait(30)
            assert gate.received[-1][35] == "5"


def test_failing_parts_come_back_while_the_others_go_on(paper, exchange, centre, set_clock):
    address = centre(gate := ScriptedGate())
    configure(paper, {"FG": address.port})
    (paper / "orders.csv").unlink()
    set_clock("2026-04-01 10:15:00")
    other_recorder = ExitStack()
    told = other_recorder.enter_context(recording(paper, address))
    eventually(lambda: told)
    with other_recorder, running(paper, set_clock) as client:
        eventually(lambda: trouble(client) == "the recorder has stopped")
        other_recorder.close()
        assert "another recorder" in where(client.log(), event="recorder failed")[0]["detail"]
        eventually(lambda: trouble(client) is None)
        assert exchange.requests == []

        exchange.trouble = [404] * 1000
        append(paper / "kvant.toml", "[fetch]", "every = 15")
        eventually(lambda: trouble(client) == "the last scheduled fetch failed")
        gate.publish(*placed(1))
        eventually(lambda: has_order(paper, 1))
        exchange.trouble = []
        eventually(lambda: trouble(client) is None)

        address.close()
        eventually(lambda: trouble(client) == "the drop copy has no session")
        set_clock("2026-04-01 11:15:00")
        assert trouble(client) is None
        other = centre(ScriptedGate(reports=placed(1, 2)))
        edit(paper / "kvant.toml", f"port = {address.port}", f"port = {other.port}")
        eventually(lambda: has_order(paper, 2))


def test_alerts_are_taken_over_when_another_process_lets_go_of_them(paper, hook, set_clock):
    set_clock("2026-04-01 09:00:00")
    with ExitStack() as other:
        other.enter_context(files.locked(paper / "kvant-alerts"))
        with running(paper, set_clock) as client:
            eventually(lambda: trouble(client) == "the alerts have stopped")
            other.close()
            eventually(lambda: trouble(client) is None, 300)


def test_after_downtime_the_missed_settlements_are_fetched(tmp_path, exchange, set_clock):
    root = tmp_path / "desk"
    write(root / "kvant.toml", f"programme = '{PAPER / 'paper.toml'}'", "[fetch]", "every = 15")
    for moment in ("2026-03-20 12:00:00", "2026-04-02 12:00:00"):
        set_clock(moment)
        exchange.stamp, exchange.requests = moment, []
        with running(root, set_clock) as client:
            eventually(lambda: where(client.log(), event="fetched"))
    asked = re.findall(r"/history/\S*/forts/\S*date=([\d-]+)", " ".join(exchange.requests))
    assert asked == [*(f"2026-03-{day}" for day in (23, 24, 25, 26, 27, 30, 31)), "2026-04-01", "2026-04-02"]


@pytest.mark.parametrize("every", ["0", "-1", '"often"'])
def test_a_bad_schedule_is_refused(paper, every):
    append(paper / "kvant.toml", "[fetch]", f"every = {every}")
    assert "fetch.every" in refusal("run", paper, "--port", 0)
