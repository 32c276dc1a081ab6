"""The FastAPI application: the routes, the page, health, metrics, and errors as problems."""

from functools import cache
from typing import Any, Literal

import anyio
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.openapi.utils import get_openapi
from pydantic import TypeAdapter
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp
from typing_extensions import TypedDict

from kvant import __version__
from kvant.api.http import metrics, routes
from kvant.api.http.guard import PROBLEM_JSON, Guard, Problem, problem
from kvant.api.http.service import Service
from kvant.api.page import assets
from kvant.common.errors import InputError

_PAGE_POLICY = (
    "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_PROBLEMS: dict[int | str, dict[str, Any]] = {
    status: {
        "description": about,
        "content": {PROBLEM_JSON: {"schema": {"$ref": "#/components/schemas/Problem"}}},
    }
    for status, about in (
        (422, "Bad input, in the request or in a file."),
        ("4XX", "No token, no such thing, or too large."),
    )
}


class Health(TypedDict):
    """It tells nothing of the files, since it needs no token; the log and the warnings do."""

    status: Literal["ok", "degraded"]
    detail: str | None


def create_app(service: Service) -> ASGIApp:
    # The stock documentation pages load their scripts from elsewhere, so there are none.
    app = FastAPI(title="Kvant", version=__version__, docs_url=None, redoc_url=None, redirect_slashes=False)
    app.state.service = service
    app.state.long_work, app.state.status_work = anyio.CapacityLimiter(1), anyio.CapacityLimiter(1)
    app.include_router(routes.router, responses=_PROBLEMS)
    _add_operations(app, service)
    _add_page(app)
    _add_problems(app)
    app.openapi = cache(lambda: _openapi(app))  # type: ignore[method-assign]
    return Guard(app, service)


def _add_operations(app: FastAPI, service: Service) -> None:
    @app.get("/healthz", summary="Whether the service is up, and its data sound")
    async def health() -> Health:
        watch = service.watch
        problems = {
            "a file is broken; the last good data, if any, is in service": watch.problem or watch.log_problem,
            "the last scheduled fetch failed": service.fetch_problem,
        }
        detail = "; ".join(what for what, found in problems.items() if found)
        return {"status": "degraded" if detail else "ok", "detail": detail or None}

    @app.get(
        "/metrics",
        response_class=Response,
        responses={200: {"content": {"text/plain": {}}}, **_PROBLEMS},
        summary="Slack, misses left and pay, for Prometheus",
    )
    async def get_metrics(at: routes.At = None) -> Response:
        body = await anyio.to_thread.run_sync(
            metrics.scrape, service, routes.moment_or_now(at), limiter=app.state.status_work
        )
        return Response(body, media_type="text/plain; version=0.0.4")


def _add_page(app: FastAPI) -> None:
    def serve(name: str, content: bytes, media_type: str) -> None:
        async def page() -> Response:
            return Response(content, media_type=media_type, headers={"Content-Security-Policy": _PAGE_POLICY})

        app.get("/" if name == "index.html" else f"/page/{name}", include_in_schema=False)(page)

    for name, asset in assets().items():
        serve(name, *asset)


def _add_problems(app: FastAPI) -> None:
    async def answer(request: Request, error: Exception) -> Response:
        if isinstance(error, InputError):
            return problem(404 if error.code == "not_found" else 422, error)
        if isinstance(error, RequestValidationError):
            first = error.errors()[0]
            return problem(422, f"{'.'.join(map(str, first['loc'][1:2]))}: {first['msg']}")
        if isinstance(error, HTTPException):
            return problem(error.status_code, str(error.detail), dict(error.headers or {}))
        if isinstance(error, ClientDisconnect):
            return problem(400, "the request was cut short")
        return problem(500, "a fault in Kvant itself; its log has the details")

    for kind in (InputError, RequestValidationError, HTTPException, ClientDisconnect, Exception):
        app.add_exception_handler(kind, answer)


def _openapi(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(title=app.title, version=app.version, routes=app.routes)
    document["components"]["schemas"]["Problem"] = TypeAdapter(Problem).json_schema()
    document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    document["security"] = [{}, {"token": []}]
    return document
