"""The OpenAPI document."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import TypeAdapter

from kvant.api.http import bodies
from kvant.api.http.problems import PROBLEM_JSON, Problem

PROBLEMS: dict[int | str, dict[str, Any]] = {
    status: {
        "description": about,
        "content": {PROBLEM_JSON: {"schema": {"$ref": "#/components/schemas/Problem"}}},
    }
    for status, about in (
        (422, "Bad input, in the request or in a file."),
        ("4XX", "No token, not allowed, no such thing, too large, or too often."),
    )
}
#: No route's signature names these.
_UNSEEN = (Problem, bodies.SpreadsBody, bodies.CheckBody, bodies.MarksBody)


def described(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(title=app.title, version=app.version, routes=app.routes)
    schemas = document["components"]["schemas"]
    for kind in _UNSEEN:
        schema = TypeAdapter(kind).json_schema(ref_template="#/components/schemas/{model}")
        schemas |= schema.pop("$defs", {}) | {kind.__name__: schema}
    document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    document["security"] = [{}, {"token": []}]
    return document
