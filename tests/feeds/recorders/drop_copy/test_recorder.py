"""The recorder against a scripted gate. Every report must be in the files once, and in its turn."""

import random
import socket
import time

import pytest

from kvant.common import clock
from kvant.common.errors import InputError
from kvant.feeds.recorders.drop_copy import session, tally, wire
from tests.feeds.formats.fix_target import message
from tests.feeds.recorders.drop_copy.gate import ScriptedGate
from tests.feeds.recorders.drop_copy.recording import (
    doubts,
    files,
    has_order,
    orders,
    orders_in,
    placed,
    recording,
    wait_for,
)

pytestmark = pytest.mark.usefixtures("set_clock")


@pytest.fixture
def gate():
    return ScriptedGate()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(session, "_PATIENCE_NS", clock.SECOND // 5)


def deliver(root, gate, *numbers):
    """Sends new orders once a session is up, and waits until the last is written."""
    wait_for(lambda: gate.connection)
    gate.publish(*placed(*numbers))
    wait_for(lambda: has_order(root, numbers[-1]))


def reports_of(gate):
    return [report for report in gate.numbered if report]


def assert_whole(root, last):
    assert (orders(root), doubts(root)) == (list(range(1, last + 1)), [])


def lost(_data):
    return b""


def test_a_session_from_logon_to_logout(tmp_path, gate, centre):
    gate.publish(*placed(1, 2))
    with recording(tmp_path, centre(gate)):
        deliver(tmp_path, gate, 3)
        gate.say("1", {112: "there?"})
        gate.say("2", {7: 1, 16: 0})
        wait_for(lambda: gate.got("4"))
    assert_whole(tmp_path, 3)
    assert [path.name for path in files(tmp_path)] == ["DESK-2026-11-02.log"]
    logon, request, heartbeat, fill, logout = gate.received
    assert [logon[tag] for tag in (35, 34, 49, 56, 98, 108)] == ["A", "1", "DESK", "FG", "0", "30"]
    assert (request[35], request[7], request[16], heartbeat[112]) == ("2", "1", "2", "there?")
    assert [fill[tag] for tag in (34, 43, 123, 36)] == ["1", "Y", "Y", "4"]
    assert (logout[35], logout[34]) == ("5", "4")


@pytest.mark.parametrize(("kind", "body"), [(b"D", {}), (b"F", {}), (b"q", {}), (b"A", {141: "Y"})])
def test_it_can_send_nothing_but_session_messages(kind, body):
    with pytest.raises(ValueError, match="only listens"):
        session.Session._send(None, kind, body)


SPOILT = {
    "lost": lost,
    "garbled": lambda data: data.replace(b"44=700", b"44=900"),
    "cut": lambda data: data[:40],
    "of a wrong length": lambda data: data.replace(b"44=700", b"44=700\0"),
}


@pytest.mark.parametrize("how", SPOILT)
def test_a_gap_is_asked_for(tmp_path, gate, centre, how):
    with recording(tmp_path, centre(gate)):
        deliver(tmp_path, gate, 1)
        gate.publish(*placed(2, 3), spoil=SPOILT[how])
        deliver(tmp_path, gate, 4, 5)
    assert_whole(tmp_path, 5)
    assert [(one[7], one[16]) for one in gate.got("2")] == [("3", "4")]


def test_a_copy_is_left_out(tmp_path, gate, centre):
    with recording(tmp_path, centre(gate)):
        deliver(tmp_path, gate, 1, 2)
        gate._resend(1, 3)
        gate.publish(reports_of(gate)[0] | {97: "Y"})
        deliver(tmp_path, gate, 3)
    assert_whole(tmp_path, 3)


def test_a_gap_that_is_never_filled_is_a_doubt_until_it_is(tmp_path, gate, centre, impatient, set_clock):
    gate.withheld = {3}
    address = centre(gate)
    with recording(tmp_path, address) as told:
        deliver(tmp_path, gate, 1)
        set_clock("2026-11-02 12:10:00")
        gate.publish(*placed(2), spoil=lost)
        set_clock("2026-11-02 12:20:00")
        deliver(tmp_path, gate, 3)
    (doubt,) = doubts(tmp_path)
    assert (orders(tmp_path), doubt.code) == ([1, 3], "sequence_gap")
    assert [clock.moment_text(moment)[11:16] for moment in doubt.span] == ["12:00", "12:20"]
    assert any("does not send the missing" in news for news in told)

    gate.withheld = set()
    with recording(tmp_path, address):
        deliver(tmp_path, gate, 4)
    assert (orders(tmp_path), doubts(tmp_path)) == ([1, 3, 2, 4], [])


def test_a_stop_within_a_gap_keeps_what_came_after_it(tmp_path, gate, centre):
    gate.withheld = {2}
    with recording(tmp_path, centre(gate)):
        wait_for(lambda: gate.connection)
        gate.publish(*placed(1), spoil=lost)
        gate.publish(*placed(2))
        wait_for(lambda: gate.got("2"))
    assert (orders(tmp_path), [one.code for one in doubts(tmp_path)]) == ([2], ["sequence_gap"])


def test_a_reset_that_skips_numbers_is_a_doubt(tmp_path, gate, centre, impatient):
    gate.withheld = {3, 4, 5}
    with recording(tmp_path, centre(gate)):
        deliver(tmp_path, gate, 1)
        gate.say("4", {36: 6})
        gate.publish(*placed(2, 3), spoil=lost)
        deliver(tmp_path, gate, 4)
    assert (orders(tmp_path), [one.code for one in doubts(tmp_path)]) == ([1, 4], ["sequence_gap"])


def test_a_gate_that_begins_anew_in_mid_day_leaves_a_doubt(tmp_path, gate, centre):
    with recording(tmp_path, address := centre(gate)):
        deliver(tmp_path, gate, 1, 2)
        address.switch(empty := ScriptedGate())
        deliver(tmp_path, empty, 4)
    assert (orders(tmp_path), {one.code for one in doubts(tmp_path)}) == ([1, 2, 4], {"sequence_gap"})


def test_a_backup_that_fills_over_reports_leaves_a_doubt(tmp_path, gate, centre):
    with recording(tmp_path, address := centre(gate)):
        deliver(tmp_path, gate, 1)
        for _ in range(9):
            gate.say("0")
        deliver(tmp_path, gate, 2)
        backup = ScriptedGate(reports=reports_of(gate) + placed(3, 4))
        backup.forgotten = {3}
        address.switch(backup)
        deliver(tmp_path, backup, 5)
    assert (orders(tmp_path), {one.code for one in doubts(tmp_path)}) == ([1, 2, 4, 5], {"sequence_gap"})


def test_a_dead_connection_is_tested_and_then_left(tmp_path, gate, centre):
    with recording(tmp_path, centre(gate), heartbeat=1):
        deliver(tmp_path, gate, 1)
        gate.is_mute = True
        gate.publish(*placed(2))
        wait_for(lambda: gate.got("1"))
        gate.say("0")
        wait_for(lambda: gate.connection is None or len(gate.got("A")) > 1)
        gate.is_mute = False
        wait_for(lambda: has_order(tmp_path, 2))
    assert_whole(tmp_path, 2)
    assert [one[35] for one in gate.received[:3]] == ["A", "0", "1"]


def as_backup_gives(reports):
    return [report | {55: "SPYF-12.26"} for report in reports]


# The first gate sent 6 messages, 3 of them reports. So the backup's Logon is lower, as expected, or higher.
@pytest.mark.parametrize("missed", [0, 1, 3, 20])
@pytest.mark.parametrize("target", ["FG", "FG2"], ids=["gate", "data centre"])
def test_a_change_of_gate(tmp_path, gate, centre, missed, target):
    first, second = centre(gate), centre(ScriptedGate("FG2"))
    with recording(tmp_path, first, second):
        deliver(tmp_path, gate, 1)
        gate.say("0")
        gate.say("0")
        deliver(tmp_path, gate, 2, 3)
        backup = ScriptedGate(target, as_backup_gives(reports_of(gate) + placed(*range(4, 4 + missed))))
        if target == "FG":
            first.switch(backup)
        else:
            second.gate = backup
            first.close()
        deliver(tmp_path, backup, 4 + missed)
    assert_whole(tmp_path, 4 + missed)
    assert backup.received[0][56] == target


def test_a_backup_that_lags_repeats_nothing(tmp_path, gate, centre):
    with recording(tmp_path, address := centre(gate)):
        deliver(tmp_path, gate, 1, 2, 3)
        address.switch(backup := ScriptedGate(reports=reports_of(gate)[:1]))
        wait_for(lambda: backup.connection)
        backup.publish(*reports_of(gate)[1:])
        deliver(tmp_path, backup, 4)
    assert_whole(tmp_path, 4)


def test_a_gate_that_refuses_is_passed_over_after_the_pause(tmp_path, gate, centre):
    gate.refuses = True
    other = ScriptedGate("FG2")
    with recording(tmp_path, centre(gate), centre(other), pause="0.3") as told:
        deliver(tmp_path, other, 1)
    assert other.received[0][0] - gate.received[0][0] >= 0.3 * clock.SECOND
    assert "check sender, target and pause" in told[0]
    assert_whole(tmp_path, 1)


@pytest.mark.parametrize("reply", ["5", "A", None], ids=["Logout", "Logon", "adjusts"])
def test_a_lost_log_is_fetched_again(tmp_path, gate, centre, reply):
    gate.too_low_reply = reply
    with recording(tmp_path, address := centre(gate)):
        deliver(tmp_path, gate, 1, 2)
    files(tmp_path)[0].unlink()
    with recording(tmp_path, address):
        wait_for(lambda: has_order(tmp_path, 2))
    assert_whole(tmp_path, 2)


def test_a_kill_at_any_byte(tmp_path, gate, centre):
    """The file has a gap and a change of gate in it. It is cut before, at and after each line's end."""
    with recording(tmp_path, address := centre(gate)):
        deliver(tmp_path, gate, 1)
        gate.publish(*placed(2), spoil=lost)
        gate.say("0")
        deliver(tmp_path, gate, 3)
        address.switch(backup := ScriptedGate(reports=reports_of(gate) + placed(4, 5, 6, 7)))
        deliver(tmp_path, backup, 8)
    (path,) = files(tmp_path)
    whole, numbered = path.read_bytes(), list(backup.numbered)
    ends = [at + 1 for at, byte in enumerate(whole) if byte == ord("\n")]
    for size in [0, 1, *(end + shift for end in ends for shift in (-30, -1, 0))]:
        path.write_bytes(whole[:size])
        address.gate = again = ScriptedGate(reports=numbered + placed(9))
        with recording(tmp_path, address):
            wait_for(lambda: again.got("2"))  # noqa: B023 - it is called at once
            wait_for(lambda: has_order(tmp_path, 9))
        assert_whole(tmp_path, 9)


@pytest.mark.parametrize(("later", "waits"), [("12:00:01", True), ("12:30:00", False)])
def test_the_pause_follows_a_killed_session(tmp_path, gate, centre, set_clock, later, waits):
    with recording(tmp_path, address := centre(gate)):
        deliver(tmp_path, gate, 1)
        killed = files(tmp_path)[0].read_bytes()
    files(tmp_path)[0].write_bytes(killed)
    set_clock(f"2026-11-02 {later}")
    with recording(tmp_path, address, pause=600) as told:
        wait_for(lambda: told)
    assert (told[0].startswith("Waiting"), len(gate.got("A"))) == (waits, 1 if waits else 2)


@pytest.mark.parametrize("resets", [True, False], ids=["the gate begins anew", "the gate goes on"])
def test_midnight(tmp_path, gate, centre, set_clock, resets):
    set_clock("2026-11-02 23:55:00")
    with recording(tmp_path, address := centre(gate)):
        deliver(tmp_path, gate, 1, 2)
        address.gate = tomorrow = ScriptedGate() if resets else gate
        set_clock("2026-11-03 00:00:00")
        wait_for(lambda: gate.got("5") and len(files(tmp_path)) == 2)
        deliver(tmp_path, tomorrow, 3)
        if not resets:
            set_clock("2026-11-03 03:00:00")
            address.switch(tomorrow := ScriptedGate())
        deliver(tmp_path, tomorrow, 4)
    assert [orders_in(path) for path in files(tmp_path)] == [[1, 2], [3, 4]]
    assert [one[34] for one in (tomorrow if resets else gate).got("A")][0 if resets else 1] == "1"
    assert doubts(tmp_path) == []


def test_a_day_that_broke_off_is_a_doubt_once_it_is_past(tmp_path, gate, centre, set_clock):
    with recording(tmp_path, address := centre(gate)):
        deliver(tmp_path, gate, 1)
        killed = files(tmp_path)[0].read_bytes()
    files(tmp_path)[0].write_bytes(killed + b"8=FIX.4.4\x019=1")
    set_clock("2026-11-03 09:00:00")
    address.gate = tomorrow = ScriptedGate()
    for order in (2, 3):
        with recording(tmp_path, address):
            wait_for(lambda order=order: len(tomorrow.got("A")) == order - 1)
            deliver(tmp_path, tomorrow, order)
    (doubt,) = doubts(tmp_path)
    assert [clock.moment_text(moment)[:16] for moment in doubt.span] == [
        "2026-11-02T12:00",
        "2026-11-02T23:59",
    ]


@pytest.mark.parametrize("seed", range(8))
def test_mishaps_in_any_order(tmp_path, gate, centre, seed, monkeypatch):
    monkeypatch.setattr(tally, "MOST_RECENT", 8)
    chance, address, reports = random.Random(seed), centre(gate), []
    gates = [gate, ScriptedGate(), ScriptedGate()]

    def publish(spoil=bytes):
        reports.extend(placed(len(reports) + 1))
        for one in gates:
            one.publish(reports[-1], spoil=spoil)

    for _start in range(3):
        with recording(tmp_path, address):
            for _step in range(40):
                mishap = chance.choice(["none", "none", "lost", "beat", "beat", "hang up", "switch"])
                publish(lost if mishap == "lost" else bytes)
                if mishap == "beat" and address.gate.connection:
                    address.gate.say("0")
                elif mishap in ("hang up", "switch"):
                    address.switch(chance.choice(gates) if mishap == "switch" else address.gate)
                time.sleep(chance.random() / 200)
    with recording(tmp_path, address):
        wait_for(lambda: address.gate.connection)
        publish()
        wait_for(lambda: has_order(tmp_path, len(reports)))
    assert (sorted(orders(tmp_path)), doubts(tmp_path)) == (list(range(1, len(reports) + 1)), [])


def test_a_second_recorder_is_refused(tmp_path, gate, centre):
    with recording(tmp_path, address := centre(gate)):
        deliver(tmp_path, gate, 1)
        with pytest.raises(InputError, match="another recorder"), recording(tmp_path, address):
            pass
        deliver(tmp_path, gate, 2)
    assert (orders(tmp_path), len(gate.got("A"))) == ([1, 2], 1)


def test_an_address_that_is_down_is_told_of_once_and_leaves_no_file(tmp_path, gate, centre, monkeypatch):
    (address := centre(gate)).close()
    tries, connect = [], socket.create_connection
    monkeypatch.setattr(socket, "create_connection", lambda *where: tries.append(where) or connect(*where))
    with recording(tmp_path, address) as told:
        wait_for(lambda: len(tries) > 2)
    assert (len(told), "Cannot connect" in told[0], files(tmp_path)) == (1, True, [])


def test_messages_are_found_wherever_the_stream_is_cut():
    sent = [message({34: number, 58: "two\nlines"})[:-1] for number in (1, 2)]
    stream = b"noise".join(sent)
    for at in range(len(stream)):
        first, rest = wire.split(stream[:at])
        second, rest = wire.split(rest + stream[at:])
        assert ([one.data for one in first + second], rest) == (sent, b"")
    assert wire.as_line(sent[0]) == message({34: 1, 58: "two lines"})
