"""Running the service: the socket, structured logs, and the parts that work between requests."""

import asyncio
import json
import logging
import queue
import socket
import sys
from contextlib import suppress
from logging.handlers import QueueHandler, QueueListener

import uvicorn

from kvant.api.http.app import App
from kvant.api.http.guard import is_loopback
from kvant.api.http.service import Options, Service
from kvant.api.parts.crew import Crew, Part
from kvant.api.parts.fetching import Fetching
from kvant.api.parts.watching import Watching
from kvant.common import clock
from kvant.common.errors import InputError, shown
from kvant.common.words import _
from kvant.desk.asking.setup import programmes_asked
from kvant.desk.jobs.runner import Runner
from kvant.desk.live.posted import mend
from kvant.feeds.config import read_config

#: A client that takes nothing of what is sent to it for this long is dropped.
_DEAD_CLIENT_SECONDS = 120
_log = logging.getLogger("kvant")


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": clock.moment_text(int(record.created * 1000) * 10**6),
            "level": record.levelname.lower(),
            "event": record.getMessage(),
        }
        error = {"error": self.formatException(record.exc_info)} if record.exc_info else {}
        return json.dumps(line | getattr(record, "fields", {}) | error)


class _Unblocking(QueueHandler):
    """A handler of the log that drops lines if nobody reads them, so that requests are never held up."""

    def enqueue(self, record: logging.LogRecord) -> None:
        with suppress(queue.Full):
            self.queue.put_nowait(record)


class _Server(uvicorn.Server):
    def __init__(self, app: App, crew: Crew) -> None:
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            lifespan="off",
            timeout_graceful_shutdown=5,
        )
        super().__init__(config)
        self._streams, self._crew = app.streams, crew

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Stops the server. Requests may finish, but no stream or stalled client is waited for."""
        self._streams.close()
        for connection in list(self.server_state.connections):
            if connection.transport.get_write_buffer_size():
                connection.transport.abort()
        await asyncio.gather(super().shutdown(sockets), asyncio.to_thread(self._crew.stop))


def run(options: Options, runner: Runner, host: str, port: int) -> None:
    """Serves a folder until the process is told to stop."""
    if not is_loopback(host) and not options.token:
        where = host or _("every address")
        raise InputError(
            _("listening on {host} needs a bearer token: set KVANT_TOKEN, or pass --token", host=where)
        )
    service = Service(options, runner)
    if options.fetch_every_minutes:
        options.root.mkdir(parents=True, exist_ok=True)
    torn = mend(options.root) if options.accept_marks else {}
    _check_start(service)
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=2048
        )
    except OSError as error:
        cause = _("cannot listen on {host}:{port}: {reason}", host=host, port=port, reason=error.strerror)
        raise InputError(cause, code="network") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _DEAD_CLIENT_SECONDS * 1000)
    _start_logging()
    # A settlement's Python must hand the interpreter back often, or quick requests would queue behind it.
    sys.setswitchinterval(0.0005)
    address = f"[{host}]" if ":" in host else host
    _log.info("listening", extra={"fields": {"url": f"http://{address}:{listener.getsockname()[1]}"}})
    for file, line in torn.items():
        _log.warning("unfinished mark dropped", extra={"fields": {"file": file, "line": line}})
    service.crew.start(_parts_of(service))
    # The usual loop of Windows stops listening for good if a client hangs up while it is being accepted.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as loop:
        loop.run(_Server(App(service), service.crew).serve([listener]))


def _parts_of(service: Service) -> list[Part]:
    options, watch = service.options, service.watch
    fetching = Fetching(options, watch)
    parts = [Watching(watch), fetching]
    if options.is_unattended:
        from kvant.api.alerts.watcher import Watcher
        from kvant.api.parts.alerting import Alerting
        from kvant.api.parts.recording import Recording
        from kvant.api.parts.statements import Statements

        parts += [
            Recording(options, watch),
            Alerting(Watcher(watch, options.choice, options.lang)),
            Statements(options, watch, fetching.has_tried),
        ]
    return parts


def _check_start(service: Service) -> None:
    """Stops at a mistake in the command, but not at a broken file, which can be mended while serving."""
    options = service.options
    stored = read_config(options.root)
    if options.programme or stored.every_agreement() or options.fetch_every_minutes:
        programmes_asked(options.programme, options.root, stored, options.choice)
    elif unknown := options.choice.settings.keys() - {
        n for f in service.programmes(None).values() for n in f.settings
    }:
        cause = _("unknown setting {name}: no programme has it", name=shown(min(unknown)))
        raise InputError(cause, code="bad_setting")
    with suppress(InputError):
        service.watch.refresh()


def _start_logging() -> None:
    lines: queue.Queue[logging.LogRecord] = queue.Queue(10_000)
    handler = _Unblocking(lines)
    handler.setFormatter(_JsonLines())
    QueueListener(lines, logging.StreamHandler(sys.stderr)).start()
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    _log.setLevel(logging.INFO)
