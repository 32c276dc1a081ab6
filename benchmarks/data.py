"""Synthetic inputs at full size. They are kept under ``.work`` between runs."""

import json
import shutil
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as csv

from benchmarks.measure import WORK, fresh
from kvant.common import clock
from kvant.common.units import SCALE
from kvant.desk.demo.market import market_tables
from kvant.engine.obligations.spans import SlotProblem, obligations
from kvant.engine.obligations.windows import month_schedule
from kvant.engine.programme.file import shipped
from kvant.engine.replay.events import Events
from kvant.feeds.folder import Folder

PROGRAMME = shipped("commodity-options").resolve()
MONTH = date(2026, 4, 1)
SETTLE = ("--programme", PROGRAMME.id, "--month", f"{MONTH:%Y-%m}", "--format", "json")
_HEADER = b"time,symbol,side,order_id,action,price,quantity,account\n"
_ROUNDS = 1000


def write_market(root: Path) -> None:
    for name, lines in market_tables(PROGRAMME, MONTH, clock.month_end(MONTH)).items():
        (root / f"{name}.csv").write_text("\n".join([*lines, ""]))


def desk(events: int, *, files: int = 1, shuffled: bool = False) -> Path:
    """A desk that requotes all 172 contracts once a second, from the month's start until it has enough.

    With several files, each is a trading day of its own, with an equal share of the events.
    """
    name = f"desk-{events}-{files}" + "-shuffled" * shuffled
    if (WORK / name / ".whole").exists():
        return WORK / name
    root = fresh(name)
    write_market(root)
    for day in range(files):
        with (root / f"orders-{day + 1:02d}.csv").open("wb") as out:
            out.write(_HEADER)
            left, tables = events // files, []
            for table in requotes(root, day):
                tables.append(table.slice(0, left))
                left -= len(tables[-1])
                if not shuffled or not left:
                    whole = pa.concat_tables(tables)
                    whole = (
                        whole.take(np.random.default_rng(1).permutation(len(whole))) if shuffled else whole
                    )
                    csv.write_csv(whole, out, csv.WriteOptions(include_header=False, quoting_style="none"))
                    tables = []
                if not left:
                    break
    (root / ".whole").touch()
    return root


def sound_month() -> Path:
    """A whole month of requoting once a minute, with an outage in each quantum and a trade in 100 orders."""
    if (WORK / "sound" / ".whole").exists():
        return WORK / "sound"
    root, options = fresh("sound"), csv.WriteOptions(include_header=False, quoting_style="none")
    write_market(root)
    with (root / "orders.csv").open("wb") as log, (root / "trades.csv").open("wb") as trades:
        log.write(_HEADER)
        trades.write(b"time,symbol,order_id,price,quantity,account,counter_order_id,fee\n")
        for table in requotes(root, 0, step=60, outage=range(270, 285)):
            adds = np.flatnonzero(pc.equal(table["action"], "add"))[::100]
            fills = table.take(adds).set_column(4, "action", pa.repeat("trade", len(adds)))
            fills = fills.set_column(6, "quantity", pa.repeat(1, len(adds)))
            csv.write_csv(pa.concat_tables([table, fills]).sort_by("time"), log, options)
            counter = fills["order_id"].to_numpy() + np.where(np.arange(len(adds)) % 2, 1, -1)
            fills = fills.drop_columns(["side", "action"]).append_column("counter", pa.array(counter))
            csv.write_csv(fills.append_column("fee", pa.repeat(1.25, len(adds))), trades, options)
    (root / ".whole").touch()
    return root


