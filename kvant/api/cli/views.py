"""Each document as the sheets that a person reads in a terminal."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import groupby
from typing import Any

from kvant.api.statements.sheets import Row, Sheet
from kvant.common.findings import Note
from kvant.desk.documents import Basis, WindowKey
from kvant.desk.documents.explanation import Explanation
from kvant.desk.documents.folder import Fetched, Inspection, ProgrammeDetail, ProgrammeDiff, Programmes
from kvant.desk.documents.month import MissRow, Ranking, Reconciliation, Statement, WhatIfResult
from kvant.desk.documents.quoting import Chain, Check, SpreadRow, Spreads
from kvant.desk.documents.status import Presence, Status


def roubles(amount: str | None) -> str | None:
    return amount and f"{Decimal(amount):,}"


def duration(seconds: float) -> str:
    whole = int(abs(seconds))
    return f"{'-' * (seconds < 0)}{whole // 3600}:{whole // 60 % 60:02d}:{whole % 60:02d}"


def _clock(moment: str) -> str:
    return moment[11:-6].removesuffix(":00")


def _moment(moment: str) -> str:
    return f"{moment[:10]} {moment[11:19]}"


def _window(row: WindowKey) -> dict[str, Any]:
    return {"k": row["instrument"], "q": row["quantum"], "rank": row["rank"]}


def _slot(row: SpreadRow) -> dict[str, Any]:
    offset = row["offset"]
    place = (
        ""
        if offset is None
        else " CS" + ("" if offset == "0" else offset if offset[0] == "-" else f"+{offset}")
    )
    return {
        "slot": row["kind"] + place,
        "symbol": row["symbol"],
        "size": row["min_size"],
        "limit": row["max_spread"],
    }


def _used(title: str, rows: Sequence[Row], *always: str) -> Sheet:
    """Without the columns that are empty in every row."""
    names = dict.fromkeys(name for row in rows for name in row)
    return Sheet(
        title,
        rows,
        [n for n in names if n in always or any(row.get(n) is not None for row in rows)] or ["none"],
    )


def _why_empty(warnings: list[Note]) -> str:
    """No rows may also mean that the data cannot say what is due."""
    certain = any(note["code"] == "nothing_due" for note in warnings)
    return "nothing is due" if certain else "the data does not show what is due"


def spreads(doc: Spreads) -> Iterator[Sheet]:
    when = f"at {_moment(doc['at'])}" if doc["at"] else f"on {doc['date']}"
    what = "due" if doc["rows"] else _why_empty(doc["warnings"])
    yield Sheet(f"{doc['programme']}: {what} {when}, Moscow time")
    for (k, q), found in groupby(doc["rows"], lambda row: (row["instrument"], row["quantum"])):
        rows = [
            {"rank": row["rank"], "from": _clock(row["start"]), "to": _clock(row["end"])}
            | _slot(row)
            | {
                "strike": row["strike"],
                "expiry": row["expiry"],
                "future": row["price"],
                "iv": row["iv"],
                "vega": row["vega"],
                "problem": row["problem"],
            }
            for row in sorted(found, key=lambda row: (row["rank"], row["start"]))
        ]
        yield _used(f"Instrument {k}, quantum {q}", rows, "limit")


def chain(doc: Chain) -> Iterator[Sheet]:
    yield Sheet(f"Options on {doc['asset']} at the start of {doc['date']}")
    for (expiry, series, future, centre), rows in groupby(
        doc["rows"], lambda r: (r["expiry"], r["series"], r["underlying"], r["central_strike"])
    ):
        shown = [
            {name: dict(row)[name] for name in ("symbol", "kind", "strike", "price", "iv", "vega", "problem")}
            for row in rows
        ]
        yield _used(
            f"Expiry {expiry}, series {series or 'unknown'}, on {future}, central strike "
            f"{centre or 'unknown'}",
            shown,
            "iv",
        )


def check(doc: Check) -> Iterator[Sheet]:
    rows = [
        _window(row)
        | _slot(row)
        | {"bid": row["bid"], "ask": row["ask"], "verdict": row["reason"] or "ok", "fix": row["fix"]}
        for row in sorted(doc["rows"], key=lambda row: row["ok"])
    ]
    yield _used(f"{doc['programme']} at {_moment(doc['at'])}", rows)
    failing = sum(not row["ok"] for row in doc["rows"])
    verdict = (
        f"FAILED: {failing} of {len(rows)} slots are not met"
        if failing
        else f"OK: all {len(rows)} slots are met"
    )
    yield Sheet(
        verdict
        if rows
        else "Nothing is due at that moment"
        if doc["ok"]
        else "FAILED: no slot could be worked out"
    )


def presence(doc: Presence) -> Iterator[Sheet]:
    spent = {"quoted": doc["quoted"], **doc["unquoted"], "length": doc["length"]}
    rows = [
        {
            "state": name.replace("_", " "),
            "seconds": s,
            "time": duration(s),
            "share": f"{s / doc['length']:.2%}",
        }
        for name, s in spent.items()
    ]
    yield Sheet(doc["symbol"], rows)


def _basis(doc: Basis) -> Iterator[Sheet]:
    until = f", until {_moment(doc['until'])}" if doc["until"] else ""
    yield Sheet(
        f"{doc['programme']}, {doc['month']}{until} (edition: {'; '.join(doc['editions']) or 'none'})"
    )
    yield Sheet(
        "Settings: "
        + (", ".join(f"{one['name']}={one['value'] or '(unset)'}" for one in doc["settings"]) or "none")
    )


def _misses(row: MissRow) -> dict[str, Any]:
    return {
        "k": row["instrument"],
        "q": row["quantum"],
        "rank": row["rank"],
        "used": row["used"],
        "allowed": row["allowed"],
        "voided": row["voided"],
    }


def statement(doc: Statement, *, every_window: bool = False) -> Iterator[Sheet]:
    yield from _basis(doc)
    for group in doc["groups"]:
        weak = [w for w in group["windows"] if every_window or not w["met"]]
        rows = [
            {
                "date": w["date"],
                "k": w["instrument"],
                "q": w["quantum"],
                "rank": w["rank"],
                "quoted": f"{w['tmm'] / w['topt']:.2%}",
                "weakest": f"{w['tmst'] / w['ts']:.2%}",
                "I": w["i"],
                "L": w["l"],
                "met": w["met"],
                "fee": w["fee_active"],
                "main_cause": max(w["unquoted"], key=w["unquoted"].__getitem__, default="").replace("_", " "),
            }
            for w in weak
        ]
        yield _used(
            f"Windows{'' if every_window else ' not met'}: {len(weak)} of {len(group['windows'])}", rows
        )
        yield _used("Misses", [_misses(row) for row in group["misses"] if row["used"] or row["voided"]])
        causes = [({"k": one["instrument"]}, one["shortfall"]) for one in group["instruments"]] + [
            ({"k": "all"}, group["shortfall"])
        ]
        lost = [
            key
            | {
                name: roubles(str(amount))
                for name, amount in parts.items()
                if doc["until"] or name != "not_yet_due"
            }
            for key, parts in causes
        ]
        yield Sheet("The best possible pay, and what each cause took from it", lost)
        pay = [
            {
                "k": one["instrument"],
                "instrument": one["name"],
                "rebate_base": roubles(one["rebate_base"]),
                "rebate": roubles(one["rebate"]),
                "fixed": roubles(one["fixed"]),
                "over_cap": roubles(one["over_cap"]) if Decimal(one["over_cap"]) else None,
                "total": roubles(one["total"]),
            }
            for one in group["instruments"]
        ]
        inferred = " (instruments inferred from the orders placed)" * group["instruments_inferred"]
        yield _used(f"Pay of group {group['group']}, in roubles{inferred}", pay, "rebate", "fixed")
        yield Sheet(f"Total for group {group['group']}: {group['total']} RUB")
        if other := group["other_reading"]:
            yield Sheet(f"With fixed_pay={other['fixed_pay']} it would be {other['total']} RUB")


def ranking(doc: Ranking) -> Iterator[Sheet]:
    yield from _basis(doc)
    for symbol in doc["symbols"]:
        rows = [
            {
                "place": m["place"],
                "account": m["account"],
                "days_met": m["days_met"],
                "needed": m["days_needed"],
                "fulfilled": m["fulfilled"] or ("not so far" if doc["until"] else False),
                "rating": m["rating"],
                "rebate": roubles(m["rebate"]),
                "prize": roubles(m["prize"]) or "unknown",
            }
            for m in symbol["makers"]
        ]
        yield Sheet(symbol["symbol"], rows)


def status(doc: Status, *, most_rows: int | None = None) -> Iterator[Sheet]:
    last = _moment(doc["last_event"]) if doc["last_event"] else "none"
    yield Sheet(
        f"{doc['programme']} at {_moment(doc['at'])}; last event: {last}"
        + ("" if doc["rows"] else f"; {_why_empty(doc['warnings'])}")
    )
    several = len({group["group"] for group in doc["groups"]}) > 1

    def whose(name: str) -> dict[str, Any]:
        return {"group": name if several else None}

    slots = [
        whose(row["group"])
        | _window(row)
        | _slot(row)
        | {
            "quoted": duration(row["quoted"]),
            "slack": duration(row["slack"]),
            "now": row["reason"] or "quoted",
        }
        for row in doc["rows"][:most_rows]
    ]
    yield _used(
        "Slots, the weakest first" + (f" ({len(slots)} of {len(doc['rows'])})" if most_rows else ""), slots
    )
    windows = [
        whose(w["group"])
        | _window(w)
        | {
            "symbol": w["symbol"],
            "ends": _clock(w["end"]),
            "slack": duration(w["slack"]),
            "best_I": w["best_i"],
            "can_be_met": w["can_be_met"],
        }
        for w in doc["windows"][:most_rows]
    ]
    yield _used("Running windows", windows)
    for group in doc["groups"]:
        name = " ".join(filter(None, (group["group"], group["symbol"])))
        rows = [
            _misses(row) | {"left": row["left"], "next_miss_costs": roubles(row["next_miss_cost"])}
            for row in group["misses"][:most_rows]
        ]
        yield _used(f"Misses in {doc['month']}, {name}", rows)
        yield Sheet(
            f"Pay so far: {group['pay_so_far']} RUB; best within reach: {group['best_within_reach']} RUB"
        )


def explanation(doc: Explanation) -> Iterator[Sheet]:
    if not doc["limits"] and not doc["windows"]:
        yield Sheet("Nothing to explain")
    for limit in doc["limits"]:
        title = "k={k}, q={q}, rank {rank}, {slot} ".format(**_window(limit), **_slot(limit))
        yield Sheet(
            f"{title}{limit['symbol'] or ''}, {_moment(limit['start'])} to {_clock(limit['end'])}",
            limit["steps"],
        )
    for window in doc["windows"]:
        yield Sheet(
            "Window k={k}, q={q}, rank {rank}".format(**_window(window))
            + f" on {window['date']}, {window['group']}",
            window["steps"],
        )
        rows = [
            {
                "from": _clock(g["start"]),
                "to": _clock(g["end"]),
                "seconds": g["seconds"],
                "slot": g["slot"],
                "symbol": g["symbol"],
                "cause": g["reason"],
                "begun_by": g["file"] and f"{g['file']}, line {g['line']}",
            }
            for g in window["gaps"]
        ]
        yield _used(
            "Its gaps"
            + (
                f": the {len(rows)} longest of {window['gap_count']}"
                if len(rows) < window["gap_count"]
                else ""
            ),
            rows,
        )


def what_if(doc: WhatIfResult) -> Iterator[Sheet]:
    yield from _basis(doc)
    yield _used(
        f"With quotes {doc['tighter']} tick(s) tighter and {doc['larger']} lot(s) larger, and the same "
        "trades",
        doc["rows"],
    )
    yield Sheet(
        f"Total: {doc['total_if']} RUB instead of {doc['total']}, a change of {Decimal(doc['change']):+}"
    )


def reconciliation(doc: Reconciliation) -> Iterator[Sheet]:
    yield Sheet(
        f"{doc['programme']}: {len(doc['differences'])} difference(s) in {doc['compared']} row(s) of "
        "the exchange"
    )
    rows = [
        {
            "symbol": r["symbol"],
            "from": _moment(r["start"]),
            "figure": r["figure"],
            "ours": r["ours"],
            "theirs": r["theirs"],
            "exchange_says_not": ", ".join(r["not_maintained"]) or None,
            "where": f"{r['file']}, line {r['line']}",
        }
        for r in doc["differences"]
    ]
    yield _used("Differences", rows, "ours")
    yield _used(
        "Readings, the best fit first",
        [{**fit["settings"], "differences": fit["differences"]} for fit in doc["fits"]],
    )
    for name, values in doc["best"].items():
        yield Sheet(
            f"Best fit: {name}={values[0]}" if len(values) == 1 else f"Not decided by this export: {name}"
        )


def inspection(doc: Inspection) -> Iterator[Sheet]:
    yield _used("Files", doc["files"]) if doc["files"] else Sheet("The folder has no data files")
    yield from (Sheet(f"Missing: {what}") for what in doc["missing"])


def fetched(doc: Fetched) -> Iterator[Sheet]:
    yield Sheet(f"Wrote {len(doc['files'])} file(s)", doc["files"])


def programmes(doc: Programmes) -> Iterator[Sheet]:
    rows = [
        {
            "id": p["id"],
            "title": p["title"],
            "instruments": len(p["instruments"]),
            "editions": "; ".join(p["editions"]),
        }
        for p in doc["programmes"]
    ]
    yield Sheet("Programmes", rows)


def programme(doc: ProgrammeDetail) -> Iterator[Sheet]:
    yield Sheet(f"{doc['id']}: {doc['title']}" + (f" ({doc['source']})" if doc["source"] else ""))
    yield _used(
        "Settings", [{**one, "choices": ", ".join(one["choices"]) or None} for one in doc["settings"]]
    )
    for edition, rows in groupby(doc["figures"], lambda row: row["edition"]):
        yield _used(
            f"Edition: {edition}",
            [
                {"key": r["key"], "clause": r["clause"], "setting": r["setting"], "value": r["value"]}
                for r in rows
            ],
        )


def programme_diff(doc: ProgrammeDiff) -> Iterator[Sheet]:
    yield Sheet(f"{len(doc['differences'])} difference(s)", doc["differences"])
