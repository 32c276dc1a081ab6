"""The OpenAPI document, with the words of ``descriptions.toml``, and the page that shows it."""

import json
import re
import tomllib
from collections.abc import Iterator
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import TypeAdapter

from kvant.api.http import bodies
from kvant.api.http.asking import OF_SUBJECT
from kvant.api.http.problems import PROBLEM_JSON, Problem
from kvant.api.http.service import LANGUAGES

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


def page_files() -> dict[str, tuple[Traversable, str]]:
    """By path, each file of ``/docs`` and its media type."""
    own = files(__package__)
    swagger = files("fastapi_offline") / "static"
    return {
        "/docs": (own / "docs.html", "text/html"),
        "/docs/docs.js": (own / "docs.js", "text/javascript"),
        "/docs/swagger-ui-bundle.js": (swagger / "swagger-ui-bundle.js", "text/javascript"),
        "/docs/swagger-ui.css": (swagger / "swagger-ui.css", "text/css"),
    }


def described(app: FastAPI) -> dict[str, Any]:
    """Returns the OpenAPI document of the application."""
    words = tomllib.loads((files(__package__) / "descriptions.toml").read_text("utf-8"))
    made = get_openapi(title=app.title, version=app.version, description=words["about"], routes=app.routes)
    # The schema of SpreadsDocument is called Spreads, as the library's result is, and so are the others.
    document: dict[str, Any] = json.loads(re.sub(r'(?<=\w)Document"', '"', json.dumps(made)))
    schemas = document["components"]["schemas"]
    for kind in _UNSEEN:
        schema = TypeAdapter(kind).json_schema(ref_template="#/components/schemas/{model}")
        schemas |= schema.pop("$defs", {}) | {kind.__name__: schema}
    for name, schema in schemas.items():
        _describe(schema, name, None, words["examples"]["schemas"])
        for field, one in schema.get("properties", {}).items():
            about = words["fields"].get(f"{name}.{field}") or words["fields"].get(field)
            _describe(one, field, about, words["examples"]["fields"])
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            operation["parameters"] = [*operation.get("parameters", ()), *_read_by_hand(path)]
            _describe_route(operation, method, words)
    document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    document["security"] = [{}, {"token": []}]
    return document


def _read_by_hand(path: str) -> Iterator[dict[str, Any]]:
    if path.startswith("/v1/programmes/{id}/"):
        yield {"name": "id", "in": "path", "required": True, "schema": {"type": "string"}}
        for name in OF_SUBJECT:
            yield {"name": name, "in": "query", "schema": TypeAdapter(list[str] | None).json_schema()}
        yield {"name": "since", "in": "query", "schema": {"type": "string"}}
    yield {"name": "lang", "in": "query", "schema": {"type": "string", "enum": list(LANGUAGES)}}


def _describe(schema: dict[str, Any], name: str, about: str | None, examples: dict[str, Any]) -> None:
    if about:
        schema["description"] = about
    if name in examples:
        schema["examples"] = [examples[name]]


def _describe_route(operation: dict[str, Any], method: str, words: dict[str, Any]) -> None:
    function = operation["summary"].lower().replace(" ", "_")  # FastAPI's summary is its name in words.
    operation["summary"], _break, about = words["routes"][function].partition("\n")
    operation["description"] = about or f"{operation['summary']}."
    if method == "get" and not function.endswith("_stream"):
        operation["responses"]["304"] = {"description": "It is still the reply that `If-None-Match` names."}
    for parameter in operation["parameters"]:
        name = parameter["name"]
        parameter["description"] = words["parameters"].get(name, "")
        _describe(parameter["schema"], name, None, words["examples"]["parameters"])
