"""The command that records the drop copy."""

import gc
import signal
import threading
from contextlib import suppress

from kvant.api.cli.app import command
from kvant.api.cli.call import Call
from kvant.api.cli.output import say
from kvant.common import clock
from kvant.common.errors import InputError
from kvant.common.words import _, joined


@command("record", _("Append the exchange's FIX drop copy to a folder, until stopped."), "root")
def record(call: Call) -> None:
    from kvant.feeds import config
    from kvant.feeds.recorders.drop_copy.recorder import Recorder

    if not call.root.is_dir():
        raise InputError(_("there is no such folder"), str(call.root), code="not_found")
    if (settings := config.read_config(call.root).drop_copy) is None:
        cause = _("has no [drop_copy], with the sender and the gates that the exchange gave you")
        raise InputError(cause, str(call.root / config.NAME), code="bad_setting")
    stop = threading.Event()
    # Windows sends SIGBREAK for Ctrl-Break, and when the console is closed.
    numbers = {signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGBREAK", signal.SIGINT)}
    handlers = {number: signal.signal(number, lambda *_why: stop.set()) for number in numbers}
    gc.enable()
    try:
        Recorder(call.root, settings, _tell).run(stop.is_set)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _tell(news: str) -> None:
    """Writes a line with its time. The recording goes on even if nobody reads it."""
    with suppress(OSError):
        say(joined(" ", [clock.moment_text(clock.now())[:19], news]))
