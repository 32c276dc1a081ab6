"""Each folder of fixtures/faults stands for a kind of fault, and its index says what must come out."""

import json
from decimal import Decimal

import pytest

from tests.helpers import FAULTS, fault_cases, run, warnings

CASES = fault_cases()
DEMANDS = {"right", "refused", "warns", "never", "sound"}
KEYS = {"command", "why", "or_refused", "or_warns", "or_bounds", *DEMANDS}


def value_at(document, path):
    for step in path.split("."):
        document = document[int(step) if step.isdigit() else step]
    return document


def holds(document, path, expected):
    value = value_at(document, path)
    is_decimal = isinstance(expected, str) and expected.replace(".", "").isdigit()
    return value is not None and Decimal(value) == Decimal(expected) if is_decimal else value == expected


def within_bounds(document, path, expected):
    low, high = (value_at(document, f"{path}_{end}") for end in ("low", "high"))
    return Decimal(low) <= Decimal(expected) <= Decimal(high or "Infinity")


@pytest.mark.parametrize("name", CASES)
def test_fault(name, monkeypatch):
    case = CASES[name]
    assert set(case) <= KEYS
    assert set(case) & DEMANDS
    monkeypatch.chdir(FAULTS / name)
    done = run(*case["command"].split(), "--format", "json")
    if done.status == 2:
        assert case.get("refused") or case.get("or_refused"), done.err
        assert any(file.name in done.err for file in (FAULTS / name).iterdir()), done.err
        return
    document = json.loads(done.out)
    codes = set(warnings(document))
    doubts = [note["code"] for note in document["warnings"] if note["level"] == "doubt"]
    assert codes & set(case.get("never", ())) == set()
    if case.get("sound"):
        assert doubts == []
    if case.get("or_warns") in codes:
        return
    assert not case.get("refused")
    assert "warns" not in case or case["warns"] in codes
    for path, expected in case.get("right", {}).items():
        if case.get("or_bounds") and doubts and path.endswith(".total"):
            assert within_bounds(document, path, expected), path
        else:
            assert holds(document, path, expected), f"{path} is {value_at(document, path)}, not {expected}"
