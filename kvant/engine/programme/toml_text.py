"""The text of a TOML file: parsing it within limits, and finding the line of a key."""

import re
import tomllib
from decimal import Decimal
from typing import Any

from kvant.common.errors import InputError
from kvant.common.words import _

#: The standard parser needs memory by the square of a key's parts, and a kilobyte for each table.
KEY_PARTS, NESTING, TABLES, WORD_LENGTH = 16, 16, 20_000, 1000

_BARE = r"[\w+:-]++"
_QUOTED = r""""(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?"""
_PART = re.compile(f"{_BARE}|{_QUOTED}")
#: A text that never ends is one token, so that no character is looked at twice.
_TOKEN = re.compile(
    r"#.*"
    r'|"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    rf"|(?P<dotted>(?:{_PART.pattern})(?:[ \t]*+\.[ \t]*+(?:{_PART.pattern}))*+)"
    r"|(?P<opening>[\[{])|(?P<closing>[\]}])"
)
_AFTER_KEY = re.compile(r"[ \t]*+[=\]]")


def parse_toml(text: str, file: str) -> dict[str, Any]:
    """Returns the file's tables, with fractions as decimals."""
    _check_limits(text, file)
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except (ValueError, ArithmeticError) as error:
        line = re.search(r"at line (\d+)", str(error))
        cause = _("is not valid TOML: {error}", error=error)
        raise InputError(cause, file, int(line[1]) if line else None) from None


def _check_limits(text: str, file: str) -> None:
    """Refuses a text that the standard parser would take far more memory for than its size."""
    depth = tables = 0
    for token in _TOKEN.finditer(text):
        parts = _PART.findall(token["dotted"] or "")
        if token["opening"]:
            depth += 1
            tables += 1
        elif token["closing"]:
            depth -= 1
        elif parts and _AFTER_KEY.match(text, token.end()):
            tables += len(parts) - 1
        if len(parts) > KEY_PARTS:
            cause = _("a key has more parts than the limit of {limit}", limit=KEY_PARTS)
        elif depth > NESTING:
            cause = _("tables and lists are nested deeper than the limit of {limit}", limit=NESTING)
        elif tables > TABLES:
            cause = _("has more tables and lists than the limit of {limit:,}", limit=TABLES)
        elif any(len(part) > WORD_LENGTH and part[0] not in "\"'" for part in parts):
            cause = _("a key or a number is longer than the limit of {limit:,} characters", limit=WORD_LENGTH)
        else:
            continue
        raise InputError(cause, file, text.count("\n", 0, token.start()) + 1, "too_large")


def line_of(text: str, key: str) -> int | None:
    """Returns the line of the file that comes closest to defining a dotted key."""
    wanted, best, closest = key.split("."), None, 0
    table: list[str] = []
    seen: dict[str, int] = {}
    assigned: list[str] = []
    items = 0
    for number, line in enumerate(text.splitlines(), 1):
        if header := re.match(r"\s*+(\[++)([\w. \"]++)\]++\s*+(#.*)?$", line):
            name = header[2].strip()
            table = name.replace('"', "").split(".")[:KEY_PARTS]
            if header[1] == "[[":
                seen[name] = seen.get(name, 0) + 1
            for end in range(len(table), 0, -1):
                if (prefix := ".".join(table[:end])) in seen:
                    table.insert(end, str(seen[prefix]))
            path = table
        elif assignment := re.match(r"\s*+([\w.\"]++)\s*+=", line):
            path = assigned = table + assignment[1].replace('"', "").split(".")
            items = line.count("{")
        elif line.lstrip().startswith("{"):  # A table in a list that runs over several lines.
            path = [*assigned, str(items + 1)]
            items += line.count("{")
        else:
            continue
        if len(path) > closest and wanted[: len(path)] == path:
            best, closest = number, len(path)
    return best