def requotes(
    root: Path, skipped_days: int, step: int = 1, outage: range = range(0), month: date = MONTH
) -> Iterator[pa.Table]:
    """A round every ``step`` seconds. In the rounds of the ``outage`` no order is placed."""
    market, chance = Folder(root).holding_back().market(), np.random.default_rng(skipped_days)
    windows = month_schedule(PROGRAMME, market, month, PROGRAMME.instruments())
    days = sorted({window.date for window in windows})[skipped_days:]
    for start, end in sorted({(w.start_ns, w.end_ns) for w in windows if w.date in days}):
        slots = []
        for due in (obligations(w, market) for w in windows if w.start_ns == start):
            for row in due.at(start)[due.at(start)["problem"] == SlotProblem.NONE]:
                contract = due.expiry.contracts[row["contract"]]
                price = market.prices.price[market.prices.at(market.prices.ids([contract.key]), start)[0]]
                tick = contract.tick_units or 1
                slots.append(
                    (contract.symbol, tick, max(6, price // tick), row["limit"] // tick, row["size"])
                )
        symbols = pa.array([slot[0] for slot in slots])
        tick, fair, limit, size = np.array([slot[1:] for slot in slots]).T
        turns = (end - start) // clock.SECOND // step
        for first in range(0, turns + 1, _ROUNDS):
            turn, slot, side, adds = (
                a.ravel()
                for a in np.meshgrid(
                    np.arange(first, min(first + _ROUNDS, turns + 1)),
                    np.arange(len(slots)),
                    [0, 1],
                    [0, 1],
                    indexing="ij",
                )
            )
            placed = turn - 1 + adds  # A cancel is of the order that was placed a turn before.
            keep = (placed >= 0) & (placed < turns) & ~np.isin(placed, outage)
            turn, slot, side, adds, placed = (a[keep] for a in (turn, slot, side, adds, placed))
            drift = (3 * np.sin(placed / 40 + slot)).astype(np.int64)
            ticks = fair[slot] + drift + side * (limit[slot] + (placed % 97 == slot % 97))
            moment = (
                start
                + turn * step * clock.SECOND
                + slot * 5 * 10**6
                + (2 * side + adds) * 10**5
                + chance.integers(0, 10**5, len(slot))
            )
            yield pa.table(
                {
                    "time": pa.array((moment + clock.MOSCOW) // 1000, pa.timestamp("us")),
                    "symbol": symbols.take(slot),
                    "side": pa.array(["buy", "sell"]).take(side),
                    "order_id": 2_030_000_000_000_000_001
                    + ((start // clock.SECOND % 10**7 + placed) * 400 + 2 * slot + side) * 977,
                    "action": pa.array(["cancel", "add"]).take(adds),
                    "price": ticks * tick[slot] / SCALE,
                    "quantity": size[slot],
                    "account": pa.array(["A1B2001", "A1B2002"]).take(side),
                }
            )


def minute_marks() -> Path:
    """A small desk, and a mark every minute of the month on each future and each option in a ladder."""
    root = fresh("marks")
    shutil.copytree(desk(2_000_000), root, dirs_exist_ok=True)
    market, chance = Folder(root).market(), np.random.default_rng(1)
    with (root / "marks.csv").open("wb") as out:
        out.write(b"time,symbol,price\n")
        windows = month_schedule(PROGRAMME, market, MONTH, PROGRAMME.instruments())
        for start, end in sorted({(window.start_ns, window.end_ns) for window in windows}):
            dues = [obligations(window, market) for window in windows if window.start_ns == start]
            symbols = {due.expiry.contracts[n].symbol for due in dues for n in due.rows["contract"]}
            symbols = sorted(symbols | {due.expiry.underlying for due in dues})
            settled = market.prices.price[market.prices.at(market.prices.ids(symbols), start)] / SCALE
            moment, symbol = (
                a.ravel() for a in np.meshgrid(np.arange(start, end, clock.MINUTE), np.arange(len(symbols)))
            )
            table = pa.table(
                {
                    "time": pa.array((moment + clock.MOSCOW) // clock.SECOND, pa.timestamp("s")),
                    "symbol": pa.array(symbols).take(symbol),
                    "price": (settled[symbol] * chance.normal(1, 0.001, len(symbol))).round(3),
                }
            )
            csv.write_csv(table, out, csv.WriteOptions(include_header=False, quoting_style="none"))
    return root


def one_book(events: int, depth: int) -> Events:
    """``depth`` orders rest throughout, over as many ticks; each add replaces a random one."""
    chance, pairs = np.random.default_rng(1), (events - depth) // 2
    place = np.concatenate([np.arange(depth), chance.integers(0, depth, pairs)])
    by_place = np.argsort(place, kind="stable")
    replaced = np.empty(len(place), dtype=np.int64)
    replaced[by_place[1:]] = by_place[:-1]
    order = np.concatenate(
        [np.arange(depth), np.column_stack([replaced[depth:], np.arange(depth, depth + pairs)]).ravel()]
    )
    side = place % 2
    price = 10**6 + (2 * side - 1) * chance.integers(1, depth // 2 + 1, len(place))
    return Events(
        time_ns=clock.midnight(MONTH) + 10 * clock.HOUR + np.arange(len(order)) * 10**6,
        book=np.zeros(len(order), dtype=np.int64),
        side=side[order].astype(np.int8),
        action=np.concatenate([np.ones(depth), np.tile([0, 1], pairs)]).astype(np.int8),
        order_id=2_030_000_000_000_000_001 + 7 * order,
        price_ticks=price[order],
        quantity=chance.integers(1, 21, len(place))[order],
        origin=np.arange(len(order)),
    )


def full_listing() -> Path:
    """34,000 options as ISS lists them, 19 MB with the block of live figures; and their futures."""
    root = fresh("listing")
    tables, day = market_tables(PROGRAMME, MONTH, MONTH + timedelta(days=7)), MONTH + timedelta(days=2)
    price = {
        row[1]: float(row[2])
        for row in (line.split(",") for line in tables["settlements"][1:])
        if row[0] == str(day)
    }
    listed = [row for row in (line.split(",") for line in tables["contracts"][1:]) if row[0] in price]
    futures, options = ([row for row in listed if (row[2] == "future") == wanted] for wanted in (True, False))
    extra = [f"COLUMN{n}" for n in range(12)]
    rows = []
    for n in range(34_000):
        copy, (symbol, asset, kind, expiry, tick, strike, future, _) = (
            n // len(options),
            options[n % len(options)],
        )
        # The copies stand for other assets.
        prefix = f"{chr(65 + copy)}{['BR', 'NG', 'GOLD', 'SILV'].index(asset)}" if copy else symbol[:2]
        name = f"{asset}{copy or ''}-10.26M{date.fromisoformat(expiry):%d%m%y}{kind[0].upper()}A{strike}"
        rows.append(
            [
                prefix + symbol[2:],
                name,
                f"Марж. амер. {kind} {strike} с исп. {expiry} на фьюч. контр. {name}",
                f"{asset}{copy or ''}",
                kind[0].upper(),
                float(strike),
                float(tick),
                expiry,
                price[symbol],
                prefix + future[2:],
                price[future],
                "2026-04-06 07:00:05",
                *(n * 1.25 + c for c in range(12)),
            ]
        )
    names = (
        "SECID SHORTNAME SECNAME ASSETCODE OPTIONTYPE STRIKE MINSTEP LASTTRADEDATE PREVSETTLEPRICE "
        "UNDERLYINGASSET UNDERLYINGSETTLEPRICE IMTIME"
    )
    live = [[row[0], "ROPD", "2026-04-06 10:15:00", *[0.25, None, 1250, "10:14:59"] * 7] for row in rows]
    replies = {
        "options": {
            "securities": (names.split() + extra, rows),
            "marketdata": (["SECID", "BOARDID", "SYSTIME", *(f"LIVE{n}" for n in range(28))], live),
        },
        "futures": {
            "securities": (
                ["SECID", "ASSETCODE", "MINSTEP", "LASTTRADEDATE", "PREVSETTLEPRICE", "IMTIME"],
                [[r[0], r[1], float(r[4]), r[3], price[r[0]], "2026-04-06 07:00:05"] for r in futures],
            )
        },
    }
    for name, blocks in replies.items():
        reply = {title: {"columns": columns, "data": data} for title, (columns, data) in blocks.items()}
        (root / f"{name}.json").write_text(json.dumps(reply, ensure_ascii=False), "utf-8")
    return root
