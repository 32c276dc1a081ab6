"""Each worked command gives the answer of a separate implementation of the rules."""

import json

import pytest

from tests.helpers import ROOT, ask

WORKED = ROOT / "fixtures" / "worked"
CASES = json.loads((WORKED / "index.json").read_text("utf-8"))
KEYS = ("group", "symbol", "account", "date", "instrument", "quantum", "rank", "kind", "offset")


def assert_gives_answer(expected, given, path="answer"):
    """Every field of a worked answer must come out. The order of rows is free, and so are extra fields."""
    if isinstance(expected, dict):
        for field, value in expected.items():
            assert field in given, f"{path}.{field} is missing"
            assert_gives_answer(value, given[field], f"{path}.{field}")
    elif isinstance(expected, list):
        assert len(given) == len(expected), path
        for row in expected:
            identity = {key: row[key] for key in KEYS if key in row}
            matches = [other for other in given if identity.items() <= other.items()]
            assert len(matches) == 1, f"{path} has {len(matches)} rows of {identity}"
            assert_gives_answer(row, matches[0], f"{path}{list(identity.values())}")
    elif isinstance(expected, float):
        tolerance = {"rel": 1e-6} if path.endswith((".iv", ".vega")) else {"abs": 1e-5}
        assert given == pytest.approx(expected, **tolerance), path
    else:
        assert given == expected, path


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["answer"])
def test_worked_case(case, monkeypatch):
    monkeypatch.chdir(WORKED.parent)
    expected = json.loads((WORKED / case["answer"]).read_text("utf-8"))
    given = ask(*case["command"].split())
    assert_gives_answer(expected, given)
    known = {"crossed_book", "no_contracts"}  # Stray orders lock books, and some assets are unlisted.
    assert {note["code"] for note in given["warnings"] if note["level"] == "doubt"} <= known
