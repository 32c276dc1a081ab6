"""One trading day gives one statement in every format, and real amendments give what the twin does."""

import csv
import gzip
import shutil
from datetime import datetime, timedelta

import pytest

from tests import trading_day, twin
from tests.helpers import ROOT, ask, settle

MS = timedelta(milliseconds=1)
QUANTA = ((9 * 60, 10 * 60), (10 * 60, 18 * 60 + 50), (19 * 60 + 5, 23 * 60 + 50))


def without_the_snapshot(root, _day):
    """The other formats place its orders anew, which beside it would be a contradiction."""
    (root / "orders_currentday.csv").unlink()


def statement(root, day, *formats):
    root.mkdir()
    for name in ("contracts.csv", "settlements.csv", "fut_sess_contents.csv"):
        shutil.copy(ROOT / "fixtures" / "faults" / "plaza-start-of-day" / name, root)
    for write in formats:
        write(root, day)
    answer = settle(root, "-p", "foreign-futures", "-k", 1, "--until", "2026-11-03T00:00", month="2026-11")
    assert [one["message"] for one in answer["warnings"] if one["level"] == "doubt"] == []
    return answer["groups"]


@pytest.mark.parametrize("seed", range(3))
def test_one_trading_day_gives_one_statement_in_every_format(tmp_path, seed):
    day = trading_day.Day(seed)
    own, *others = (statement(tmp_path / write.__name__, day, write) for write in trading_day.FORMATS)
    assert others == [own] * 3
    for other in (trading_day.own_tables, trading_day.clearing_reports):
        both = trading_day.plaza, other, without_the_snapshot
        assert statement(tmp_path / f"plaza and {other.__name__}", day, *both) == own

    def ms(step):
        return (step.time - trading_day.MIDNIGHT) // MS

    events = [
        twin.Event(
            ms(s), 0, s.order.side, s.action.replace("show", "add"), s.order.part, s.order.price, s.lots
        )
        for s in day.book_steps
    ]
    # The settlement is 700, so the limits of 0.2% and 0.13% are 140 and 91 ticks.
    for window, (start, end), limit in zip(own[0]["windows"], QUANTA, (140, 91, 91), strict=True):
        due = twin.Due(0, start * 60_000, end * 60_000, 300, limit)
        assert window["tmm"] == twin.replay(events, due)[0]["quoted"] / 1000
        fees = sum(s.lots for s in day.deals if s.is_active and due.start <= ms(s) < due.end)
        assert float(window["fee_active"]) == fees


@pytest.mark.parametrize("member", ["3", "120"])
def test_real_makers_who_quote_by_amendment(shared, member):
    log, start = shared / "real" / "b3-makers" / "orders.csv.gz", datetime(2015, 11, 3, 11)
    with gzip.open(log, "rt") as file:
        rows = sorted((r for r in csv.DictReader(file) if r["account"] == member), key=lambda r: r["time"])
    for symbol in {row["symbol"] for row in rows}:
        events = [
            twin.Event(
                (datetime.fromisoformat(r["time"]) - start) // MS,
                0,
                *(r[name] for name in ("side", "action", "order_id")),
                round(100 * float(r["price"] or 0)),
                int(r["quantity"] or 0),
            )
            for r in rows
            if r["symbol"] == symbol
        ]
        spent = twin.replay(events, twin.Due(0, 0, 7 * 3_600_000, 3, 10))[0]
        span = "--from", "2015-11-03T11:00", "--to", "2015-11-03T18:00"
        answer = ask(
            "presence", log, "--symbol", symbol, "--account", member, *span, "--size", 3, "--spread", "0.1"
        )
        assert {"quoted": answer["quoted"], **answer["unquoted"]} == {
            cause: ms / 1000 for cause, ms in spent.items()
        }
