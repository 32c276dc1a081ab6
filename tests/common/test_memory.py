import json
import subprocess
import sys
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from attrs import evolve, field, fields, frozen

from kvant.common.findings import Finding
from kvant.common.keys import NOT_AN_INPUT, key_of
from kvant.common.language import translated
from kvant.common.memory import Memory
from kvant.common.packing import pack, unpack
from kvant.common.words import _
from kvant.desk.jobs.cache import Cache
from kvant.engine.market.prices import Mark
from kvant.engine.replay.events import Cause

CALLS = []


@frozen
class Job:
    size: int
    swapped: bool = field(default=False, eq=False)
    scratch: str = field(default="", metadata=NOT_AN_INPUT)


def doubled(job):
    CALLS.append(job)
    return 2 * job.size


def test_values_that_differ_have_different_keys():
    values = [None, 0, False, 0.0, "0", b"0", Decimal(0), Decimal("0.0"), Fraction(0), (), {}, set(), (0,)]
    values += [((0,),), (0, 0), ("0,0",), {0: 0}, {0}, np.zeros(1), np.zeros(1, int), np.zeros((1, 1), int)]
    values += [_("{n}", n=0), partial(doubled, 0), doubled, Job, date(2026, 1, 1), "2026-01-01"]
    assert len({key_of(value) for value in values}) == len(values)


def test_every_field_of_a_record_is_in_its_key_unless_it_is_marked():
    changed = {one.name: key_of(evolve(Job(1), **{one.name: 7})) != key_of(Job(1)) for one in fields(Job)}
    assert changed == {"size": True, "swapped": True, "scratch": False}


def test_a_key_is_the_same_in_another_process():
    code = "from kvant.common.keys import key_of; print(key_of({'a', 'b', 'c', 'd'}))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == key_of(set("dcba"))


@pytest.mark.parametrize("value", [object(), lambda: 0])
def test_what_may_hide_an_input_has_no_key(value):
    with pytest.raises(TypeError, match="has no key"):
        key_of(value)


def test_a_result_is_worked_out_again_only_once_it_has_aged_out():
    CALLS.clear()
    memory = Memory(2)
    assert [memory.call(doubled, Job(size)) for size in (1, 2, 1, 3, 1, 2)] == [2, 4, 2, 6, 2, 4]
    assert [job.size for job in CALLS] == [1, 2, 3, 2]


def test_heavy_results_leave_room_for_fewer():
    memory = Memory(5, weigh=len)
    for key, result in (("a", "xx"), ("b", "xx"), ("a", "xxx"), ("c", "x")):
        memory.keep(key, result)
    assert [memory.recall(key) for key in "abc"] == ["xxx", None, "x"]


def test_only_the_new_jobs_of_many_are_done_and_each_once():
    CALLS.clear()
    memory = Memory(9)
    memory.map(partial(map, doubled), [Job(2)])
    assert memory.map(partial(map, doubled), [Job(size) for size in (1, 2, 3, 1)]) == [2, 4, 6, 2]
    assert [job.size for job in CALLS] == [2, 1, 3]


def test_a_text_is_packed_and_keyed_with_the_words_of_any_other_value():
    text = _("{what}", what=ValueError(_("the last line")))
    assert translated(unpack(pack(text)), "ru") == "последняя строка"
    assert key_of(text) != key_of(_("{what}", what=ValueError("another")))


def test_a_result_on_disk_outlives_its_memory(tmp_path):
    CALLS.clear()
    assert [Memory(0, Cache(tmp_path)).call(doubled, Job(4)) for _run in range(2)] == [8, 8]
    assert len(CALLS) == 1


def test_what_is_packed_comes_back_with_its_types():
    finding = Finding("log_gap", _("the last line"), 2, file="a.csv", span=(1, 2**63 - 1))
    plain = [finding, {(1, "a"): {Decimal("0.10")}}, Fraction(1, 3), date(2026, 1, 1), b"\n", Mark(1, 0.5)]
    rows = np.array([(1, True), (2, False)], dtype=[("time_ns", "i8"), ("is_mark", "?")])
    back, cause, same_rows, empty = unpack(pack([plain, Cause.QUOTED, rows, rows[:0]]))
    assert key_of(back) == key_of(plain)
    assert [type(value) for value in back] == [type(value) for value in plain]
    assert translated(back[0].example, "ru") == "последняя строка"
    assert cause is Cause.QUOTED
    assert (same_rows.tolist(), same_rows.dtype, len(empty)) == ([(1, True), (2, False)], rows.dtype, 0)


@pytest.mark.parametrize("named", [["os", "getcwd"], ["kvant.common.clock", "now"]])
def test_packed_bytes_cannot_name_other_code(named):
    with pytest.raises(ValueError, match="not one of Kvant's records"):
        unpack(json.dumps({"record": [*named, []]}).encode() + b"\n")
