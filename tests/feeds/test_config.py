from datetime import datetime

import pytest

from kvant.common.errors import InputError
from kvant.feeds.config import find_programme, read_config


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


PAST_A_LIMIT = {
    "key": ("a." * 100_000 + "a = 1", "more parts"),
    "key with no value": ("a." * 100_000, "more parts"),
    "quoted parts": ('"a#" . \'b"\'.' * 50_000 + "a = 1", "more parts"),
    "header": ("[" + "a." * 100_000 + "a]", "more parts"),
    "header of a list": ("[[" + "1." * 100_000 + "a]]", "more parts"),
    "inline key": ('x = { s = """a"""", ' + "a." * 100_000 + "a = 1 }", "more parts"),
    "inline tables": ("x = " + "{a=" * 50_000, "nested deeper"),
    "lists": ("x = " + "[" * 100_000, "nested deeper"),
    "many tables": ("x = {" + ",".join(f"a{n}.b.c.d = 1" for n in range(7000)) + "}", "more tables"),
    "number": ("settings.size = 0x" + "f" * 100_000, "longer than"),
}


@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_toml_past_a_limit_is_refused_with_its_line(tmp_path, name):
    line, cause = PAST_A_LIMIT[name]
    (tmp_path / "kvant.toml").write_text(f"format = 1\n# It's a comment.\n{line}\n")
    for read in (lambda: read_config(tmp_path), lambda: find_programme("kvant.toml", tmp_path)):
        with pytest.raises(InputError, match=f"kvant.toml, line 3: .*{cause}") as refusal:
            read()
        assert refusal.value.code == "too_large"


@pytest.mark.parametrize("quote", ['"', "'", '"""\n', "'''\n"])
def test_texts_and_comments_are_under_no_such_limit(tmp_path, quote):
    text = "[{a." * 30_000 + "a." * 99 + "b" * 2000
    lines = f"from = 2026-04-01\nto = 2026-04-01 # {text}\nreason = {quote}{text}{quote.strip()}"
    assert vouched(tmp_path, lines).reason == text
