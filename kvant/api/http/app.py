"""The FastAPI application: the routes, the page, health, metrics, and errors as problems."""

from functools import cache
from typing import Any, Literal

from fastapi import APIRouter, FastAPI, Request, Response
from typing_extensions import TypedDict

from kvant import __version__
from kvant.api.http import marks, metrics, problems, routes
from kvant.api.http.asking import Calling
from kvant.api.http.guard import Guard
from kvant.api.http.openapi import PROBLEMS, described, page_files
from kvant.api.http.service import Service
from kvant.api.http.statuses import Statuses
from kvant.api.http.stream import Streams
from kvant.api.page import assets
from kvant.common.language import translated
from kvant.common.words import _, joined

_PAGE_POLICY = (
    "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_operations = APIRouter()


class Health(TypedDict):
    """It tells nothing of the files, since it needs no token; the log and the warnings do."""

    status: Literal["ok", "degraded"]
    detail: str | None


class App(Guard):
    def __init__(self, service: Service) -> None:
        # The stock documentation pages load their scripts from elsewhere.
        app = FastAPI(
            title="Kvant", version=__version__, docs_url=None, redoc_url=None, redirect_slashes=False
        )
        app.state.service = service
        app.state.statuses = Statuses(service)
        app.state.mark_limiter = marks.MarkLimiter()
        self.streams = app.state.streams = Streams(app.state.statuses)
        for router in (routes.router, marks.router, _operations):
            app.include_router(router, responses=PROBLEMS)
        files = {"/" if name == "index.html" else f"/page/{name}": asset for name, asset in assets().items()}
        files |= {path: (file.read_bytes(), kind) for path, (file, kind) in page_files().items()}
        for path, asset in files.items():
            _add_file(app, path, *asset)
        for kind in problems.ERRORS:
            app.add_exception_handler(kind, _problem)
        app.openapi = cache(lambda: described(app))  # type: ignore[method-assign]
        super().__init__(app, service, {"/healthz", *files})


@_operations.get("/healthz")
async def health(caller: Calling) -> Health:
    service, watch = caller.service, caller.service.watch
    troubles = [problem for problem in service.crew.problems().values() if problem]
    if watch.problem or watch.log_problem:
        troubles.insert(0, _("a file is broken; the last good data, if any, is in service"))
    detail = joined("; ", troubles)
    return {"status": "degraded" if detail else "ok", "detail": translated(detail, caller.language) or None}


@_operations.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def get_metrics(caller: Calling, at: str | None = None) -> Response:
    body = await metrics.scrape(caller.service, caller.request.app.state.statuses, routes.moment(at))
    return Response(body, media_type="text/plain; version=0.0.4")


def _add_file(app: FastAPI, path: str, content: bytes, media_type: str) -> None:
    async def file() -> Response:
        return Response(content, media_type=media_type, headers={"Content-Security-Policy": _PAGE_POLICY})

    app.get(path, include_in_schema=False)(file)


async def _problem(request: Request, error: Any) -> Response:
    return problems.response(error, request.app.state.service.language(request.scope))
