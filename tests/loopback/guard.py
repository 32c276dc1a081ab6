"""An audit hook that refuses every address and name but loopback's, and every program but this Python.

A child runs this file at its start, through ``startup/sitecustomize.py``, so it imports nothing of ours.
"""

import ipaddress
import os
import socket
import subprocess
import sys
from pathlib import Path

STARTUP = str(Path(__file__).with_name("startup"))
#: The methods of a socket that take an address, each with the number of arguments from which the last is one.
_ADDRESSED = {"bind": 1, "connect": 1, "connect_ex": 1, "sendto": 2, "sendmsg": 4}


class Refused(PermissionError):
    """A test went for something that is not loopback."""


def install():
    _pass_on(os.environ)
    for name, count in _ADDRESSED.items():
        if hasattr(socket.socket, name):
            setattr(socket.socket, name, checked_first(getattr(socket.socket, name), count))
    socket.getfqdn = lambda name="": name or "localhost"  # http.server asks it, and it asks DNS.
    sys.addaudithook(_audit)


def is_loopback(host):
    host = os.fsdecode(host)
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def checked_first(method, count):
    """Check the address ahead of a socket's method, which looks a name up before its audit event."""

    def checked(self, *arguments):
        if len(arguments) >= count:
            _check_address(self, arguments[-1])
        return method(self, *arguments)

    return checked


def _audit(event, arguments):
    if check := _CHECKS.get(event):
        check(*arguments)


def _check_address(_socket, address):
    if isinstance(address, tuple):  # Anything else is a file, or the peer that is already connected.
        _check_host(address[0])


def _check_host(host, *_):
    if host is not None and not is_loopback(host):
        raise Refused(f"tests may use only loopback, and not {host!r}")


def _refuse_reverse_lookup(address):
    raise Refused(f"tests may not look up the name of {address!r}")


def _check_child(program, command, _folder, environment):
    if isinstance(command, str):  # As on Windows.
        is_python = command.startswith(subprocess.list2cmdline([sys.executable]))
    else:
        is_python = os.fsdecode(program) == sys.executable
    if not is_python:
        _refuse_program(command)
    _pass_on(os.environ if environment is None else environment)


def _refuse_program(command, *_):
    raise Refused(f"without a network namespace, tests may start only Python, and not {command!r}")


def _pass_on(environment):
    folders = [folder for folder in environment.get("PYTHONPATH", "").split(os.pathsep) if folder]
    environment["PYTHONPATH"] = os.pathsep.join(dict.fromkeys([STARTUP, *folders]))


_CHECKS = {
    "socket.bind": _check_address,
    "socket.connect": _check_address,
    "socket.sendto": _check_address,
    "socket.sendmsg": _check_address,
    "socket.getaddrinfo": _check_host,
    "socket.gethostbyname": _check_host,
    "socket.gethostbyaddr": _refuse_reverse_lookup,
    "socket.getnameinfo": _refuse_reverse_lookup,
    "subprocess.Popen": _check_child,
    "os.system": _refuse_program,
}
