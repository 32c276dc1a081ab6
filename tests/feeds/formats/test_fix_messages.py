"""Cutting text into messages and fields, by the plain reader and by the scanner."""

import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kvant.common.errors import InputError
from kvant.feeds.containers import messages
from kvant.feeds.formats import fix
from kvant.feeds.formats.fix import tags
from tests.feeds.formats.fix_target import assert_scanner_agrees, fix_messages, message, seeds, stamp

TEXTS = st.text("abБ.=- 0", min_size=1, max_size=70) | st.sampled_from(["FIX.4.4", "a|b", "8=FIX.4.4"])
NUMBERS = st.integers(0, 9 * 10**18)
MOMENTS = st.builds(lambda at, cut: stamp(at)[:cut], st.floats(0, 10**8), st.sampled_from([17, 21, 24]))
ORDERS = NUMBERS | NUMBERS.map("DC:O:{}".format) | st.just("NONE")
FIELDS = {
    34: NUMBERS,
    52: MOMENTS,
    60: MOMENTS,
    37: ORDERS,
    17: TEXTS,
    55: TEXTS,
    58: TEXTS,
    137: TEXTS,
    99999: TEXTS,
}
MESSAGES = st.builds(
    lambda fields, repeats: message(fields, *repeats)[:-1],
    st.fixed_dictionaries({}, optional=FIELDS),
    st.lists(st.tuples(st.sampled_from([55, 137, 139]), TEXTS), max_size=3),
)
LINES = st.builds(
    lambda before, bodies, separator, after: before + b"".join(bodies).replace(b"\x01", separator) + after,
    st.sampled_from([b"", b"20261102-07:00:00.1 : ", b"level=info ("]),
    st.lists(MESSAGES, max_size=2),
    st.sampled_from([b"\x01", b"|"]),
    st.sampled_from([b"\n", b"\r\n", b")\n"]),
)
BLOCKS = st.lists(LINES, min_size=1, max_size=4).map(b"".join)


@pytest.fixture(params=[1 << 20, 0], ids=["plain", "scanner"])
def read(request, monkeypatch):
    monkeypatch.setattr("kvant.feeds.containers.delimited.SCAN_FROM_BYTES", request.param)
    return lambda data: next(fix.frames(data, "f"))


def wrong(frame):
    return (frame.identifiers(messages.CHECKSUM) & messages.WRONG).tolist()


@given(BLOCKS)
def test_the_scanner_takes_every_regular_block_as_its_twin_does(block):
    assert assert_scanner_agrees(block)


@settings(max_examples=300)
@given(
    BLOCKS,
    st.integers(0, 200),
    st.sampled_from([b"", *(bytes([b]) for b in b"\0\1\r\n |=:.0189")]),
    st.integers(0, 1),
)
def test_the_scanner_declines_or_agrees_on_a_damaged_block(block, at, byte, removed):
    assert_scanner_agrees(block[:at] + byte + block[at + removed :] + b"\n")


@pytest.mark.parametrize("seed", seeds(), ids=range(len(seeds())))
def test_the_fuzzers_seeds_are_sound(read, seed):
    fix_messages(seed)
    assert not any(wrong(read(seed)))


@pytest.mark.parametrize("separator", ["\x01", "|", "^A", "␁"])
@pytest.mark.parametrize("text", ["FIX session is closing", "8=FIX.4.4", "a|b", "Снята 10=1"])
def test_free_text_is_only_text(read, separator, text):
    frame = read((message({58: text, 55: "S"}) * 2).replace(b"\x01", separator.encode()))
    assert (frame.lines.tolist(), frame.raw(tags.SYMBOL).rows(), wrong(frame)) == ([1, 2], ["S", "S"], [0, 0])


def test_a_message_quoted_in_free_text_is_not_read(read):
    frame = read(message({35: 3, 58: "8=FIX.4.4|9=5|35=8|55=X|10=000|^A"}))
    assert (frame.raw(tags.MSG_TYPE).rows(), frame.raw(tags.SYMBOL).rows(), wrong(frame)) == (
        ["3"],
        [""],
        [0],
    )


@pytest.mark.parametrize("separator", [b"\x01", b"|"])
def test_a_data_field_may_hold_any_byte(read, separator):
    data = "\x0155=X\x0110=000\x01\n"
    frame = read(
        (message({354: len(data), 355: data, 55: "S"}) + message({55: "T"})).replace(b"\x01", separator)
    )
    assert (frame.lines.tolist(), frame.raw(tags.SYMBOL).rows(), wrong(frame)) == ([1, 3], ["S", "T"], [0, 0])


def test_a_checksum_may_be_summed_over_the_pipes(read):
    body = b"8=FIX.4.4|9=5|35=0|"
    assert wrong(read(b"".join(b"%b10=%03d|\n" % (body, (sum(body) + n) % 256) for n in (0, 1)))) == [0, 1]


def test_messages_without_header_and_trailer_are_read(read):
    frame = read(b"35=8|55=S\r\n10:00 35=8|55=T|\n")
    assert (frame.raw(tags.SYMBOL).rows(), wrong(frame)) == (["S", "T"], [0, 0])


@pytest.mark.parametrize("end", [b"", b"\n", message({})])
def test_a_cut_message_is_refused(read, end):
    with pytest.raises(InputError, match="cut short") as caught:
        read(message({}) + message({55: "S"})[:-8] + end)
    assert (caught.value.line, caught.value.code) == (2, "damaged_file")


def test_a_small_log_is_read_without_numba():
    code = (
        "import sys; from kvant.feeds.formats import fix;"
        f"assert list(fix.LAYOUT.read(next(fix.frames({seeds()[0]!r}, 'f'))));"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
