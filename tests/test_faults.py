"""Each folder of fixtures/faults stands for a kind of fault, and its index says what must come out."""

import json
from decimal import Decimal
from functools import reduce

import pytest

from tests.helpers import ROOT, run, warnings

FAULTS = ROOT / "fixtures" / "faults"
CASES = json.loads((FAULTS / "index.json").read_text("utf-8"))


def holds(document, path, expected):
    value = reduce(lambda at, step: at[int(step) if step.isdigit() else step], path.split("."), document)
    is_decimal = isinstance(expected, str) and expected.replace(".", "").isdigit()
    return value is not None and Decimal(value) == Decimal(expected) if is_decimal else value == expected


@pytest.mark.parametrize("name", CASES)
def test_fault(name, monkeypatch):
    case = CASES[name]
    monkeypatch.chdir(FAULTS / name)
    done = run(*case["command"].split(), "--format", "json")
    if done.status == 2:
        assert case.get("refused") or case.get("or_refused"), done.err
        assert any(file.name in done.err for file in (FAULTS / name).iterdir()), done.err
        return
    document = json.loads(done.out)
    if case.get("or_warns") not in warnings(document):
        assert not case.get("refused")
        assert "warns" not in case or case["warns"] in warnings(document)
        assert [
            path for path, value in case.get("right", {}).items() if not holds(document, path, value)
        ] == []
