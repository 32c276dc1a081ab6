"""Errors as RFC 9457 problems, in the language of the request."""

import json
from collections.abc import Mapping
from http import HTTPStatus
from typing import Literal

from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.responses import Response
from typing_extensions import TypedDict

from kvant.common.errors import ErrorCode, InputError, shown
from kvant.common.language import Language, translated
from kvant.common.words import _, joined
from kvant.feeds import capacity

PROBLEM_JSON = "application/problem+json"
#: What can go wrong only over HTTP.
RequestCode = Literal["bad_request", "no_token", "forbidden", "too_often", "internal"]


class Problem(TypedDict):
    """RFC 9457, with the place in the user's file where there is one."""

    type: str
    title: str
    status: int
    detail: str
    file: str | None
    line: int | None
    code: Literal[ErrorCode, RequestCode]


class Refusal(Exception):
    """A request that is turned away for what it is, and not for what it asks."""

    def __init__(
        self,
        status: int,
        code: ErrorCode | RequestCode,
        detail: str,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail)
        self.status, self.code, self.headers = status, code, headers


#: All that a route may raise.
ERRORS = (InputError, Refusal, RequestValidationError, HTTPException, ClientDisconnect, Exception)


def too_large() -> Refusal:
    detail = _("the request is larger than the limit of {n} MiB", n=capacity.REQUEST_BYTES >> 20)
    return Refusal(413, "too_large", detail)


def problem(error: Exception, language: Language) -> Problem:
    """Returns any error as the body of a reply."""
    refusal = _as_refusal(error)
    file, line = (error.file, error.line) if isinstance(error, InputError) else (None, None)
    return {
        "type": "about:blank",
        "title": HTTPStatus(refusal.status).phrase,
        "status": refusal.status,
        "detail": translated(str(refusal), language),
        "file": file,
        "line": line,
        "code": refusal.code,
    }


def response(error: Exception, language: Language) -> Response:
    body = problem(error, language)
    headers = _as_refusal(error).headers
    return Response(json.dumps(body), body["status"], headers, PROBLEM_JSON)


def _as_refusal(error: Exception) -> Refusal:
    match error:
        case Refusal():
            return error
        case InputError():
            return Refusal(404 if error.code == "not_found" else 422, error.code, str(error))
        case RequestValidationError():
            first = error.errors()[0]
            name = ".".join(map(str, first["loc"][1:2]))
            cause = _invalid(first["type"], shown(first.get("input")), first.get("ctx", {})) or first["msg"]
            return Refusal(422, "bad_argument", joined(": ", [name, cause]))
        case HTTPException(status_code=404):
            return Refusal(404, "not_found", _("Not Found"))
        case HTTPException():
            detail = _("Method Not Allowed") if error.status_code == 405 else error.detail
            return Refusal(error.status_code, "bad_request", detail, error.headers)
        case ClientDisconnect():
            return Refusal(400, "bad_request", _("the request was cut short"))
    return Refusal(500, "internal", _("a fault in Kvant itself; its log has the details"))


def _invalid(kind: str, value: str, terms: Mapping[str, object]) -> str | None:
    """Words what pydantic found wrong with a request, since its own messages have no translation."""
    choices = str(terms.get("expected")).replace(" or ", ", ")
    return {
        "missing": _("must be given"),
        "int_parsing": _("{value} is not a whole number", value=value),
        "bool_parsing": _("{value} is neither true nor false", value=value),
        "literal_error": _("{value} is not one of {choices}", value=value, choices=choices),
        "greater_than_equal": _("must be at least {least}", least=terms.get("ge")),
        "less_than_equal": _("must be at most {most}", most=terms.get("le")),
    }.get(kind)
