"""``kvant record`` as a user meets it."""

import shutil
import sys

import pytest

from kvant.common import clock
from kvant.feeds.config import read_config
from tests.feeds.recorders.drop_copy.gate import ScriptedGate, stamp
from tests.feeds.recorders.drop_copy.recording import (
    configure,
    doubts,
    files,
    has_order,
    orders,
    placed,
    record_command,
    recording,
    wait_for,
)
from tests.helpers import ROOT, ask, pick, read_rows, refusal, run, settle, warnings, write
from tests.test_docs import toml_examples

PAPER = ROOT / "fixtures" / "options-hour"
LONG_CODES = {row["symbol"]: row["name"] for row in read_rows(PAPER / "contracts.csv")}
#: The fee of each fill in the paper hour's log, and whether it took liquidity (2) or gave it (1).
FILLS = {
    "2030000000000000105": {527: 1, 137: "10.00", 851: 1},
    "2030000000000000113": {527: 2, 137: "64.00", 851: 2},
}


def paper_reports():
    """The paper hour's orders as reports, each with its time."""
    placed_lots = {}
    for row in read_rows(PAPER / "orders.csv"):
        lots, order = int(row["quantity"]), row["order_id"]
        whole = placed_lots.setdefault(order, lots)
        of_action = {
            "add": {150: 0, 44: row["price"], 151: lots},
            "cancel": {150: 4, 44: row["price"], 151: 0},
            "trade": {150: "F", 44: 0, 31: row["price"], 32: lots, 151: whole - lots} | FILLS.get(order, {}),
        }
        common = {37: f"DC:O:{order}", 1: row["account"], 55: row["symbol"], 38: whole}
        common |= {54: 1 if row["side"] == "buy" else 2, 60: stamp(clock.parse_moment(row["time"]))}
        yield row["time"], common | of_action[row["action"]]


@pytest.fixture
def desk(tmp_path):
    root = tmp_path / "desk"
    assert run("init", root, "--programme", PAPER / "paper.toml").status == 0
    for name in ("contracts.csv", "settlements.csv"):  # These stand for kvant fetch.
        shutil.copy(PAPER / name, root)
    return root


def test_from_an_empty_folder_to_a_settled_day(desk, centre, set_clock):
    """The recorder starts late, is killed, and comes back to a backup gate that gives long codes."""
    reports = [report for _time, report in paper_reports()]
    address = centre(gate := ScriptedGate(reports=reports[:9]))
    configure(desk, {"FG": address.port})
    set_clock("2026-04-01 10:10:00")
    with record_command(desk):
        wait_for(lambda: gate.got("2"))
        gate.publish(reports[9])
        wait_for(lambda: len(orders(desk)) == 10)
        status = ask("status", desk, "--at", "2026-04-01T10:10:00")
        assert pick(status["rows"], symbol="BR70BE6A")["quoted"] == 600
        assert "another recorder is writing to this folder" in refusal("record", desk)
    address.switch(ScriptedGate(reports=[one | {55: LONG_CODES[one[55]]} for one in reports]))
    set_clock("2026-04-01 11:05:00")
    with record_command(desk) as recorder:
        wait_for(lambda: len(orders(desk)) == len(reports))
        recorder.terminate()
        assert recorder.wait(30) == 0

    statement = settle(desk)
    (group,) = statement["groups"]
    window = pick(group["windows"], date="2026-04-01")
    assert (window["tmm"], window["fee_active"], group["total"]) == (11520, "64.00", "3532.13")
    assert warnings(statement).keys() <= warnings(settle(PAPER)).keys()


def test_a_loss_shows_in_the_statement(desk, centre, set_clock):
    address = centre(gate := ScriptedGate())
    set_clock("2026-04-01 09:58:00")
    with recording(desk, address):
        wait_for(lambda: gate.connection)
        for time, report in paper_reports():
            set_clock(time)
            if report[150] == 4:
                gate.withheld.add(len(gate.numbered) + 1)
            gate.publish(report, spoil=lambda data: b"" if b"150=4" in data else data)
    set_clock("2026-04-01 11:05:00")
    statement = settle(desk)
    assert "DESK-2026-04-01.log" in warnings(statement)["sequence_gap"]
    (group,) = statement["groups"]
    assert float(group["total_low"]) <= 3532.13 <= float(group["total_high"] or "inf")


def test_heartbeats_tell_resting_orders_from_a_dead_session(desk, centre, set_clock):
    address = centre(gate := ScriptedGate(reports=[report for _time, report in paper_reports()][:9]))
    set_clock("2026-04-01 10:00:30")
    with recording(desk, address):
        wait_for(lambda: len(orders(desk)) == 9)
        for seconds in range(60, 601, 30):
            set_clock(f"2026-04-01 10:{seconds // 60:02}:{seconds % 60:02}")
            gate.say("0")
    for time, is_silent in (("10:09:59", False), ("10:10:50", False), ("10:11:10", True)):
        source = pick(ask("status", desk, "--at", f"2026-04-01T{time}")["sources"], kind="orders")
        assert (source["signs_of_life"], source["silent"]) == (True, is_silent)


@pytest.mark.skipif(sys.platform == "win32", reason="a limit to the size of files stands in for a full disk")
def test_a_full_disk_stops_it_and_loses_nothing(tmp_path, centre, set_clock):
    address = centre(gate := ScriptedGate(reports=placed(*range(1, 51))))
    configure(tmp_path, {"FG": address.port})
    with record_command(tmp_path, most_bytes=3000) as recorder:
        complaint = recorder.communicate(timeout=30)[1]
    assert (recorder.returncode, "Traceback" in complaint) == (2, False)
    assert "DESK-2026-11-02.log: cannot be written" in complaint
    assert files(tmp_path)[0].read_bytes().endswith(b"\n")
    wait_for(lambda: gate.got("5"))
    with recording(tmp_path, address):
        wait_for(lambda: has_order(tmp_path, 50))
    assert (orders(tmp_path), doubts(tmp_path)) == (list(range(1, 51)), [])


GATE = 'gates = [{ host = "127.0.0.1", port = 1, target = "FG" }]'
BAD = {
    "has no [drop_copy]": [],
    "drop_copy.gates: is missing": ["[drop_copy]", 'sender = "D"'],
    "needs at least one gate": ["[drop_copy]", 'sender = "D"', "gates = []"],
    "host: is missing": ["[drop_copy]", 'sender = "D"', 'gates = [{ port = 1, target = "FG" }]'],
    "from 1 to 65535": ["[drop_copy]", 'sender = "D"', GATE.replace("= 1,", "= 70000,")],
    "drop_copy.sender: must be": ["[drop_copy]", 'sender = "D\\u000135=D"', GATE],
    "drop_copy.heartbeat": ["[drop_copy]", 'sender = "D"', GATE, "heartbeat = 0"],
    "drop_copy.pause": ["[drop_copy]", 'sender = "D"', GATE, "pause = -1"],
}


@pytest.mark.parametrize("cause", BAD)
def test_bad_settings_are_refused(tmp_path, cause):
    write(tmp_path / "kvant.toml", *BAD[cause])
    assert cause in refusal("record", tmp_path)


def test_the_manuals_example_reads(tmp_path):
    write(tmp_path / "kvant.toml", *toml_examples("drop-copy.md"))
    settings = read_config(tmp_path).drop_copy
    assert ([gate.target for gate in settings.gates], settings.heartbeat, settings.pause) == (
        ["FG", "FG2"],
        30,
        30,
    )
