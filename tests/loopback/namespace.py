"""Linux namespaces in which loopback is the only network, and names come only from /etc/hosts."""

import ctypes
import os
import socket
import struct
import sys
import tempfile
from pathlib import Path

#: Names the namespace, so that a child can tell that it is inside, and shares its parent's loopback.
MARK = "KVANT_TESTS_NAMESPACE"
#: Services that look names up for others. Their sockets are files, which a network namespace does not hide.
RESOLVERS = ["/run/nscd", "/var/run/nscd", "/run/systemd/resolve", "/run/avahi-daemon", "/run/dbus"]
NAME_SOURCES = Path("/etc/nsswitch.conf")

_CLONE_NEWNS, _CLONE_NEWUSER, _CLONE_NEWNET = 0x20000, 0x10000000, 0x40000000
_MS_BIND, _MS_REC, _MS_PRIVATE = 0x1000, 0x4000, 0x40000
_SIOCSIFFLAGS, _IFF_UP = 0x8914, 0x1


def is_entered():
    return MARK in os.environ and os.environ[MARK] == identity()


def identity(process="self"):
    link = Path(f"/proc/{process}/ns/net")
    return str(link.readlink()) if link.is_symlink() else None


def enter():
    """Move this process into new namespaces, and tell whether that could be done."""
    if sys.platform != "linux" or identity() is None:
        return False
    if len(list(Path("/proc/self/task").iterdir())) > 1:
        return False  # The other threads would stay outside.
    for as_own_user in (False, True):
        if _works_in_a_child(as_own_user):
            _unshare(as_own_user)
            os.environ[MARK] = identity()
            return True
    return False


def _works_in_a_child(as_own_user):
    """Try it where it does no harm, since some systems refuse half way and there is no way back."""
    if (child := os.fork()) == 0:
        try:
            _unshare(as_own_user)
            os._exit(0)
        finally:
            os._exit(1)
    return os.waitpid(child, 0)[1] == 0


def _unshare(as_own_user):
    """A user namespace gives the right to make the others to a user who is not root."""
    user, group = os.geteuid(), os.getegid()
    _call("unshare", _CLONE_NEWNET | _CLONE_NEWNS | (_CLONE_NEWUSER if as_own_user else 0))
    if as_own_user:
        Path("/proc/self/setgroups").write_text("deny")
        Path("/proc/self/uid_map").write_text(f"{user} {user} 1")
        Path("/proc/self/gid_map").write_text(f"{group} {group} 1")
    _bring_loopback_up()
    _hide_resolvers()


def _bring_loopback_up():
    import fcntl  # Windows has none.

    with socket.socket() as handle:
        fcntl.ioctl(handle, _SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", _IFF_UP))


def _hide_resolvers():
    _mount("none", "/", flags=_MS_REC | _MS_PRIVATE)  # So that no other process sees the mounts below.
    for folder in filter(os.path.isdir, RESOLVERS):
        _mount("tmpfs", folder, kind=b"tmpfs")
    lines = NAME_SOURCES.read_text().splitlines() if NAME_SOURCES.exists() else []
    others = [line for line in lines if not line.startswith("hosts")]
    if lines not in (others, [*others, "hosts: files"]):
        with tempfile.NamedTemporaryFile("w") as own:
            print(*others, "hosts: files", sep="\n", file=own, flush=True)
            _mount(own.name, NAME_SOURCES, flags=_MS_BIND)


def _mount(source, target, kind=None, flags=0):
    _call("mount", os.fsencode(source), os.fsencode(target), kind, ctypes.c_ulong(flags), None)


def _call(function, *arguments):
    if getattr(ctypes.CDLL(None, use_errno=True), function)(*arguments) != 0:
        raise OSError(ctypes.get_errno(), f"{function} failed")
