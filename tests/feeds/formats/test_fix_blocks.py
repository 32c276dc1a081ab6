"""Where a FIX log is cut into blocks changes nothing, however untidy the log."""

import random
from itertools import pairwise

import pytest

from kvant.common import packing
from kvant.feeds.parts.own import Heartbeats, OrderRows, TradeRows
from tests.feeds.formats.fix_target import findings, message, read_blocks, report, stamp

DAY = 86400


def untidy_log(chance, oddity):
    """Reports of a few order numbers in any order. ``oddity`` is the chance of each unusual field."""
    lines, seconds, number = [], 0, 0

    def perhaps(fields):
        return fields if chance.random() < oddity else {}

    for n in range(60):
        seconds += chance.choice([0, 0.001, 1, 40]) + DAY * (chance.random() < 0.02)
        number += 1 + (chance.random() < 0.1)
        order, left = chance.randint(1, 8), chance.choice([0, 5, 12, 30])
        fields = {34: number, 17: n, 11: f"c{n}", 44: chance.choice(["699.8", "699.9"]), 38: 30, 151: left}
        kind = chance.choice("00544FF" if chance.random() > oddity else "DI389E6")
        fields |= {31: "699.8", 32: chance.randint(1, 12), 527: n, 137: 1} if kind == "F" else {}
        fields |= {9945: chance.randint(1, 8)} if kind == "5" else {}
        for odd in ({1138: 10}, {20036: 2}, {278: n // 9}, {20008: 2}, {9945: None}, {55: "SFH7"}, {39: 4}):
            fields |= perhaps(odd)
        lines.append(report(kind, order, seconds, fields | perhaps({11: "same"}) | perhaps({52: None})))
        if chance.random() < oddity:
            lines[-1] = lines[-1].replace(b"37=DC:F:", b"37=DC:F:1")
            lines.append(report(kind, order, seconds, fields | {43: "Y"}))
        if chance.random() < oddity:
            lines.append(chance.choice(lines))
        if chance.random() < oddity:
            lines.append(message({35: chance.choice("0A"), 34: 1, 52: chance.choice([None, stamp(seconds)])}))
    unsummed = chance.choice([0, 0, 5])
    return [line[:-5] + b"000\x01\n" for line in lines[:unsummed]] + lines[unsummed:]


def contents(blocks):
    """Events, trades and heartbeats by line, the findings, and the last state."""
    *parts, state = read_blocks(blocks)
    events, trades, beats = [], [], []
    for part in parts:
        if isinstance(part, OrderRows):
            columns = (part.line, part.time_ns, part.action, part.order_id, part.quantity, part.left)
            events += zip(*columns, part.identity, part.trade_id, part.price.rows(), strict=True)
        elif isinstance(part, TradeRows):
            trades += zip(part.line, part.time_ns, part.quantity, part.role, part.fee, strict=True)
        elif isinstance(part, Heartbeats):
            beats += part.time_ns.tolist()
    return sorted(events, key=lambda event: event[0]), sorted(trades), beats, findings(parts), state


@pytest.mark.parametrize("seed", range(30))
def test_any_cut_gives_the_same(seed):
    chance = random.Random(seed)
    lines = untidy_log(chance, oddity=(0, 0.02, 0.15)[seed % 3])
    cuts = [0, *sorted(chance.sample(range(len(lines)), 4)), len(lines)]
    whole = contents([b"".join(lines)])
    assert whole[0] and whole[1]
    assert contents(lines) == whole
    assert contents([b"".join(lines[start:end]) for start, end in pairwise(cuts)]) == whole
    assert packing.unpack(packing.pack(whole[-1])) == whole[-1]


def test_the_state_holds_only_the_open_orders_of_recent_days():
    def placed(order, seconds):
        return report(0, order, seconds, {44: 699, 38: 1})

    lines = [placed(1, 0), placed(2, DAY), placed(3, 2 * DAY), placed(4, 2 * DAY), report(4, 3, 2 * DAY)]
    assert read_blocks(lines)[-1].orders.column("order_id").tolist() == [2, 4]
