"""A scripted gate on loopback, which numbers its messages as the exchange's specification says."""

import socket
import threading
from contextlib import suppress
from datetime import UTC, datetime

import simplefix

from kvant.common import clock
from tests.feeds.formats.fix_target import message

SESSION_TYPES = set("01245A")


def stamp(moment):
    return f"{datetime.fromtimestamp(moment / 1e9, UTC):%Y%m%d-%H:%M:%S.%f}"


def fields_of(parsed):
    return {int(tag): value.decode() for tag, value in parsed.pairs}


class ScriptedGate:
    """One gate. It has numbered the ``reports`` that came before its first session, and nothing else."""

    def __init__(self, target="FG", reports=()):
        self.target = target
        #: Each numbered message: a report's fields, or None for one of the session's own.
        self.numbered = list(reports)
        #: All that it has received, with the moment under the key 0; and the number that it expects.
        self.received = []
        self.expected = 1
        #: The type of its reply to a number that is too low. With None it adjusts.
        self.too_low_reply = "5"
        #: It ignores requests for the messages with these numbers; and it fills over these.
        self.withheld, self.forgotten = set(), set()
        #: Nothing that it sends arrives; it closes without a word.
        self.is_mute = self.refuses = False
        self.connection = None
        self.lock = threading.RLock()

    def got(self, kind):
        return [one for one in self.received if one[35] == kind]

    def publish(self, *reports, spoil=bytes):
        for report in reports:
            with self.lock:
                self.numbered.append(report)
                self._write(len(self.numbered), report, spoil)

    def say(self, kind, fields=()):
        with self.lock:
            self.numbered.append(None)
            self._write(len(self.numbered), {35: kind, **dict(fields)})

    def hang_up(self):
        with self.lock, suppress(OSError):
            connection, self.connection = self.connection, None
            if connection:
                connection.shutdown(socket.SHUT_RDWR)

    def _write(self, number, fields, spoil=bytes):
        header = {49: self.target, 34: number, 52: stamp(clock.now()), 17: f"{id(self) % 9999}{number}"}
        if self.connection and not self.is_mute:
            with suppress(OSError):
                self.connection.sendall(spoil(message(header | fields)[:-1]))

    def serve(self, connection):
        parser = simplefix.FixParser()
        with suppress(OSError):
            while data := connection.recv(4096):
                parser.append_buffer(data)
                while parsed := parser.get_message():
                    assert parsed.encode() == parsed.encode(raw=True)  # Its length and checksum are right.
                    with self.lock:
                        self.received.append(fields_of(parsed) | {0: clock.now()})
                        if not self._answer(connection, self.received[-1]):
                            self.connection = None
                            return
        with self.lock:
            self.connection = None

    def _answer(self, connection, heard):
        """Returns whether the session goes on."""
        kind, number = heard[35], int(heard[34])
        if kind == "A":
            return not self.refuses and self._log_on(connection, number)
        self.expected = max(self.expected, int(heard.get(36, number + 1)))
        if kind == "1":
            self.say("0", {112: heard[112]})
        elif kind == "2":
            self._resend(int(heard[7]), int(heard[16]))
        elif kind == "5":
            self.say("5")
        return kind != "5"

    def _log_on(self, connection, number):
        self.connection = connection
        if number < self.expected and self.too_low_reply:
            text = f"MsgSeqNum too low, expecting {self.expected} but received {number}"
            self.say(self.too_low_reply, {58: text})
            return False
        self.say("A", {98: 0, 108: 30})
        if number > self.expected:
            self.say("2", {7: self.expected, 16: 0})
        self.expected = number + 1
        return True

    def _resend(self, first, last):
        for number in range(first, min(last, len(self.numbered)) + 1):
            if number not in self.withheld:
                report = None if number in self.forgotten else self.numbered[number - 1]
                self._write(number, {43: "Y"} | (report or {35: 4, 123: "Y", 36: number + 1}))


class DataCentre:
    """An address on loopback, behind which is one ``gate`` at a time."""

    def __init__(self, gate):
        self.gate = gate
        self.gates = []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._is_closed = False
        self._thread = threading.Thread(target=self._accept, daemon=True)
        self._thread.start()

    def _accept(self):
        with self._listener:
            while not self._is_closed:
                with self._listener.accept()[0] as connection:
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    if not self._is_closed:
                        self.gates.append(self.gate)
                        self.gate.serve(connection)

    def switch(self, gate):
        old, self.gate = self.gate, gate
        old.hang_up()

    def close(self):
        if not self._is_closed:
            self._is_closed = True
            self.gate.hang_up()
            with suppress(OSError):
                socket.create_connection(("127.0.0.1", self.port)).close()
            self._thread.join(10)
        for gate in self.gates:
            assert {one[35] for one in gate.received} <= SESSION_TYPES
            assert not any(141 in one for one in gate.received)
