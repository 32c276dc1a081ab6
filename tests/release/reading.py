"""Each form of Kvant's output, read into a plain document that can be compared."""

import csv
import hashlib
import io
import json
import re

import openpyxl
from prometheus_client.parser import text_string_to_metric_families

from tests.release.comparison import promised

_LONG_FLOAT = re.compile(r"-?\d+\.\d{10,}(e-?\d+)?")
_HELP_ENTRY = re.compile(r"^  (\S.*?)(?:  +(.*))?$((?:\n   .*)*)", re.MULTILINE)


def read_output(data, form):
    """Tables for the eye and HTML promise nothing but to be there."""
    readers = {"json": json.loads, "csv": _read_csv, "xlsx": _read_workbook, "metrics": _read_metrics}
    return {form: promised(readers[form](data))} if form in readers else {"has_output": bool(data)}


def _read_csv(data):
    def typed(cell):
        return float(cell) if _LONG_FLOAT.fullmatch(cell) else cell or None

    columns, *lines = csv.reader(io.StringIO(data.decode()))
    rows = [dict(zip(columns, map(typed, line), strict=True)) for line in lines]
    if columns[0] != "section":
        return {"columns": columns, "rows": rows}
    # Sections share their columns, so filling a cell that a section left empty is an addition.
    sections = {}
    for row in rows:
        filled = {column: cell for column, cell in row.items() if cell is not None}
        sections.setdefault(filled.pop("section"), []).append(filled)
    return {"columns": columns, **sections}


def _read_workbook(data):
    def plain(cell):
        return cell if isinstance(cell, str | int | float | None) else str(cell)  # A date or a duration.

    book = openpyxl.load_workbook(io.BytesIO(data))
    document = {"sheets": [], "headings": {}}
    for sheet in book:
        columns, *lines = list(sheet.values) or [()]
        if columns and not columns[0].islower():
            continue  # A sheet for the eye, whose headings are not the names of fields.
        document["sheets"].append(sheet.title)
        document["headings"][sheet.title] = {"columns": list(columns)}
        document[sheet.title.lower()] = [dict(zip(columns, map(plain, line), strict=True)) for line in lines]
    return document


def _read_metrics(data):
    metrics = {}
    for family in text_string_to_metric_families(data.decode()):
        field = "count" if family.name in ("kvant_warnings", "kvant_http_responses") else "value"
        samples = [{"name": one.name, **one.labels, field: float(one.value)} for one in family.samples]
        if family.type == "counter":  # Which statuses it has seen depends on the earlier questions.
            samples = [one for one in samples if one.get("status") == "200"]
        metrics[family.name] = {"type": family.type, "samples": samples}
    return metrics


def read_help(text):
    """A command's arguments, flags and subcommands."""

    def entries(heading):
        block = re.search(rf"(?ms)^\S*{heading}\S*:\n(.*?)(?:\n\n|\Z)", text)
        for head, *about in _HELP_ENTRY.findall(block[1] if block else ""):
            yield head, " ".join(" ".join(about).split())

    def is_required(about):
        return about.endswith("required]")

    arguments = {f"argument {n}": about for n, (_, about) in enumerate(entries("Arguments"), 1)}
    required, flags = [name for name, about in arguments.items() if is_required(about)], {}
    for head, about in entries("Options"):
        spellings = re.findall(r"(?<![\w-])--?[a-z][\w-]*", head)
        long = max(spellings, key=len)
        flag = {"long": long, "takes_value": not head.endswith(spellings[-1])}
        if choices := re.search(r"[<\[](\w+(?:\|\w+)+)[>\]]", head):
            flag["choices"] = choices[1].split("|")
        if default := re.search(r"default: ([^;\]]+)", about):
            flag["default"] = default[1]
        flags |= dict.fromkeys(spellings, flag)
        required += [long] * is_required(about)
    commands = {name: True for name, _ in entries("Commands")}
    offered = {"arguments": dict.fromkeys(arguments, True), "flags": flags, "commands": commands}
    return offered | {"required": required}


def read_openapi(document):
    def parameter(about):
        variants = about["schema"].get("anyOf", [about["schema"]])
        return {
            "in": about["in"],
            "types": sorted(variant["type"] for variant in variants if "type" in variant),
            "choices": [choice for variant in variants for choice in variant.get("enum", ())],
            "default": about["schema"].get("default"),
        }

    def route(operation):
        parameters = operation.get("parameters", [])
        return {
            "parameters": {one["name"]: parameter(one) for one in parameters},
            "required": [one["name"] for one in parameters if one.get("required")],
            "request": {"media": sorted(operation.get("requestBody", {}).get("content", ()))},
            "response": {"media": sorted(operation["responses"]["200"].get("content", ()))},
        }

    return {
        f"{method.upper()} {path}": route(operation)
        for path, methods in document["paths"].items()
        for method, operation in methods.items()
    }


def read_schemas(document):
    """The name of each schema, with those of its fields."""
    schemas = document.get("components", {}).get("schemas", {})
    return {name: dict.fromkeys(schema.get("properties", ()), True) for name, schema in schemas.items()}


def outline(answer):
    """Only the columns, or the outermost fields and their types, of a result whose rows may change."""
    if "csv" in answer:
        return answer | {"csv": {"columns": answer["csv"]["columns"]}}
    return answer | {"json": {field: type(value).__name__ for field, value in answer["json"].items()}}


def digests(rows):
    """A digest of each field of the rows, since real data may not be copied into the project."""

    def digest(field):
        cells = [f"{row[field]:.7g}" if isinstance(row[field], float) else row[field] for row in rows]
        return hashlib.sha256(json.dumps(cells).encode()).hexdigest()[:16]

    return {"number": len(rows)} | {field: digest(field) for field in (rows[0] if rows else ())}
