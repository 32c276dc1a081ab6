"""What every request passes through: the token, the size limit, kept answers, entity tags and the log."""

import hmac
import ipaddress
import logging
import time
from collections.abc import Container
from contextlib import suppress
from urllib.parse import urlsplit

import xxhash
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from kvant.api.http import problems
from kvant.api.http.problems import Refusal
from kvant.api.http.service import Service
from kvant.common.errors import InputError
from kvant.common.words import _
from kvant.feeds import capacity

Headers = list[tuple[bytes, bytes]]
_HEADERS = [(b"x-content-type-options", b"nosniff"), (b"cache-control", b"no-store")]
_log = logging.getLogger("kvant.http")


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class Guard:
    """Checks each request before it comes to its route.

    ``open_paths`` hold none of the desk's data, and need no token.
    """

    def __init__(self, app: ASGIApp, service: Service, open_paths: Container[str]) -> None:
        self._app, self._service, self._open_paths = app, service, open_paths
        self._token = service.options.token and service.options.token.encode()
        self._local_host = b""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        headers, is_get = dict(scope["headers"]), scope["method"] == "GET"
        refusal, held = self._refusal(scope["path"], headers), headers.get(b"if-none-match", b"")
        if refusal is None and is_get and (body := await self._kept(scope)):
            of_body = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(body))]
            status, of_body, body = _tagged(of_body, body, held)
            await self._start(send, status, of_body)
            await send({"type": "http.response.body", "body": body})
            return
        started, untagged = time.monotonic(), list[Headers]()

        async def start(status: int, headers: Headers) -> None:
            seconds = round(time.monotonic() - started, 4)
            fields = {"method": scope["method"], "path": scope["path"], "status": status, "seconds": seconds}
            if is_get or status != 200 or not scope["path"].endswith("/spreads"):  # That may come each tick.
                _log.info("request", extra={"fields": fields})
            await self._start(send, status, headers)

        async def sending(message: Message) -> None:
            if message["type"] != "http.response.start":
                if untagged:
                    status, of_body, message["body"] = _tagged(untagged.pop(), message["body"], held)
                    await start(status, of_body)
                await send(message)
            elif is_get and message["status"] == 200 and b"content-length" in dict(message["headers"]):
                untagged.append(message["headers"])  # It is no stream, so its body comes next and whole.
            else:
                await start(message["status"], message["headers"])

        app = problems.response(refusal, self._service.language(scope)) if refusal else self._app
        await app(scope, receive, sending)

    async def _start(self, send: Send, status: int, headers: Headers) -> None:
        self._service.responses[status] += 1
        await send({"type": "http.response.start", "status": status, "headers": [*headers, *_HEADERS]})

    async def _kept(self, scope: Scope) -> bytes | None:
        if self._service.kept(scope) is None:
            return None
        with suppress(InputError):
            await self._service.snapshot()  # A changed file gives the request another key.
        return self._service.kept(scope)

    def _refusal(self, path: str, headers: dict[bytes, bytes]) -> Refusal | None:
        if self._token:
            scheme, _space, given = headers.get(b"authorization", b"").partition(b" ")
            if path not in self._open_paths and not (
                hmac.compare_digest(given.strip(), self._token) and scheme.lower() == b"bearer"
            ):
                detail = _("this service needs a bearer token")
                return Refusal(401, "no_token", detail, {"WWW-Authenticate": "Bearer"})
        elif (host := headers.get(b"host", b"")) != self._local_host:
            # A web page elsewhere could otherwise point its own name at 127.0.0.1 and read the desk's data.
            try:
                name = urlsplit("//" + host.decode("latin-1")).hostname or "localhost"
            except ValueError:
                name = ""
            if not is_loopback(name):
                return Refusal(403, "forbidden", _("without a token, this service answers only to localhost"))
            self._local_host = host
        length = headers.get(b"content-length", b"0")
        if length.isdigit() and (len(length) > 12 or int(length) > capacity.REQUEST_BYTES):
            return problems.too_large()
        return None


def _tagged(headers: Headers, body: bytes, held: bytes) -> tuple[int, Headers, bytes]:
    """A reply with its entity tag; or only the tag, if it is among those that the client holds."""
    tag = b'"%s"' % xxhash.xxh3_128_hexdigest(body).encode()
    if tag in held or held.strip() == b"*":
        return 304, [(b"etag", tag)], b""
    return 200, [*headers, (b"etag", tag)], body
