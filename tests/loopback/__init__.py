"""Keep this process, and all that it starts, from reaching or looking up anything but loopback.

``namespace`` has the kernel do it, for any program. Where that is not to be had, ``guard`` does it in Python.
"""

import os

from tests.loopback import guard, namespace


def confine():
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        del os.environ[name]  # A proxy on loopback would pass a request on.
    os.environ["no_proxy"] = "*"  # Nor may a proxy be taken from the system's settings.
    if not namespace.is_entered() and not namespace.enter():
        guard.install()
