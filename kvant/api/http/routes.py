"""The routes. Each returns the document that the command of the same name writes as JSON."""

import re
from collections.abc import Callable
from typing import Annotated, Any, Literal

import anyio
from fastapi import APIRouter, Depends, Path, Query, Request, Response

from kvant.api.http.guard import too_large
from kvant.api.http.quotes import CHECK_BODY, read_body
from kvant.api.http.service import Service
from kvant.api.statements.forms import MEDIA_TYPES, WRITERS
from kvant.common import clock
from kvant.common.errors import InputError
from kvant.desk.arguments import Arguments
from kvant.desk.core import MOST_GAPS, Core
from kvant.desk.documents import to_json
from kvant.desk.documents.explanation import Explanation
from kvant.desk.documents.folder import ProgrammeDetail, Programmes
from kvant.desk.documents.month import Ranking, Statement, WhatIfResult
from kvant.desk.documents.quoting import Chain, Check, Spreads
from kvant.desk.documents.status import Status
from kvant.desk.questions import programmes
from kvant.desk.setup import Choice, parse_settings
from kvant.desk.watch import Snapshot
from kvant.feeds import capacity

router = APIRouter(prefix="/v1")
Id = Annotated[str, Path(description="The id of a programme.", examples=["commodity-options"])]
At = Annotated[
    str | None,
    Query(description="A moment; Moscow time unless it has an offset.", examples=["2026-04-06T10:00"]),
]
On = Annotated[str | None, Query(alias="date", examples=["2026-04-06"])]
MonthText = Annotated[str, Path(description="YYYY-MM.", examples=["2026-04"])]
Settings = Annotated[list[str] | None, Query(alias="set", description="name=value; repeats.")]
Form = Annotated[Literal["json", "csv", "xlsx", "html"], Query(alias="format")]
_EXPORTS: dict[int | str, dict[str, Any]] = {
    200: {"content": {kind.partition(";")[0]: {} for kind in MEDIA_TYPES.values()}}
}


class Asked:
    """A request about one programme, and the folder as it stood when the request came."""

    def __init__(self, request: Request, snapshot: Snapshot, open_core: Callable[[], Core]) -> None:
        self.request, self.snapshot, self.core = request, snapshot, open_core
        self.service: Service = request.app.state.service

    async def long_work(self, answer: Callable[[Core], Any], form: str = "json") -> Response:
        """Long work waits its turn on threads of its own, so the quick routes always find one free."""

        def work() -> Response:
            doc = answer(self.core())
            if form == "json":
                return _json(doc)
            name = f"kvant-{doc['programme']}-{doc['month']}.{form}"
            headers = {"Content-Disposition": f'attachment; filename="{name}"'}
            return Response(WRITERS[form](doc), media_type=MEDIA_TYPES[form], headers=headers)

        return await anyio.to_thread.run_sync(work, limiter=self.request.app.state.long_work)


async def _asked(
    request: Request,
    id: Id,
    instrument: Annotated[list[int] | None, Query(description="Only this instrument; repeats.")] = None,
    account: Annotated[list[str] | None, Query(description="Only this account; repeats.")] = None,
    settings: Settings = None,
) -> Asked:
    service: Service = request.app.state.service
    snapshot = await service.snapshot()
    return Asked(
        request,
        snapshot,
        lambda: service.core(snapshot, id, instrument or (), account or (), settings or ()),
    )


About = Annotated[Asked, Depends(_asked)]


def _json(doc: object) -> Response:
    return Response(to_json(doc), media_type="application/json")


def _with_plus(moment: str | None) -> str | None:
    """The plus of an offset arrives as a space unless the client escaped it."""
    return moment and re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", moment)


def moment_or_now(at: str | None) -> int:
    return Arguments().moment_or_now(_with_plus(at))


async def _kept(request: Request, snapshot: Snapshot, answer: Callable[[], object]) -> Response:
    asked_ns = clock.now()
    response = await anyio.to_thread.run_sync(lambda: _json(answer()))
    request.app.state.service.keep(
        snapshot, request.scope["path"], request.scope["query_string"], asked_ns, response.body
    )
    return response


async def _any_snapshot(service: Service) -> Snapshot | None:
    """The programmes that come with Kvant can be shown even while the folder cannot be read."""
    try:
        return await service.snapshot()
    except InputError:
        return None


@router.get("/programmes", response_model=Programmes, summary="The programmes on offer")
async def list_programmes(request: Request) -> Response:
    service: Service = request.app.state.service
    snapshot = await _any_snapshot(service)

    def answer() -> Programmes:
        in_folder = service.in_folder(snapshot) if snapshot else []
        return {**programmes.programmes(service.programmes(snapshot).values()), "in_folder": in_folder}

    return _json(await anyio.to_thread.run_sync(answer))


