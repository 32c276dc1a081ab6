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
from kvant.common.errors import InputError, argument
from kvant.desk import documents as d
from kvant.desk.month import Month, open_month
from kvant.desk.questions import chain, check, explain, programmes, rank, settle, spreads, what_if
from kvant.desk.setup import Desk, parse_settings
from kvant.desk.watch import Snapshot
from kvant.engine.replay.plan import WhatIf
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

    def __init__(self, request: Request, snapshot: Snapshot, open_desk: Callable[[], Desk]) -> None:
        self.request, self.snapshot, self.desk = request, snapshot, open_desk
        self.service: Service = request.app.state.service

    async def of_month(
        self, month: str, until: str | None, answer: Callable[[Month], Any], form: str = "json"
    ) -> Response:
        """Long work waits its turn on threads of its own, so the quick routes always find one free."""
        first = argument("month", clock.parse_month, month)
        until_ns = None if until is None else argument("until", clock.parse_when, _with_plus(until))

        def work() -> Response:
            runner = self.service.runner
            doc = self.service.watch.with_log(
                self.snapshot,
                self.desk(),
                lambda log, desk: answer(open_month(desk, first, log, runner, until_ns)),
            )
            if form == "json":
                return _json(doc)
            name = f"kvant-{doc['programme']}-{doc['month']}.{form}"
            return Response(
                WRITERS[form](doc),
                media_type=MEDIA_TYPES[form],
                headers={"Content-Disposition": f'attachment; filename="{name}"'},
            )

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
        request, snapshot, lambda: service.desk(snapshot, id, instrument or (), account or (), settings or ())
    )


About = Annotated[Asked, Depends(_asked)]


def _json(doc: object) -> Response:
    return Response(d.to_json(doc), media_type="application/json")


def _with_plus(moment: str) -> str:
    """The plus of an offset arrives as a space unless the client escaped it."""
    return re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", moment)


def moment_or_now(at: str | None) -> int:
    return clock.now() if at is None else argument("at", clock.parse_when, _with_plus(at))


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


@router.get("/programmes", response_model=d.Programmes, summary="The programmes on offer")
async def list_programmes(request: Request) -> Response:
    service: Service = request.app.state.service
    snapshot = await _any_snapshot(service)

    def answer() -> d.Programmes:
        in_folder = service.in_folder(snapshot) if snapshot else []
        return {**programmes.programmes(service.programmes(snapshot).values()), "in_folder": in_folder}

    return _json(await anyio.to_thread.run_sync(answer))


@router.get(
    "/programmes/{id}",
    response_model=d.ProgrammeDetail,
    summary="A programme's settings, and each figure with its clause",
)
async def show_programme(request: Request, id: Id, settings: Settings = None) -> Response:
    service: Service = request.app.state.service
    if snapshot := await _any_snapshot(service):
        return _json(programmes.show(service.desk(snapshot, id, settings=settings or ()).programme))
    return _json(programmes.show(service.programme(None, id).resolve(parse_settings(settings or ()))))


@router.get(
    "/programmes/{id}/spreads", response_model=d.Spreads, summary="What must be quoted; today by default"
)
async def get_spreads(asked: About, at: At = None, day: On = None) -> Response:
    moment, on = spreads.moment_or_date(at and _with_plus(at), day)
    return await _kept(
        asked.request, asked.snapshot, lambda: spreads.spreads(asked.desk(), at=moment, day=on)
    )


@router.post(
    "/programmes/{id}/check",
    response_model=d.Check,
    openapi_extra=CHECK_BODY,
    summary="Whether a set of orders meets each slot",
)
async def post_check(asked: About, at: At = None) -> Response:
    body = bytearray()
    async for piece in asked.request.stream():
        body += piece
        if len(body) > capacity.REQUEST_BYTES:
            return too_large()

    def answer() -> d.Check:
        desk = asked.desk()
        quotes, stated_at = read_body(bytes(body), desk.folder.config)
        return check.check(desk, quotes, "the request", moment_or_now(at or stated_at))

    return _json(await anyio.to_thread.run_sync(answer))


@router.get(
    "/programmes/{id}/status",
    response_model=d.Status,
    summary="Where the running quanta and the month stand; now by default",
)
async def get_status(asked: About, at: At = None, timeline: bool = False) -> Response:
    def answer() -> Response:
        return _json(
            asked.service.watch.status(asked.snapshot, asked.desk(), moment_or_now(at), timeline=timeline)
        )

    return await anyio.to_thread.run_sync(answer, limiter=asked.request.app.state.status_work)


@router.get(
    "/programmes/{id}/explain",
    response_model=d.Explanation,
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
    ] = explain.MOST_GAPS,
) -> Response:
    focus = explain.focus_of(
        at and _with_plus(at), day, quantum=quantum, rank=rank, symbol=symbol, most_gaps=gaps
    )
    service = asked.service

    def answer() -> Response:
        return _json(
            service.watch.with_log(
                asked.snapshot,
                asked.desk(),
                lambda log, desk: explain.explain(desk, log, service.runner, focus),
            )
        )

    return await anyio.to_thread.run_sync(answer, limiter=asked.request.app.state.long_work)


@router.get(
    "/programmes/{id}/settlements/{month}",
    response_model=d.Statement,
    responses=_EXPORTS,
    summary="The month's statement",
)
async def get_settlement(
    asked: About, month: MonthText, until: At = None, form: Form = "json", checksums: bool = False
) -> Response:
    return await asked.of_month(
        month, until, lambda m: settle.settle(m, checksums=checksums or form != "json"), form
    )


@router.get(
    "/programmes/{id}/rankings/{month}",
    response_model=d.Ranking,
    responses=_EXPORTS,
    summary="The repo rating",
)
async def get_ranking(
    asked: About, month: MonthText, until: At = None, form: Form = "json", checksums: bool = False
) -> Response:
    return await asked.of_month(
        month, until, lambda m: rank.rank(m, checksums=checksums or form != "json"), form
    )


@router.get(
    "/programmes/{id}/whatif/{month}",
    response_model=d.WhatIfResult,
    summary="The change in pay, had quotes been tighter or larger",
)
async def get_what_if(
    asked: About,
    month: MonthText,
    until: At = None,
    tighter: Annotated[int, Query(ge=0, le=10**6, description="Ticks off every spread.")] = 0,
    larger: Annotated[int, Query(ge=0, le=10**9, description="Lots more on each side.")] = 0,
) -> Response:
    return await asked.of_month(month, until, lambda m: what_if.what_if(m, WhatIf(tighter, larger)))


@router.get(
    "/chains/{asset}",
    response_model=d.Chain,
    summary="Every listed option of an asset at the start of a date; today by default",
)
async def get_chain(
    request: Request, asset: Annotated[str, Path(examples=["BR"])], day: On = None
) -> Response:
    snapshot = await request.app.state.service.snapshot()
    on = None if day is None else argument("date", clock.parse_date, day)
    return await _kept(
        request,
        snapshot,
        lambda: chain.chain(snapshot.folder, asset, on or clock.date_of(clock.now()), snapshot.notes()),
    )
