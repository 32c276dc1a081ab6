"""What sequence numbers and checksums show. Each log is read whole, and again with a block for each line."""

import pytest

from kvant.common import clock
from kvant.feeds.parts.own import Heartbeats, Trace
from tests.feeds.formats.fix_target import findings, message, read_blocks, report, stamp

START_NS = clock.parse_moment("2026-11-02 10:00:00")
HOUR, DAY = 3600, 86400
OUT = {49: "DESK", 56: "FG"}


def parts(lines, kind):
    return [part for part in read_blocks([b"".join(lines)]) if isinstance(part, kind)]


def reviewed(files, block_lines):
    def blocks(lines):
        return [b"".join(lines[at : at + block_lines]) for at in range(0, len(lines), block_lines)]

    return [
        (one.code, one.file, one.line, one.count, one.span and [(ns - START_NS) // 10**9 for ns in one.span])
        for one in findings(*(read_blocks(blocks(lines)) for lines in files))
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
    return line.replace(b"56=DESK", b"56=DESK\x011=***")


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
    "a logon each morning": [[logon(1, 0), cancel(2, 5), logon(1, DAY), cancel(2, DAY + 5)]],
    "after the night's clearing": [[cancel(8, -9.5 * HOUR), logon(1, -4 * HOUR), cancel(2, 0)]],
    "after the close": [[cancel(8, 0), beat(9, 13.9 * HOUR), logon(1, 13.95 * HOUR)]],
    "the desk alone begins at 1": [
        [cancel(8, 0), beat(5, 1, OUT), beat(1, 50, OUT | {35: "A"}), logon(9, 50)]
    ],
    "a morning's log and its copy": [[logon(1, 0), cancel(2, 0), cancel(3, 9)]] * 2,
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
    "a reset in mid-day": ([[cancel(8, 0), beat(9, 30), logon(1, 90), cancel(2, 91)]], 3, 1, [30, 90]),
    "a reset that begins a file": ([[logon(1, 90), cancel(2, 91)], [cancel(8, 0)]], 1, 1, [0, 90]),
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


def test_past_so_many_gaps_in_a_day_the_rest_are_told_as_one(doubts, monkeypatch):
    monkeypatch.setattr("kvant.feeds.formats.fix.ranges.MOST_BREAKS", 3)
    today, tomorrow = [beat(2 * n, n) for n in range(1, 11)], beats(1, 3, after=DAY)
    lost = [(2, 1, [1, 2]), (3, 1, [2, 3]), (12, 1, [DAY + 1, DAY + 3]), (3, 7, [3, 10])]
    assert doubts(today + tomorrow) == [("sequence_gap", "a", *place) for place in lost]
    assert len(parts(today, Trace)[0].rows) == 4


def test_past_so_much_damage_in_a_day_the_rest_is_told_as_one(doubts, monkeypatch):
    monkeypatch.setattr("kvant.feeds.formats.fix.ranges.MOST_BREAKS", 2)
    lines = [cancel(n, n) if n % 2 else spoilt(cancel(n, n)) for n in range(1, 12)]
    assert doubts(lines) == [("bad_checksum", "a", 2, 1, [1, 3]), ("bad_checksum", "a", 4, 4, [3, 11])]


def test_damage_is_spanned_by_its_sound_neighbours(doubts):
    lines = [beat(1), spoilt(cancel(2, 2)), spoilt(cancel(3, 3)), beat(4), beat(5), spoilt(cancel(6, 6))]
    assert doubts(lines) == [("bad_checksum", "a", 2, 2, [1, 4]), ("bad_checksum", "a", 6, 1, [5, 6])]


def test_damage_is_no_doubt_where_it_cannot_change_a_book(doubts):
    request = beat(2, 2, OUT | {35: "D", 55: "SFZ6"})
    assert doubts([spoilt(logon(1, 1)), spoilt(beat(2)), request.replace(b"SFZ6", b"****"), beat(3)]) == []


@pytest.mark.parametrize("line", [cancel(2, 2).replace(b"35=8", b"35=0"), spoilt(gap_fill(2, 3, 2))])
def test_damage_may_hide_a_report(doubts, line):
    assert doubts([beat(1), line, beat(3)]) == [("bad_checksum", "a", 2, 1, [1, 3])]


def test_a_damaged_number_is_no_gap(doubts):
    lines = [beat(11), cancel(12, 12).replace(b"34=12", b"34=92"), beat(13)]
    assert doubts(lines) == [("bad_checksum", "a", 2, 1, [11, 13])]


def test_checksums_that_are_all_zeros_are_one_doubt_with_no_span(doubts):
    zeroed = [cancel(n, n)[:-5] + b"000\x01\n" for n in (1, 2, 3)]
    assert doubts(zeroed) == [("bad_checksum", "a", None, 1, None)]
    assert doubts([beat(1), zeroed[1], beat(3)]) == [("bad_checksum", "a", 2, 1, [1, 3])]


def test_sound_messages_with_no_event_are_heartbeats():
    lines = [beat(1), spoilt(beat(2)), cancel(3, 3), report(8, "NONE", 4), message({35: 0, 52: "never"})]
    (alive,) = parts(lines, Heartbeats)
    assert (alive.time_ns - START_NS).tolist() == [10**9, 4 * 10**9]
