"""What sequence numbers and checksums show. Each log is read whole, and again with a block for each line."""

import numpy as np
import pytest

from kvant.common import clock
from kvant.feeds.formats import fix
from kvant.feeds.parts.own import Heartbeats, Trace
from tests.feeds.formats.fix_target import message, report, stamp

START_NS = clock.parse_moment("2026-11-02 10:00:00")
DAY = 86400
OUT = {49: "DESK", 56: "FG"}


def parts(lines, kind):
    read = (part for frame in fix.frames(b"".join(lines), "f") for part in fix.LAYOUT.read(frame))
    return [part for part in read if isinstance(part, kind)]


def reviewed(files, block_lines):
    traces = []
    for name, lines in zip("abc", files, strict=False):
        starts = range(0, len(lines), block_lines)
        blocks = [parts(lines[at : at + block_lines], Trace)[0].rows for at in starts]
        for at, rows in zip(starts, blocks, strict=True):
            rows[:, 0] += at
        traces.append((name, np.concatenate(blocks)))
    return [
        (one.code, one.file, one.line, one.count, one.span and [(ns - START_NS) // 10**9 for ns in one.span])
        for one in fix.LAYOUT.review(traces)
    ]


@pytest.fixture(params=[10**6, 1], ids=["one block", "a block a line"])
def doubts(request):
    return lambda *files: reviewed(files, request.param)


def beat(number, seconds=None, fields=()):
    return message({35: 0, 34: number, 52: stamp(number if seconds is None else seconds), **dict(fields)})


def beats(*numbers, after=0, fields=()):
    return [beat(number, after + number, fields) for number in numbers]


def logon(number, seconds):
    return beat(number, seconds, {35: "A"})


def gap_fill(number, following, seconds):
    return beat(number, seconds, {35: 4, 43: "Y", 123: "Y", 36: following})


def cancel(number, seconds):
    return report(4, number, seconds, {34: number})


def spoilt(line):
    return line.replace(b"35=0", b"35=1")


WHOLE = {
    "begins at any number": [beats(70, 71, 72)],
    "a second file begins at any number": [beats(1, 2), beats(70, 71)],
    "both directions": [[beat(5), beat(1, 5, OUT), beat(6), beat(2, 6, OUT)]],
    "two sessions": [[beat(5), beat(90, 5, {56: "TWO"}), beat(6), beat(91, 6, {56: "TWO"})]],
    "resent": [[*beats(1, 2), logon(5, 50), *beats(3, 4, after=50, fields={43: "Y"}), beat(6, 60)]],
    "resent and filled": [[*beats(1, 2, 9), gap_fill(3, 8, 10), beat(8, 10, {43: "Y"}), beat(10, 11)]],
    "resent in the next file": [beats(1, 4), [*beats(2, 3, after=9, fields={43: "Y"}), beat(5, 20)]],
    "held by another file": [beats(1, 2, 5), beats(2, 3, 4)],
    "a gap fill in its turn": [[beat(1), gap_fill(2, 9, 2), beat(9)]],
    "a reset forwards": [[beat(1), beat(7, 2, {35: 4, 36: 50}), beat(50)]],
    "a reset backwards": [[*beats(8, 9), beat(10, 10, {35: 4, 36: 2}), *beats(2, 3, after=20)]],
    "a new logon": [[*beats(8, 9), logon(1, 20), beat(2, 21)]],
    "a backup server": [[*beats(8, 9), logon(4, 20), beat(5, 21)]],
    "a new day": [[*beats(8, 9), *beats(1, 2, after=DAY)]],
    "appended to itself": [beats(1, 2, 3) * 2],
    "each line twice": [beats(1, 1, 2, 2, 3, 3)],
    "out of order": [beats(1, 2, 4, 3, 5)],
    "delivered again with no flag": [[*beats(1, 2, 3, 4), beat(2, 9), beat(5, 10)]],
    "no numbers": [[beat(None, 1), beat(None, 99)]],
    "no times": [[message({35: 0, 34: number}) for number in (4, 5)]],
    "reports alone, less a beat each 30 s": [[cancel(2, 0), cancel(3, 20), cancel(7, 115), cancel(28, 720)]],
    "reports alone, on a new day": [[cancel(2, 0), cancel(400, DAY)]],
}


@pytest.mark.parametrize("name", WHOLE)
def test_nothing_is_lost(doubts, name):
    assert doubts(*WHOLE[name]) == []


#: The files, and then the line after the gap, how many are lost, and the seconds around them.
LOST = {
    "a jump": ([beats(2, 3, 6, 7)], 3, 2, [3, 6]),
    "outwards": ([[beat(5), beat(1, 5, OUT), beat(6), beat(3, 7, OUT)]], 4, 1, [5, 7]),
    "another session has the number": ([[beat(1), beat(2, 2, {56: "TWO"}), beat(3)]], 3, 1, [1, 3]),
    "resent in part": ([[*beats(1, 6), beat(2, 7, {43: "Y"}), gap_fill(3, 5, 7)]], 2, 1, [1, 6]),
    "the number is used after a reset": (
        [[*beats(1, 3), logon(1, 20), *beats(2, 3, after=20)]],
        2,
        1,
        [1, 3],
    ),
    "the number was used before a reset": ([[*beats(1, 2, 3), logon(1, 20), beat(3, 23)]], 5, 1, [20, 23]),
    "before a reset with no logon": ([[*beats(2, 3, 4, 5), *beats(2, 4, after=20)]], 6, 1, [22, 24]),
    "the number is used on another day": ([beats(1, 3), beats(1, 2, 3, after=DAY)], 2, 1, [1, 3]),
    "in a file and its copy": ([beats(1, 3), beats(1, 3)], 2, 1, [1, 3]),
    "overnight": ([[beat(1), beat(9, DAY)]], 2, 7, [1, DAY]),
    "reports alone, too few for beats": ([[cancel(3, 0), cancel(6, 21900)]], 2, 2, [0, 21900]),
    "reports alone, one of a steady flow": ([[cancel(n, 30 * n) for n in (1, 2, 4, 5)]], 3, 1, [60, 120]),
    "reports alone, among beats": (
        [[cancel(2, 0), cancel(6, 95), cancel(27, 700), cancel(31, 701)]],
        *(4, 3, [700, 701]),
    ),
}


@pytest.mark.parametrize("name", LOST)
def test_a_loss_is_placed(doubts, name):
    files, *place = LOST[name]
    assert doubts(*files) == [("sequence_gap", "a", *place)]


def test_a_log_with_a_gap_after_each_message_keeps_a_small_trace():
    lines = [beat(2 * n, n / 10) for n in range(1, 1501)]
    assert len(parts(lines, Trace)[0].rows) == 2
    assert reviewed([lines], 10**6) == [("sequence_gap", "a", 1, 1499, [0, 150])]


def test_damage_is_spanned_by_its_sound_neighbours(doubts):
    lines = [beat(1), spoilt(beat(2)), spoilt(beat(3)), beat(4), beat(5), spoilt(beat(6))]
    assert doubts(lines) == [("bad_checksum", "a", 2, 2, [1, 4]), ("bad_checksum", "a", 6, 1, [5, 6])]


def test_a_damaged_number_is_no_gap():
    lines = [beat(11), beat(12).replace(b"34=12", b"34=92"), beat(13)]
    assert reviewed([lines], 10**6) == [("bad_checksum", "a", 2, 1, [11, 13])]


def test_checksums_that_are_all_zeros_are_one_doubt_with_no_span(doubts):
    zeroed = [line[:-5] + b"000\x01\n" for line in beats(1, 2, 3)]
    assert doubts(zeroed) == [("bad_checksum", "a", None, 1, None)]
    assert doubts([beat(1), zeroed[1], beat(3)]) == [("bad_checksum", "a", 2, 1, [1, 3])]


def test_sound_messages_with_no_event_are_heartbeats():
    lines = [beat(1), spoilt(beat(2)), cancel(3, 3), report(8, "NONE", 4), message({35: 0, 52: "never"})]
    (alive,) = parts(lines, Heartbeats)
    assert (alive.time_ns - START_NS).tolist() == [10**9, 4 * 10**9]
