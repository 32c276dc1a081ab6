from datetime import datetime

import pytest

from kvant.common.errors import InputError
from kvant.feeds.config import read_config


def vouched(folder, text):
    (folder / "kvant.toml").write_text(f"[[vouched]]\n{text}\n")
    return read_config(folder).vouched[0]


def ns(moscow):
    return int(datetime.fromisoformat(f"{moscow}+03:00").timestamp()) * 10**9


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        ("2026-04-01", "2026-04-01", ("2026-04-01T00:00", "2026-04-02T00:00")),
        ("2026-04-01T10:00:00", "2026-04-01T12:00:00Z", ("2026-04-01T10:00", "2026-04-01T15:00")),
        ('"01.04.2026 10:00"', '"02.04.2026"', ("2026-04-01T10:00", "2026-04-03T00:00")),
    ],
)
def test_a_vouched_span(tmp_path, start, end, expected):
    span = vouched(
        tmp_path, f'from = {start}\nto = {end}\naccounts = ["A"]\ninstruments = [2]\nreason = "idle"'
    )
    assert (span.start_ns, span.end_ns) == tuple(map(ns, expected))
    assert (span.accounts, span.instruments, span.reason) == (("A",), (2,), "idle")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from = 2026-04-01", "line 1: vouched.1.to: is missing"),
        ("from = 2026-04-02\nto = 2026-04-01", "line 3: vouched.1.to: must be later than 'from'"),
        ('from = "soon"\nto = 2026-04-01', "line 2: vouched.1.from: 'soon' is not a date"),
        ("since = 2026-04-01", "line 2: vouched.1.since: is not a known key; the keys here are from, to"),
    ],
)
def test_a_bad_vouched_span_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        vouched(tmp_path, text)
