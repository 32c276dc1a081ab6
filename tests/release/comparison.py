"""What may differ from a release's answer: additions, prose, and the corrections listed here."""

import json
import math
from fnmatch import fnmatchcase
from typing import NamedTuple


class Correction(NamedTuple):
    """``question`` and ``path`` are as a failure prints them, and ``*`` stands for any text."""

    question: str
    path: str
    reason: str


_FROM_A_CLEARING = (
    "The texts take SP from a clearing, so the shipped programmes no longer follow last trades. "
    "The stored copies of those programmes still give the released figures."
)
#: Results that a release got wrong. Say why it was wrong, and test the right value elsewhere.
CORRECTIONS = [
    *(
        Correction(
            "kvant settle folders/every-key *",
            path,
            "A group's account has no log and no trades, so its fees are unknown. The bounds ignored that.",
        )
        for path in ("*.doubts", "*.1.total_high")
    ),
    *(
        Correction(
            "kvant settle worked/*",
            path,
            "A fault of a book put in doubt windows that it cannot have changed.",
        )
        for path in ("*.windows.*.doubts", "*.total_low", "*.total_high")
    ),
    Correction(
        "kvant settle folders/fix-alone *",
        "*.total_high",
        "The drop copy is the only source of trades, so the dates that it lacks have unknown fees.",
    ),
    Correction(
        "kvant settle folders/fix-carets-no-checksums *",
        "*.bad_checksum.level",
        "A log with no checksums shows no damage, so that is a note.",
    ),
    Correction(
        "kvant programmes * repo-gcc-7d -f json",
        "json.*board.*",
        "With no board, one-day volumes could feed the seven-day rating. GCOW is now assumed.",
    ),
    Correction("kvant p* *-futures[- ]*", "json.*spread_price.value", _FROM_A_CLEARING),
    *(
        Correction(f"kvant s* worked/{programme}* {flag} {programme}* *", "*", _FROM_A_CLEARING)
        for programme in ("foreign-futures", "agri-futures")
        for flag in ("-p", "--programme")
    ),
]

#: Fields of free text. Only whether they are null is promised.
PROSE = {"message", "how", "reason", "fix", "about", "problem", "remark", "detail", "title", "source", "duty"}
#: Lists of messages. Only whether they are empty is promised.
MESSAGES = {"errors", "missing"}
#: Lists that may gain rows anywhere, each with the fields that name a row. Other lists stay as they are.
GROWING = {
    "warnings": ("code",),
    "settings": ("name",),
    "statement": ("name",),
    "steps": ("name",),
    "figures": ("edition", "key"),
    "differences": ("key", "symbol", "figure"),
    "programmes": ("id",),
    "inputs": ("file",),
    "files": ("file",),
    "fits": (),
    "samples": ("code", "status", "group", "symbol", "instrument", "quantum", "rank", "kind", "offset"),
}
#: Lists of names that may gain others, if the released ones keep their relative order.
NAMES = {"columns", "sheets", "choices", "media", "types", "bases"}
#: Notes that are left out where they concern nothing in the result.
DISPENSABLE = {"missing_setting", "assumed_setting"}


def promised(value, name=""):
    """A document less what no release promises to keep."""
    if isinstance(value, dict):
        unpromised = _unpromised(value, name)
        return {field: promised(item, field) for field, item in value.items() if field not in unpromised}
    if isinstance(value, list):
        return bool(value) if name in MESSAGES else [promised(item, name) for item in value]
    if name == "count":
        return type(value).__name__
    return "prose" if name in PROSE and isinstance(value, str) else value


def _unpromised(row, table):
    if table == "inputs" and row["file"].startswith("programme ") and not row["file"].endswith(".toml"):
        return {"bytes", "sha256"}  # The text of a shipped programme may be edited.
    if table == "statement" and row["name"] == "kvant":
        return {"value"}  # The version.
    if table == "steps" and row.get("clause") is None:
        return {"clause"}  # A step may come to cite one.
    return set()


def breaks(question, released, today, corrections=CORRECTIONS):
    """A line for each place where today's answer breaks a promise of the released one."""
    excused = [one.path for one in corrections if fnmatchcase(question, one.question)]

    def compare(old, new, path):
        name = path.rpartition(".")[2]
        if isinstance(old, dict) and isinstance(new, dict):
            for field, value in old.items():
                inner = f"{path}.{field}".lstrip(".")
                yield from compare(value, new[field], inner) if field in new else report(inner, "is gone")
        elif not (isinstance(old, list) and isinstance(new, list)):
            if not _same(old, new):
                yield from report(path, f"was {_shown(old)}, is {_shown(new)}")
        elif name == "required":
            if added := [item for item in new if item not in old]:
                yield from report(path, f"now includes {added}")
        elif name in NAMES or (name == "files" and ".warnings." in f".{path}"):
            rest = iter(new)
            if lost := next((item for item in old if item not in rest), None):
                yield from report(path, f"{lost!r} is gone or has moved: {new}")
        elif name in GROWING:
            for row in old:
                yield from compare_row(row, new, GROWING[name], path)
        elif len(old) != len(new):
            yield from report(path, f"had {len(old)} items, has {len(new)}")
        else:
            for n, (one, other) in enumerate(zip(old, new, strict=True)):
                yield from compare(one, other, f"{path}.{n}")

    def compare_row(row, rows, keys, path):
        identity = {key: row[key] for key in keys if key in row}
        path = f"{path}.{'/'.join(map(str, identity.values())) or 'any'}"
        trials = [list(compare(row, other, path)) for other in rows if identity.items() <= other.items()]
        if trials:
            yield from min(trials, key=len)
        elif row.get("code") not in DISPENSABLE:
            yield from report(path, "is gone")

    def report(path, difference):
        if not any(fnmatchcase(path, pattern) for pattern in excused):
            yield f"{question}: {path}: {difference}"

    return list(compare(released, today, ""))


def _same(old, new):
    if type(old) is float and type(new) in (float, int):
        return math.isclose(old, new, rel_tol=1e-9, abs_tol=1e-12)
    return type(old) is type(new) and old == new


def _shown(value):
    return json.dumps(value, ensure_ascii=False)[:200]
