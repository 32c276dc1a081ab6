"""No test, and nothing that a test starts, can reach or look up anything but loopback.

These tests only inspect. Any other address goes to a predicate, to a stand-in or into a synthetic audit
event, and never to a socket or a resolver. So nothing would be sent even if the confinement were broken.
"""

import json
import os
import socket
import subprocess
import sys
import urllib.request
from pathlib import Path
from unittest import mock

import pytest

from tests.helpers import ROOT
from tests.loopback import guard, namespace

#: Both are reserved for examples.
ADDRESS, NAME = "192.0.2.1", "kvant.invalid"
#: A second thread rules a namespace out, which leaves the guard.
GUARDED = (
    "import threading; threading.Thread(target=threading.Event().wait, daemon=True).start(); import tests"
)
REFUSES = """
import json, sys
def refuses(event, *arguments):
    try:
        sys.audit(event, *(tuple(one) if isinstance(one, list) else one for one in arguments))
    except PermissionError:
        return True
    return False
print(json.dumps([refuses(*event) for event in json.loads(sys.argv[1])]))
"""


def python(code, *arguments, **variables):
    """What a new Python prints. It is not told of this process's namespace, unless by ``variables``."""
    environment = {name: value for name, value in os.environ.items() if name != namespace.MARK} | variables
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.check_output(command, cwd=ROOT, env=environment, text=True).strip()


def test_this_process_is_confined_in_one_way_or_the_other():
    if not namespace.is_entered():
        with pytest.raises(PermissionError, match="only loopback"):
            sys.audit("socket.connect", None, (ADDRESS, 80))
    assert urllib.request.getproxies() == {"no": "*"}


def test_a_proxy_is_forgotten():
    code = "import tests, urllib.request; print(urllib.request.getproxies())"
    assert python(code, HTTPS_PROXY="http://127.0.0.1:1", all_proxy="http://127.0.0.1:1") == "{'no': '*'}"


@pytest.mark.usefixtures("any_program")
class TestNamespace:
    def test_every_address_and_route_is_loopbacks(self):
        def rows(name):
            table = Path("/proc/self/net", name)
            return [line.split() for line in table.read_text().splitlines()] if table.exists() else []

        assert rows("route")[1:] == []
        assert {row[1] for row in rows("fib_trie") if row[0] == "|--"} <= {
            "127.0.0.0",
            "127.0.0.1",
            "127.255.255.255",
        }
        assert {row[-1] for row in rows("ipv6_route") + rows("if_inet6")} <= {"lo"}

    def test_no_other_interface_is_up(self):
        """The kernel gives each namespace a dead end for every kind of tunnel that it has loaded."""
        import fcntl

        get_flags, is_up = 0x8913, 0x1
        with socket.socket() as handle:
            replies = {
                name: fcntl.ioctl(handle, get_flags, name.encode().ljust(40, b"\0"))
                for _, name in socket.if_nameindex()
            }
        flags = {name: int.from_bytes(reply[16:18], sys.byteorder) for name, reply in replies.items()}
        assert [name for name in flags if flags[name] & is_up] == ["lo"]

    def test_every_thread_and_a_foreign_child_with_no_environment_are_inside(self):
        threads = {namespace.identity(f"self/task/{task.name}") for task in Path("/proc/self/task").iterdir()}
        assert threads - {None} == {os.environ[namespace.MARK]}
        with subprocess.Popen(["/bin/sh"], stdin=subprocess.PIPE, env={}) as shell:
            for kind in ("net", "mnt"):
                assert (
                    Path(f"/proc/{shell.pid}/ns/{kind}").readlink()
                    == Path(f"/proc/self/ns/{kind}").readlink()
                )

    def test_no_service_that_looks_names_up_is_in_sight(self):
        assert [file for folder in namespace.RESOLVERS for file in Path(folder).glob("*")] == []
        if namespace.NAME_SOURCES.exists():
            lines = namespace.NAME_SOURCES.read_text().splitlines()
            assert [line for line in lines if line.startswith("hosts")] in ([], ["hosts: files"])

    def test_importing_the_tests_makes_a_namespace_unless_a_parent_did(self):
        code = "import tests; print(tests.loopback.namespace.identity())"
        assert python(code, **{namespace.MARK: namespace.identity()}) == namespace.identity()
        assert python(code, **{namespace.MARK: "net:[1]"}) != namespace.identity()


class TestGuard:
    @pytest.mark.parametrize("host", ["127.0.0.1", "127.8.9.10", "::1", "localhost", b"localhost"])
    def test_these_are_loopback(self, host):
        assert guard.is_loopback(host)

    @pytest.mark.parametrize("host", [ADDRESS, NAME, "", "0.0.0.0", "::", "2001:db8::1", "127.0.0.1.invalid"])
    def test_these_are_not(self, host):
        assert not guard.is_loopback(host)

    def test_a_name_is_refused_before_the_method_could_look_it_up(self):
        method = mock.Mock()
        send_to = guard.checked_first(method, 2)
        with pytest.raises(guard.Refused):
            send_to("socket", b"data", (NAME, 53))
        send_to("socket", b"data", ("127.0.0.1", 53))
        assert method.mock_calls == [mock.call("socket", b"data", ("127.0.0.1", 53))]

    @pytest.mark.parametrize("where", ["itself", "a child with a path of its own"])
    def test_it_refuses_each_way_out_in(self, where):
        def events(host):
            return [
                *([f"socket.{use}", None, [host, 80]] for use in ("bind", "connect", "sendto", "sendmsg")),
                ["socket.getaddrinfo", host, 80, 0, 0, 0],
                ["socket.gethostbyname", host],
            ]

        allowed = [*events("127.0.0.1"), ["subprocess.Popen", sys.executable, [sys.executable], None, None]]
        refused = [*events(ADDRESS), *events(NAME), ["socket.gethostbyaddr", ADDRESS]]
        refused += [["socket.getnameinfo", [ADDRESS, 80]], ["os.system", "true"]]
        refused += [["subprocess.Popen", "true", ["true"], None, None]]
        in_a_child = f"""
import os, subprocess, sys
subprocess.run([sys.executable, "-c", {REFUSES!r}, sys.argv[1]], env=os.environ | {{"PYTHONPATH": ""}})
"""
        code = GUARDED + (REFUSES if where == "itself" else in_a_child)
        verdicts = json.loads(python(code, json.dumps(allowed + refused)))
        assert verdicts == [False] * len(allowed) + [True] * len(refused)

    def test_a_server_on_loopback_is_still_reached(self):
        code = """
import socket
server = socket.create_server(("127.0.0.1", 0))
with socket.create_connection(server.getsockname()) as client:
    client.sendall(b"heard")
    print(server.accept()[0].recv(5).decode(), socket.socket.connect.__name__)
"""
        assert python(GUARDED + code) == "heard checked"
