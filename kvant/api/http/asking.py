"""The parameters that routes share, and how a document goes back to whoever asked."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from difflib import get_close_matches
from typing import Annotated, Any, cast

import anyio
from attrs import evolve, frozen
from fastapi import Depends, Query, Request, Response
from fastapi.dependencies.models import Dependant

from kvant.api.http.service import LANGUAGES, Service, Subject
from kvant.common import clock
from kvant.common.errors import InputError, listed, shown
from kvant.common.findings import Finding, summed
from kvant.common.language import Language, translated
from kvant.common.words import _, joined
from kvant.desk.documents import to_quick_json
from kvant.desk.live.watch import Snapshot, WatchedCore

Document = Mapping[str, Any]
On = Annotated[str | None, Query(alias="date")]
Settings = Annotated[list[str] | None, Query(alias="set")]
#: These, ``since`` and ``lang`` are read by hand: FastAPI's reading of them costs as much as a ladder.
OF_SUBJECT = ("instrument", "account", "set", "show")


@frozen
class Caller:
    """Who sent a request, and in what language to answer. ``findings`` are those of the request itself."""

    request: Request
    service: Service
    lang: Language | None
    findings: tuple[Finding, ...]

    @property
    def language(self) -> Language:
        return self.lang or self.service.own_language

    def noting(self, findings: Iterable[Finding]) -> "Caller":
        return evolve(self, findings=(*self.findings, *findings))

    def noted(self, document: Document) -> Document:
        """Returns a document with the request's own warnings added."""
        if not self.findings:
            return document
        warnings = sorted([*document["warnings"], *summed(self.findings)], key=lambda note: note["code"])
        return {**document, "warnings": warnings}

    def encoded(self, document: Document) -> bytes:
        """Returns a document as JSON, in the caller's language."""
        return to_quick_json(translated(self.noted(document), self.language))

    def reply(self, document: Document) -> Response:
        return json_reply(self.encoded(document), {"Content-Language": self.language})

    async def kept(self, snapshot: Snapshot, answer: Callable[[], Document]) -> Response:
        """Replies with an answer and keeps it, so that the same request need not come to its route again."""
        asked_ns = clock.now()
        body = await anyio.to_thread.run_sync(lambda: self.encoded(answer()))
        self.service.keep(snapshot, self.request.scope, asked_ns, body)
        return json_reply(body)


@frozen
class Asked:
    """A request about one programme, and the folder as it stood when the request came."""

    caller: Caller
    subject: Subject
    snapshot: Snapshot

    def core(self) -> WatchedCore:
        return self.caller.service.core(self.snapshot, self.subject)


async def _caller(request: Request) -> Caller:
    lang = request.query_params.get("lang")
    if lang is not None and lang not in LANGUAGES:
        cause = _("{value} is not one of {choices}", value=shown(lang), choices=listed(LANGUAGES))
        raise InputError(joined(": ", ["lang", cause]), subject="lang")
    findings = tuple(_unknown_parameters(request))
    return Caller(request, request.app.state.service, cast(Language | None, lang), findings)


async def _asked(request: Request) -> Asked:
    caller, query = await _caller(request), request.query_params
    instruments, accounts, settings, shown = (tuple(query.getlist(name)) for name in OF_SUBJECT)
    subject = Subject(request.path_params["id"], instruments, accounts, settings, shown, query.get("since"))
    return Asked(caller, subject, await caller.service.snapshot())


Calling = Annotated[Caller, Depends(_caller)]
About = Annotated[Asked, Depends(_asked)]


def json_reply(body: bytes, headers: Mapping[str, str] | None = None) -> Response:
    return Response(body, headers=headers, media_type="application/json")


def with_plus(moment: str | None) -> str | None:
    """Puts back the plus of a moment's offset, which arrives as a space unless the client escaped it."""
    return moment and re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", moment)


def _unknown_parameters(request: Request) -> Iterator[Finding]:
    taken = _parameters(request.scope["route"].dependant)
    for name in request.query_params:
        if name not in taken:
            near = get_close_matches(name[:60], taken, n=1)
            hint = near and _("{name}, perhaps for {near}", name=shown(name), near=shown(near[0]))
            yield Finding("unknown_parameter", hint or shown(name))


def _parameters(dependant: Dependant) -> list[str]:
    """Returns the names of the query parameters that a route takes."""
    names = ["lang", *(parameter.alias for parameter in dependant.query_params)]
    if any(inner.call is _asked for inner in dependant.dependencies):
        names += [*OF_SUBJECT, "since"]
    return names
