"""``POST /v1/marks``, the one route that writes: who may use it, and how much."""

import math
import time
from urllib.parse import urlsplit

import anyio
from fastapi import APIRouter, Request, Response

from kvant.api.http import bodies
from kvant.api.http.asking import Calling
from kvant.api.http.problems import Refusal
from kvant.common.words import _
from kvant.desk.live.posted import Posted, post

#: The most marks in one request, which is also the most in a burst; and the most in a second after that.
MOST_MARKS, MARKS_A_SECOND = 10_000, 2_000
#: A request counts as at least this many marks, since each costs a write to disk.
LEAST_COST = 20
router = APIRouter(prefix="/v1")


class MarkLimiter:
    """One writer at a time, and a token bucket for all senders together."""

    def __init__(self) -> None:
        self.writer = anyio.CapacityLimiter(1)
        self._left = float(MOST_MARKS)
        self._counted = time.monotonic()

    def admit(self, marks: int) -> None:
        now = time.monotonic()
        self._left = min(MOST_MARKS, self._left + (now - self._counted) * MARKS_A_SECOND)
        self._counted = now
        if marks > self._left:
            wait = {"Retry-After": str(math.ceil((marks - self._left) / MARKS_A_SECOND))}
            raise Refusal(429, "too_often", _("marks are coming too fast; send them again shortly"), wait)
        self._left -= marks


@router.post("/marks", response_model=Posted, openapi_extra=bodies.described(bodies.MarksBody))
async def post_marks(caller: Calling) -> Response:
    service, mark_limiter = caller.service, caller.request.app.state.mark_limiter
    if not service.options.accept_marks:
        raise Refusal(403, "forbidden", _("this service stores no marks; start it with --accept-marks"))
    _refuse_other_pages(caller.request)
    mark_limiter.admit(LEAST_COST)
    body = bodies.of_marks(await bodies.received(caller.request))
    if len(body.marks) > MOST_MARKS:
        raise Refusal(413, "too_large", _("a request may hold at most {most:,} marks", most=MOST_MARKS))
    mark_limiter.admit(max(0, len(body.marks) - LEAST_COST))
    posted = await anyio.to_thread.run_sync(post, service.watch, body.marks, limiter=mark_limiter.writer)
    await service.snapshot()  # The streams hear of it at once.
    return caller.noting(body.findings).reply(posted)


def _refuse_other_pages(request: Request) -> None:
    """Refuses marks that a page on another site has sent.

    A browser names the page that sends, and sends JSON elsewhere only with leave, which is never given.
    """
    headers = request.headers
    try:
        is_own = "origin" not in headers or urlsplit(headers["origin"]).netloc == headers.get("host")
    except ValueError:
        is_own = False
    if not is_own or headers.get("sec-fetch-site") in ("cross-site", "same-site"):
        raise Refusal(403, "forbidden", _("a page on another site may not post marks"))
    if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise Refusal(415, "bad_request", _("marks must be sent with the content type application/json"))
