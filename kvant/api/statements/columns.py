"""The tables that programs read. Their names and headings are the same in every language."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

from kvant import __version__
from kvant.api.statements.sections import Row, printable

_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]?\d+)?")
_SLOT = (
    "instrument quantum rank kind offset symbol strike start end min_size max_spread iv vega expiry "
    "central_strike price problem"
)
#: The columns that keep their places. Any other comes after them all, wherever JSON has it.
FIRST = {
    "check": f"{_SLOT} ok bid ask cause reason fix changes",
    "status": f"{_SLOT} group quoted slack quoted_now cause reason",
    "statement": "name value",
    "totals": "group accounts instruments_inferred total other_reading shortfall",
    "instruments": "group instrument name rebate_base rebate fixed fixed_shares over_cap total shortfall",
    "misses": "group instrument quantum rank used allowed left dates voided",
    "days": "group trading_day pay symbol account date quoted effective_spread passive_volume traded_volume "
    "kv kt ks rating met",
    "windows": "group instrument quantum rank date trading_day ts topt tmm tmst i l met voided "
    "fee_active unquoted",
    "makers": "symbol account fulfilled days_met days_needed rating place rebate prize shortfall",
    "settings": "name value origin",
    "warnings": "code message count",
    "inputs": "file bytes sha256",
}


def data_tables(doc: Any) -> dict[str, list[Row]]:
    """Returns a settlement or a ranking as tables of flat rows, by name."""
    about = {
        "programme": doc["programme"],
        "edition": "; ".join(doc["editions"]),
        "month": doc["month"],
        "until": doc["until"],
        "kvant": __version__,
        "made_by": "Kvant",
    }
    if doubts := [one["code"] for one in doc["warnings"] if one["level"] == "doubt"]:
        about["doubts"] = "; ".join(doubts)
    parts: dict[str, list[Row]] = {"statement": [{"name": n, "value": value} for n, value in about.items()]}
    if "groups" in doc:
        inner = ("instruments", "misses", "days", "windows")
        parts["totals"] = [_without(group, *inner) for group in doc["groups"]]
        parts |= {n: [{"group": g["group"], **row} for g in doc["groups"] for row in g[n]] for n in inner}
    else:
        makers = [{"symbol": one["symbol"], **maker} for one in doc["symbols"] for maker in one["makers"]]
        parts["makers"] = [_without(maker, "days") for maker in makers]
        parts["days"] = [
            {"symbol": m["symbol"], "account": m["account"], **d} for m in makers for d in m["days"]
        ]
    parts |= {name: doc.get(name, []) for name in ("settings", "warnings", "inputs")}
    if "readings" in doc:
        parts["readings"] = doc["readings"]
    if doc.get("trades"):
        parts["trades"] = doc["trades"]
    return {name: list(map(flat, rows)) for name, rows in parts.items()}


def header(parts: dict[str, list[Row]]) -> list[str]:
    """Returns the columns of some tables together, those of ``FIRST`` before the others."""
    first = {section: FIRST.get(section, "").split() for section in parts}
    names = dict.fromkeys((section, name) for section, rows in parts.items() for row in rows for name in row)
    ordered = sorted(names, key=lambda pair: pair[1].partition(".")[0] not in first[pair[0]])
    return list(dict.fromkeys(name for _section, name in ordered))


def as_one_table(doc: Any) -> tuple[list[Row], list[str]]:
    """Returns a statement's rows and columns. The first column says which table a row is of."""
    parts = data_tables(doc)
    rows: list[Row] = [{"section": name, **row} for name, own in parts.items() for row in own]
    return rows, ["section", *header(parts)]


def flat(row: Row, prefix: str = "") -> dict[str, Any]:
    """Nested objects as dotted columns, and lists as one cell."""
    cells: dict[str, Any] = {}
    for name, value in row.items():
        if isinstance(value, dict):
            cells |= flat(value, f"{prefix}{name}.")
        elif isinstance(value, list):
            items = (" ".join(map(str, one.values())) if isinstance(one, dict) else str(one) for one in value)
            cells[prefix + name] = "; ".join(items)
        else:
            cells[prefix + name] = value
    return cells


def as_csv(rows: Iterable[Row], first: Sequence[str] = ()) -> bytes:
    """Writes rows as CSV.

    ``first`` are the leading columns. Text that could pass for a formula gets a leading apostrophe.
    """

    cells = [flat(row) for row in rows]
    names = list(dict.fromkeys([*first, *(name for row in cells for name in row)]))
    out = io.StringIO()
    plain = csv.writer(out, lineterminator="\n")
    quoted = csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for line in [names, *([_csv_text(row.get(name)) for name in names] for row in cells)]:
        if any(";" in text for text in line):
            # A Russian spreadsheet would split a cell at its semicolon.
            quoted.writerow([re.sub(r";(?=\s*[=+@-])", ";'", text) for text in line])
        else:
            plain.writerow(line)
    return out.getvalue().encode()


def _csv_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    text = printable(str(value))
    is_risky = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return f"'{text}" if is_risky else text


def _without(row: Row, *names: str) -> Row:
    return {name: value for name, value in row.items() if name not in names}
