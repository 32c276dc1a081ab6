"""Somebody else's file never stops the folder, and is never taken for one of ours."""

import gzip
import json
import random

import pytest

from tests.feeds.test_saved_forms import seven_zipped, zip_of
from tests.helpers import PAPER_TOTAL, ask, refusal, run, settle, warnings, where

NOISE = random.Random(1).randbytes(300_000)
BARS = b"<TICKER>,<PER>,<DATE>,<OPEN>,<HIGH>,<LOW>,<CLOSE>\n" + b"".join(
    b"NG,D,%d,3,4,2,3\n" % n for n in range(900)
)
SETTINGS = json.dumps({"name": "robot", "window": {"width": 800}, "recent": ["a", "b"] * 50}).encode()


def reply(block, columns, *rows):
    return json.dumps({block: {"columns": columns.split(), "data": rows}}).encode()


SHARES = reply(
    "history",
    "BOARDID TRADEDATE SECID NUMTRADES VALUE",
    *[["TQBR", "2026-04-01", "SBER", 1, n] for n in (1, 2)],
)
FOREIGN = {
    "bars": BARS,
    "bars with our headings": b"date,symbol,open,high,low,close,volume\n2026-04-01,BRM6,1,1,1,1,0.5\n",
    "history of shares": SHARES,
    "history of bonds": SHARES.replace(b"TQBR", b"TQCB").replace(b"SBER", b"RU000A0JX0J2"),
    "running prices of shares": reply(
        "marketdata", "SECID BOARDID LAST UPDATETIME", ["SBER", "TQBR", 1, "10:00"]
    ),
    "cut listing of shares": reply("securities", "SECID MINSTEP FACEVALUE", *[["SBER", 1, 3]] * 9)[:-20],
    "noise": NOISE,
    "noise with no line break": NOISE.replace(b"\n", b"").replace(b"\r", b""),
    "noise like xml": b"<a" + NOISE,
    "noise like bzip2": b"BZh" + NOISE,
    "zeros": bytes(200_000),
    "one long script": b"var a=1;function f(b){return b}" * 9000,
    "cut json": SETTINGS[:-30],
    "json with comments": b'{"theme": "dark", // by day too\n}',
    "json with a thousand keys": json.dumps({f"k{n}": n for n in range(2000)}).encode(),
    "a robot's state": lambda: (
        b'[{"orders": [' + b'{"time": 1, "symbol": "X", "price": 1},' * 120_000 + b"0]}]"
    ),
    "cut xml": b'<?xml version="1.0"?><rss version="2.0"><channel><title>News',
    "xml with a dtd": b'<?xml version="1.0"?><!DOCTYPE plist PUBLIC "x" "y"><plist version="1.0"/>',
    "cut gzip of bars": gzip.compress(BARS)[:-30],
    "cut zip of photos and bars": zip_of({"bars.csv": BARS, "a.jpg": NOISE})[:-1000],
    "word document": zip_of({"[Content_Types].xml": b"<Types/>", "word/document.xml": b"<w:p/>"}),
    "cut word document": zip_of({"[Content_Types].xml": b"<Types/>", "word/document.xml": NOISE})[:-1000],
    "7z of a picture past the limit": lambda: seven_zipped({"a.bmp": bytes(40_000_000)}),
}


@pytest.mark.parametrize("kind", FOREIGN)
def test_it_is_named_and_passed_over(paper, kind):
    (paper / "extra").write_bytes(FOREIGN[kind]() if callable(FOREIGN[kind]) else FOREIGN[kind])
    statement = settle(paper)
    assert statement["groups"][0]["total"] == PAPER_TOTAL
    assert "extra" in warnings(statement)["unrecognised_file"]
    assert [row["file"] for row in where(ask("inspect", paper)["files"], taken_for=None)] == ["extra"]


MARKS = json.dumps(
    [{"time": "2026-04-01 10:00", "symbol": "BRM6", "price": 70, "source": "robot"}] * 9
).encode()
OURS = {
    "records": lambda log: MARKS[:-9],
    "the first record": lambda log: MARKS[:45],
    "history": lambda log: reply("history", "TRADEDATE SECID SETTLEPRICE", *[["2026-04-01", "BRM6", 1]] * 9)[
        :-9
    ],
    "a log beside a photo": lambda log: zip_of({"a.jpg": NOISE, "orders.csv": log})[:-300],
    "a log cut above its header": lambda log: gzip.compress(log)[:120],
    "a workbook": lambda log: zip_of({"docProps/app.xml": b"<a b='c'/>", "xl/workbook.xml": NOISE})[:-1000],
    "a cut 7z": lambda log: seven_zipped({"orders.csv": log})[:-30],
    "a spoilt 7z": lambda log: (data := seven_zipped({"orders.csv": log}))[:400] + bytes(4) + data[404:],
    "an encrypted 7z": lambda log: seven_zipped({"orders.csv": log}, password="x"),
    "a 7z past the limit": lambda log: seven_zipped({"orders.csv": log + b"\n" * 40_000_000}),
}


@pytest.mark.parametrize("kind", OURS)
def test_what_may_be_ours_is_still_refused(paper, kind):
    (paper / "extra").write_bytes(OURS[kind]((paper / "orders.csv").read_bytes()))
    assert refusal("settle", paper, "--month", "2026-04").startswith("error: extra")


@pytest.mark.parametrize("form", ["json", "csv", "xlsx", "html", "table"])
def test_our_own_statements_change_nothing(paper, repo, form):
    for root, command in ((paper, "settle"), (repo, "rank")):
        question = command, root, "--month", "2026-04"
        before = ask(*question)
        assert run(*question, "--format", form, "--output", root / "saved").status == 0
        assert (root / "saved").stat().st_size and ask(*question) == before


def test_the_word_kvant_does_not_hide_a_table(paper):
    (paper / "extra").write_text("Made for Kvant\nwhen,what\n1,2\n")
    assert "unrecognised_file" in warnings(settle(paper))
