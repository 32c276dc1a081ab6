"""The routes. Each returns the document that the command of the same name writes as JSON."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import anyio
from fastapi import APIRouter, Query, Response

from kvant.api.http import bodies
from kvant.api.http.asking import About, Asked, Calling, Document, On, Settings, json_reply, with_plus
from kvant.api.http.desk import desk_status
from kvant.api.http.service import Service, Subject
from kvant.api.http.stream import EVENT_STREAM, Listening, Topic
from kvant.api.statements.forms import MEDIA_TYPES, saved
from kvant.common.errors import InputError
from kvant.desk.asking.arguments import Arguments
from kvant.desk.asking.setup import Choice, parse_settings
from kvant.desk.core import MOST_GAPS, Core
from kvant.desk.documents.explanation import ExplanationDocument
from kvant.desk.documents.folder import ProgrammeDetail, Programmes
from kvant.desk.documents.month import (
    PaidReconciliation,
    PlanDocument,
    RankingDocument,
    StatementDocument,
    WhatIfResult,
)
from kvant.desk.documents.quoting import ChainDocument, CheckDocument, SpreadsDocument
from kvant.desk.documents.status import DeskDocument, StatusDocument
from kvant.desk.live.watch import Snapshot
from kvant.desk.questions import programmes

router = APIRouter(prefix="/v1")
_SHORT_BODY_BYTES = 1024
Form = Annotated[Literal["json", "csv", "xlsx", "html"], Query(alias="format")]
_EXPORTS: dict[int | str, dict[str, Any]] = {
    200: {"content": {kind.partition(";")[0]: {} for kind in MEDIA_TYPES.values()}}
}
_EVENTS: dict[int | str, dict[str, Any]] = {200: {"content": {EVENT_STREAM: {}}}}


def moment(at: str | None) -> int | None:
    """Parses the parameter ``at``, if it is given."""
    return None if at is None else Arguments().moment("at", with_plus(at) or "")


async def _long_work(
    asked: Asked, answer: Callable[[Core], Document], form: str = "json", **lists: bool
) -> Response:
    """Answers on a thread of its own. ``lists`` say what a statement in HTML lists in full."""

    def work() -> Response:
        document = answer(asked.core())
        caller = asked.caller
        if form == "json":
            return caller.reply(document)
        name = f"kvant-{document['programme']}-{document['month']}.{form}"
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        statement = saved(form, caller.noted(document), caller.language, **lists)
        return Response(statement, media_type=MEDIA_TYPES[form], headers=headers)

    return await anyio.to_thread.run_sync(work, limiter=asked.caller.service.long_work)


def _extras(form: str, *, checksums: bool, readings: bool, trades: bool) -> dict[str, bool]:
    """Returns what to add to a statement. One for signing always carries its evidence."""
    return {
        "checksums": checksums or form != "json",
        "readings": readings,
        "trades": trades or form in ("xlsx", "html"),
    }


async def _any_snapshot(service: Service) -> Snapshot | None:
    """Returns the folder, or None if it cannot be read: the shipped programmes can be shown without it."""
    try:
        return await service.snapshot()
    except InputError:
        return None


@router.get("/programmes", response_model=Programmes)
async def list_programmes(caller: Calling) -> Response:
    service = caller.service
    snapshot = await _any_snapshot(caller.service)

    def answer() -> Programmes:
        in_folder = service.in_folder(snapshot) if snapshot else []
        agreements = list(snapshot.agreements) if snapshot else []
        offered = programmes.programmes(service.programmes(snapshot).values())
        return {**offered, "in_folder": in_folder, "agreements": agreements}

    return caller.reply(await anyio.to_thread.run_sync(answer))


@router.get("/programmes/{id}", response_model=ProgrammeDetail)
async def show_programme(caller: Calling, id: str, settings: Settings = None) -> Response:
    if snapshot := await _any_snapshot(caller.service):
        programme = caller.service.core(snapshot, Subject(id, settings=tuple(settings or ()))).setup.programme
    else:
        programme = caller.service.programme(None, id).resolve(parse_settings(settings or ()))
    return caller.reply(programmes.show(programme))


@router.get("/programmes/{id}/spreads", response_model=SpreadsDocument)
async def get_spreads(asked: About, at: str | None = None, day: On = None) -> Response:
    return await asked.caller.kept(asked.snapshot, lambda: asked.core().spreads(with_plus(at), day))


@router.post(
    "/programmes/{id}/spreads",
    response_model=SpreadsDocument,
    openapi_extra=bodies.described(bodies.SpreadsBody),
)
async def post_spreads(asked: About, at: str | None = None, day: On = None) -> Response:
    data = await bodies.received(asked.caller.request)
    is_short = len(data) <= _SHORT_BODY_BYTES
    body = bodies.of_spreads(data) if is_short else await anyio.to_thread.run_sync(bodies.of_spreads, data)
    day = day or body.date

    def answer() -> Response:
        spreads = asked.core().spreads(with_plus(at or body.at), day, body.marks)
        return asked.caller.noting(body.findings).reply(spreads)

    if day or not is_short:  # A whole date may have very many prices.
        return await anyio.to_thread.run_sync(answer)
    return await asked.caller.service.briefly(asked.core(), answer)


@router.post(
    "/programmes/{id}/check",
    response_model=CheckDocument,
    openapi_extra=bodies.described(bodies.CheckBody, or_csv=True),
)
async def post_check(asked: About, at: str | None = None) -> Response:
    data = await bodies.received(asked.caller.request)

    def answer() -> Response:
        core = asked.core()
        body = bodies.of_check(data, core.folder.config)
        check = core.check(body.quotes, bodies.NAME, with_plus(at or body.at), body.marks)
        return asked.caller.noting(body.findings).reply(check)

    return await anyio.to_thread.run_sync(answer)


@router.get("/programmes/{id}/status", response_model=StatusDocument)
async def get_status(asked: About, at: str | None = None, timeline: bool = False) -> Response:
    caller, statuses = asked.caller, asked.caller.request.app.state.statuses
    job = await statuses.of(asked.snapshot, asked.subject, moment(at), timeline=timeline)

    def render(status: StatusDocument) -> bytes:
        return caller.encoded(asked.core().part_of(status, timeline=timeline))

    return json_reply(job.rendered(caller.request.scope["query_string"], render))


@router.get("/programmes/{id}/stream", response_class=Response, responses=_EVENTS)
async def get_stream(
    asked: About, at: str | None = None, day: On = None, timeline: bool = False, changes: bool = False
) -> Response:
    topic = Topic(asked.subject, *Arguments().moment_or_date(with_plus(at), day), timeline)
    return Listening(asked.caller, topic, as_changes=changes)


@router.get("/desk", response_model=DeskDocument)
async def get_desk(caller: Calling, at: str | None = None, timeline: bool = False) -> Response:
    service, statuses = caller.service, caller.request.app.state.statuses
    return caller.reply(
        await desk_status(service, statuses, await service.snapshot(), moment(at), timeline=timeline)
    )


@router.get("/desk/stream", response_class=Response, responses=_EVENTS)
async def get_desk_stream(
    caller: Calling, at: str | None = None, timeline: bool = False, changes: bool = False
) -> Response:
    return Listening(caller, Topic(None, moment(at), None, timeline), as_changes=changes)


@router.get("/programmes/{id}/explain", response_model=ExplanationDocument)
async def get_explanation(
    asked: About,
    at: str | None = None,
    day: On = None,
    quantum: int | None = None,
    rank: int | None = None,
    symbol: str | None = None,
    gaps: Annotated[int, Query(ge=0, le=100_000)] = MOST_GAPS,
) -> Response:
    def answer(core: Core) -> ExplanationDocument:
        return core.explain(with_plus(at), day, quantum=quantum, rank=rank, symbol=symbol, gaps=gaps)

    return await _long_work(asked, answer)


@router.get("/programmes/{id}/settlements/{month}", response_model=StatementDocument, responses=_EXPORTS)
async def get_settlement(
    asked: About,
    month: str,
    until: str | None = None,
    form: Form = "json",
    checksums: bool = False,
    readings: bool = False,
    trades: bool = False,
    windows: bool = False,
) -> Response:
    extras = _extras(form, checksums=checksums, readings=readings, trades=trades)
    lists = {"every_window": windows, "every_trade": trades}
    return await _long_work(asked, lambda core: core.settle(month, with_plus(until), **extras), form, **lists)


@router.get("/programmes/{id}/rankings/{month}", response_model=RankingDocument, responses=_EXPORTS)
async def get_ranking(
    asked: About,
    month: str,
    until: str | None = None,
    form: Form = "json",
    checksums: bool = False,
    readings: bool = False,
    trades: bool = False,
    windows: bool = False,
) -> Response:
    extras = _extras(form, checksums=checksums, readings=readings, trades=trades)
    lists = {"every_window": windows, "every_trade": trades}
    return await _long_work(asked, lambda core: core.rank(month, with_plus(until), **extras), form, **lists)


@router.get("/programmes/{id}/whatif/{month}", response_model=WhatIfResult)
async def get_what_if(
    asked: About,
    month: str,
    until: str | None = None,
    tighter: Annotated[int, Query(ge=0, le=10**6)] = 0,
    larger: Annotated[int, Query(ge=0, le=10**9)] = 0,
) -> Response:
    return await _long_work(
        asked, lambda core: core.whatif(month, with_plus(until), tighter=tighter, larger=larger)
    )


@router.get("/programmes/{id}/plans/{month}", response_model=PlanDocument)
async def get_plan(asked: About, month: str, share: str, fees: str = "0") -> Response:
    return await asked.caller.kept(asked.snapshot, lambda: asked.core().plan(month, share, fees))


@router.get("/programmes/{id}/reconciliations/{month}", response_model=PaidReconciliation)
async def get_reconciliation(asked: About, month: str, paid: str) -> Response:
    return await _long_work(asked, lambda core: core.reconcile_paid(month, paid))


@router.get("/chains/{asset}", response_model=ChainDocument)
async def get_chain(caller: Calling, asset: str, day: On = None) -> Response:
    snapshot = await caller.service.snapshot()
    return await caller.kept(
        snapshot, lambda: caller.service.watch.core(snapshot, None, Choice()).chain(asset, day)
    )
