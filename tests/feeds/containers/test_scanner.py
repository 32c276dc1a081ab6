from datetime import datetime

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.readers import assert_scanner_agrees

MOMENTS = st.builds(
    lambda when, shape, fraction, zone: when.strftime(shape) + fraction + zone,
    st.datetimes(datetime(1990, 1, 2), datetime(2099, 12, 30)),
    st.sampled_from(["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S", "%Y/%m/%d %H:%M:%S", "%d.%m.%Y %H:%M:%S"]),
    st.from_regex(r"(\.[0-9]{1,9})?", fullmatch=True),
    st.sampled_from(["", "Z", "+03:00", "-11:30", "+03", "+0545"]),
)
TEXTS = st.text("abБ.-0", max_size=70) | st.sampled_from(["x" * 16 + "a", "x" * 16 + "b", '"a,b"', '""'])
NUMBERS = st.integers(0, 9 * 10**18).map(str) | st.just("")
SPACES = st.sampled_from(["", "", " ", "   ", " " * 70])


def padded(cells):
    """Nothing may follow a closing quote."""
    return st.builds(lambda left, cell, right: left + cell + right * ('"' not in cell), SPACES, cells, SPACES)


LINES = st.tuples(*map(padded, (MOMENTS, TEXTS, TEXTS, NUMBERS, NUMBERS, TEXTS))).map(",".join)
BLOCKS = st.builds(
    lambda lines, end: "".join(line + end for line in lines).encode(),
    st.lists(LINES | SPACES, min_size=1, max_size=6),
    st.sampled_from(["\n", "\r\n"]),
)


@given(BLOCKS)
def test_takes_every_regular_block_as_the_plain_reader_does(block):
    assert assert_scanner_agrees(block)


@settings(max_examples=400)
@given(
    BLOCKS,
    st.integers(0, 200),
    st.sampled_from([b"", *(bytes([b]) for b in b'\0\r\n ",#.:-+/039TZ\xff')]),
    st.integers(0, 1),
)
def test_declines_or_agrees_on_a_damaged_block(block, at, byte, removed):
    assert_scanner_agrees(block[:at] + byte + block[at + removed :] + b"\n")


def test_makes_room_for_more_rows_and_texts_than_it_expected():
    long = f"2026-04-01 10:00:00,{'x' * 40_000},,1,1,A\n"
    assert assert_scanner_agrees(
        (long + "".join(f"2026-04-01 10:00:00,S{n},,1,1,A\n" for n in range(40_000))).encode()
    )


def test_declines_numbers_past_63_bits_and_dates_that_do_not_exist():
    for time, number in [
        ("2026-04-01 10:00:00", 2**63),
        ("2026-04-01 10:00:00", 10**19 - 1),
        ("2026-02-29 10:00:00", 1),
        ("2026-04-01 24:00:00", 1),
    ]:
        assert not assert_scanner_agrees(f"{time},S,,{number},,A\n".encode())
