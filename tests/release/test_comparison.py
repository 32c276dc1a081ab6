"""The comparison lets additions and prose through, and nothing else."""

import pytest

from tests.release.comparison import Correction, breaks, promised

NO_LOG = {"code": "no_log", "message": "no log", "count": 2}
FLOOR = {"name": "floor", "value": "underlying"}
FIT = {"settings": {"floor": "absolute"}, "differences": 0}


def broken(released, today, *corrections):
    return breaks("ask", promised(released), promised(today), corrections)


@pytest.mark.parametrize(
    ("released", "today"),
    [
        ({"rows": [{"iv": 0.4}]}, {"rows": [{"iv": 0.4 + 1e-14, "safe_spread": "1"}], "readings": []}),
        ({"warnings": [NO_LOG]}, {"warnings": [{"code": "log_gap"}, NO_LOG | {"message": "-", "count": 3}]}),
        ({"warnings": [{"code": "missing_setting"}]}, {"warnings": []}),
        ({"settings": [FLOOR]}, {"settings": [{"name": "sampling", "value": "latest"}, FLOOR]}),
        ({"fits": [FIT]}, {"fits": [FIT | {"differences": 4}, FIT | {"settings": FIT["settings"] | FLOOR}]}),
        ({"columns": ["a", "b"]}, {"columns": ["a", "new", "b"]}),
        ({"required": ["--month"]}, {"required": []}),
        ({"inputs": [{"file": "programme a", "sha256": "1"}]}, {"inputs": [{"file": "programme a"}]}),
    ],
)
def test_what_may_differ(released, today):
    assert broken(released, today) == []


@pytest.mark.parametrize(
    ("released", "today", "message"),
    [
        ({"rows": [{"total": "1.00"}]}, {"rows": [{"total": "1.01"}]}, 'rows.0.total: was "1.00", is "1.01"'),
        ({"total": "1"}, {"total": 1}, 'total: was "1", is 1'),
        ({"l": 1}, {"l": True}, "l: was 1, is true"),
        ({"iv": 0.4}, {"iv": 0.400001}, "iv: was 0.4, is 0.400001"),
        ({"ask": None}, {}, "ask: is gone"),
        ({"rows": [1]}, {"rows": [1, 2]}, "rows: had 1 items, has 2"),
        ({"problem": None}, {"problem": "no price"}, 'problem: was null, is "prose"'),
        ({"warnings": [NO_LOG]}, {"warnings": []}, "warnings.no_log: is gone"),
        ({"fits": [FIT]}, {"fits": [FIT | {"differences": 4}]}, "fits.any.differences: was 0, is 4"),
        ({"columns": ["a", "b"]}, {"columns": ["b", "a"]}, "columns: 'b' is gone or has moved: ['b', 'a']"),
        ({"required": []}, {"required": ["--lang"]}, "required: now includes ['--lang']"),
    ],
)
def test_what_may_not(released, today, message):
    assert broken(released, today) == [f"ask: {message}"]


def test_a_correction_excuses_only_its_own_question_and_path():
    corrections = Correction("a*", "rows.*.total", "It was wrong."), Correction("other", "*", "So was this.")
    released, today = {"rows": [{"total": "1", "l": 1}]}, {"rows": [{"total": "2", "l": 0}]}
    assert broken(released, today, *corrections) == ["ask: rows.0.l: was 1, is 0"]