@router.get(
    "/programmes/{id}",
    response_model=ProgrammeDetail,
    summary="A programme's settings, and each figure with its clause",
)
async def show_programme(request: Request, id: Id, settings: Settings = None) -> Response:
    service: Service = request.app.state.service
    if snapshot := await _any_snapshot(service):
        return _json(programmes.show(service.core(snapshot, id, settings=settings or ()).setup.programme))
    return _json(programmes.show(service.programme(None, id).resolve(parse_settings(settings or ()))))


@router.get(
    "/programmes/{id}/spreads", response_model=Spreads, summary="What must be quoted; today by default"
)
async def get_spreads(asked: About, at: At = None, day: On = None) -> Response:
    return await _kept(asked.request, asked.snapshot, lambda: asked.core().spreads(_with_plus(at), day))


@router.post(
    "/programmes/{id}/check",
    response_model=Check,
    openapi_extra=CHECK_BODY,
    summary="Whether a set of orders meets each slot",
)
async def post_check(asked: About, at: At = None) -> Response:
    body = bytearray()
    async for piece in asked.request.stream():
        body += piece
        if len(body) > capacity.REQUEST_BYTES:
            return too_large()

    def answer() -> Check:
        core = asked.core()
        quotes, stated_at = read_body(bytes(body), core.folder.config)
        return core.check(quotes, "the request", _with_plus(at or stated_at))

    return _json(await anyio.to_thread.run_sync(answer))


@router.get(
    "/programmes/{id}/status",
    response_model=Status,
    summary="Where the running quanta and the month stand; now by default",
)
async def get_status(asked: About, at: At = None, timeline: bool = False) -> Response:
    def answer() -> Response:
        return _json(asked.core().status(_with_plus(at), timeline=timeline))

    return await anyio.to_thread.run_sync(answer, limiter=asked.request.app.state.status_work)


@router.get(
    "/programmes/{id}/explain",
    response_model=Explanation,
    summary="Limits, windows and gaps, figure by figure",
)
async def get_explanation(
    asked: About,
    at: At = None,
    day: On = None,
    quantum: int | None = None,
    rank: int | None = None,
    symbol: str | None = None,
    gaps: Annotated[
        int, Query(ge=0, le=100_000, description="List this many of each window's longest gaps.")
    ] = MOST_GAPS,
) -> Response:
    return await asked.long_work(
        lambda core: core.explain(_with_plus(at), day, quantum=quantum, rank=rank, symbol=symbol, gaps=gaps)
    )


@router.get(
    "/programmes/{id}/settlements/{month}",
    response_model=Statement,
    responses=_EXPORTS,
    summary="The month's statement",
)
async def get_settlement(
    asked: About, month: MonthText, until: At = None, form: Form = "json", checksums: bool = False
) -> Response:
    return await asked.long_work(
        lambda core: core.settle(month, _with_plus(until), checksums=checksums or form != "json"), form
    )


@router.get(
    "/programmes/{id}/rankings/{month}",
    response_model=Ranking,
    responses=_EXPORTS,
    summary="The repo rating",
)
async def get_ranking(
    asked: About, month: MonthText, until: At = None, form: Form = "json", checksums: bool = False
) -> Response:
    return await asked.long_work(
        lambda core: core.rank(month, _with_plus(until), checksums=checksums or form != "json"), form
    )


@router.get(
    "/programmes/{id}/whatif/{month}",
    response_model=WhatIfResult,
    summary="The change in pay, had quotes been tighter or larger",
)
async def get_what_if(
    asked: About,
    month: MonthText,
    until: At = None,
    tighter: Annotated[int, Query(ge=0, le=10**6, description="Ticks off every spread.")] = 0,
    larger: Annotated[int, Query(ge=0, le=10**9, description="Lots more on each side.")] = 0,
) -> Response:
    return await asked.long_work(
        lambda core: core.whatif(month, _with_plus(until), tighter=tighter, larger=larger)
    )


@router.get(
    "/chains/{asset}",
    response_model=Chain,
    summary="Every listed option of an asset at the start of a date; today by default",
)
async def get_chain(
    request: Request, asset: Annotated[str, Path(examples=["BR"])], day: On = None
) -> Response:
    snapshot = await request.app.state.service.snapshot()
    return await _kept(
        request,
        snapshot,
        lambda: request.app.state.service.watch.core(snapshot, None, Choice()).chain(asset, day),
    )
