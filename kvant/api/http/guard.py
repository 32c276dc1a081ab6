"""What every request passes through: the token, the size limit, the answers that are kept, and the log."""

import hmac
import ipaddress
import json
import logging
import time
from http import HTTPStatus
from urllib.parse import urlsplit

from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from typing_extensions import TypedDict

from kvant.api.http.service import Service
from kvant.api.page import assets
from kvant.common.errors import InputError
from kvant.feeds import capacity

PROBLEM_JSON = "application/problem+json"
#: They hold none of the desk's data.
_OPEN_PATHS = ("/", "/healthz", *(f"/page/{name}" for name in assets()))
_HEADERS = [
    (b"x-content-type-options", b"nosniff"),
    (b"cache-control", b"no-store"),
]
_log = logging.getLogger("kvant.http")


class Problem(TypedDict):
    """RFC 9457, with the place in the user's file where there is one."""

    type: str
    title: str
    status: int
    detail: str
    file: str | None
    line: int | None


def problem(status: int, error: InputError | str, headers: dict[str, str] | None = None) -> Response:
    file, line = (error.file, error.line) if isinstance(error, InputError) else (None, None)
    body: Problem = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": str(error),
        "file": file,
        "line": line,
    }
    return Response(json.dumps(body), status, headers, PROBLEM_JSON)


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class Guard:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service
        self._token = service.options.token and service.options.token.encode()
        self._local_host = b""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        headers, responses = dict(scope["headers"]), self._service.responses
        refusal = self._refusal(scope["path"], headers)
        if refusal is None and scope["method"] == "GET" and (body := await self._kept(scope)):
            start = [
                (b"content-type", b"application/json"),
                (b"content-length", b"%d" % len(body)),
                *_HEADERS,
            ]
            await send({"type": "http.response.start", "status": 200, "headers": start})
            await send({"type": "http.response.body", "body": body})
            responses[200] = responses.get(200, 0) + 1
            return
        started = time.monotonic()

        async def sending(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
                responses[message["status"]] = responses.get(message["status"], 0) + 1
                fields = {
                    "method": scope["method"],
                    "path": scope["path"],
                    "status": message["status"],
                    "seconds": round(time.monotonic() - started, 4),
                }
                _log.info("request", extra={"fields": fields})
            await send(message)

        await (refusal or self._app)(scope, receive, sending)

    async def _kept(self, scope: Scope) -> bytes | None:
        if self._service.kept(scope["path"], scope["query_string"]) is None:
            return None
        await self._service.snapshot()  # It forgets what a changed file has made wrong.
        return self._service.kept(scope["path"], scope["query_string"])

    def _refusal(self, path: str, headers: dict[bytes, bytes]) -> Response | None:
        if self._token:
            scheme, _, given = headers.get(b"authorization", b"").partition(b" ")
            if path not in _OPEN_PATHS and not (
                hmac.compare_digest(given.strip(), self._token) and scheme.lower() == b"bearer"
            ):
                return problem(401, "this service needs a bearer token", {"WWW-Authenticate": "Bearer"})
        elif (host := headers.get(b"host", b"")) != self._local_host:
            # A web page elsewhere could otherwise point its own name at 127.0.0.1 and read the desk's data.
            try:
                name = urlsplit("//" + host.decode("latin-1")).hostname or "localhost"
            except ValueError:
                name = ""
            if not is_loopback(name):
                return problem(403, "without a token, this service answers only to localhost")
            self._local_host = host
        length = headers.get(b"content-length", b"0")
        if length.isdigit() and (len(length) > 12 or int(length) > capacity.REQUEST_BYTES):
            return too_large()
        return None


def too_large() -> Response:
    return problem(413, f"the request is larger than the limit of {capacity.REQUEST_BYTES >> 20} MiB")
