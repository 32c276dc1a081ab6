"""A price each second for the futures of four option instruments, against the same folder with none."""

import re
import shutil
from functools import partial
from itertools import count, islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as csv

from benchmarks import data
from benchmarks.measure import KVANT, WORK, Cost, best_of, fresh, report, run, timed
from kvant.common import clock
from kvant.common.units import SCALE
from kvant.desk.asking.setup import Choice
from kvant.desk.core import Core
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.runner import Runner
from kvant.desk.month.obligations import KeptObligations
from kvant.engine.obligations.windows import month_schedule
from kvant.engine.programme.file import shipped
from kvant.feeds.folder import Folder

#: Weekly options on Brent, gas, gold and silver.
INSTRUMENTS = (1, 3, 4, 7)
_CHOICE = ("--programme", data.PROGRAMME.id, *(word for k in INSTRUMENTS for word in ("--instrument", k)))
_EVENTS = 2_000_000
_NOON = "2026-04-15T12:00"


def second_marks() -> tuple[Path, Path]:
    """A desk with no marks, and the same with 4.4M: each future walks by ticks from its last settlement."""
    bare, marked = WORK / "no-marks", WORK / "second-marks"
    if (marked / ".whole").exists():
        return bare, marked
    for root in (bare, marked):
        unwanted = shutil.ignore_patterns("marks.csv", ".whole")
        shutil.copytree(data.desk(_EVENTS), fresh(root.name), dirs_exist_ok=True, ignore=unwanted)
    market, chance = Folder(bare).market(), np.random.default_rng(1)
    windows = month_schedule(data.PROGRAMME, market, data.MONTH, INSTRUMENTS)
    with (marked / "marks.csv").open("wb") as out:
        out.write(b"time,symbol,price\n")
        for day in sorted({window.date for window in windows}):
            own = [window for window in windows if window.date == day]
            seconds = np.arange(min(w.start_ns for w in own), max(w.end_ns for w in own), clock.SECOND)
            symbols = sorted({window.expiry.underlying for window in own})
            tick = np.array([market.listing.find(symbol).tick_units for symbol in symbols])
            settled = market.prices.price[market.prices.at(market.prices.ids(symbols), seconds[0])] // tick
            # Two per cent a day.
            steps = chance.normal(0, 0.02 * settled / np.sqrt(len(seconds)), (len(seconds), len(symbols)))
            table = {
                "time": pa.array(
                    (seconds.repeat(len(symbols)) + clock.MOSCOW) // clock.SECOND, "timestamp[s]"
                ),
                "symbol": pa.array(symbols).take(np.tile(np.arange(len(symbols)), len(seconds))),
                "price": (np.rint(settled + steps.cumsum(axis=0)) * tick / SCALE).ravel(),
            }
            csv.write_csv(pa.table(table), out, csv.WriteOptions(include_header=False, quoting_style="none"))
    (marked / ".whole").touch()
    return bare, marked


def _command(name: str, root: Path, *more: object, cold: bool = False) -> Cost:
    cache = fresh(f"cache-{root.name}") if cold else WORK / f"cache-{root.name}"
    return run("env", f"KVANT_CACHE={cache}", KVANT, name, root, *_CHOICE, *more, "--format", "json")


def settling() -> None:
    roots, month = second_marks(), ("--month", f"{data.MONTH:%Y-%m}")
    rounds = [[_command("settle", root, *month, cold=True) for root in roots] for _ in range(3)]
    bare, marked = (min(costs) for costs in zip(*rounds, strict=True))
    report(
        "settle, a price each second (4.4M marks)",
        f"{marked.seconds:.1f} s, {marked.megabytes:.0f} MB peak (under 1,000); "
        f"with none {bare.seconds:.1f} s; ratio {marked.seconds / bare.seconds:.1f} (at most 4)",
    )


def with_a_written_limit() -> None:
    """The shipped programme, against the same with ``limit`` in place of ``a`` and ``b``."""
    formula = 'max(a * iv * vega * 100 / sqrt(years), b if floor == "absolute" else b / 100 * underlying)'
    written = rf"\nconstants = {{ a = \1, b = \2 }}\nlimit = '{formula}'"
    path = WORK / "written-limit.toml"
    path.write_text(re.sub(r"\na = (.*)\nb = (.*)", written, shipped(data.PROGRAMME.id).text), "utf-8")
    settle = partial(_command, "settle", second_marks()[1], "--month", f"{data.MONTH:%Y-%m}", cold=True)
    built_in, own = best_of(3, lambda: settle().seconds, lambda: settle("--programme", path).seconds)
    figures = f"{own:.1f} s; built in {built_in:.1f} s; ratio {own / built_in:.2f} (at most 1.2)"
    report("  with the limit written as a formula", figures)


def spreads() -> None:
    for option, when in (("--at", _NOON), ("--date", _NOON[:10])):
        works = [partial(_seconds, "spreads", root, option, when) for root in second_marks()]
        bare, marked = best_of(5, *works)
        figures = f"{marked:.2f} s; with none {bare:.2f} s; ratio {marked / bare:.2f} (at most 1.5)"
        report(f"spreads {option} on those marks, cache warm", figures)


def _seconds(name: str, root: Path, *more: object) -> float:
    return _command(name, root, *more).seconds


def one_more_mark() -> None:
    """On the month's last day, as a command and in a folder that is watched."""
    root, now = fresh("live-marks"), clock.parse_when(f"{clock.month_end(data.MONTH)}T23:00")
    shutil.copytree(second_marks()[1], root, dirs_exist_ok=True)
    lines = (root / "marks.csv").read_bytes()
    cut = lines.index(f"{clock.date_of(now)} 23:00:00".encode())
    coming = iter(lines[cut:].splitlines(keepends=True))
    (root / "marks.csv").write_bytes(lines[:cut])

    def post() -> None:
        with (root / "marks.csv").open("ab") as file:
            file.writelines(islice(coming, len(INSTRUMENTS)))

    status = ("status", root, "--at", clock.moment_text(now + clock.MINUTE))
    cold = _command(*status, cold=True).seconds
    post()
    again = _seconds(*status)
    report("status after a new mark", f"{again:.1f} s; cold {cold:.1f} s; ratio {again / cold:.2f}")

    store = Cache.open(WORK / f"cache-{root.name}")
    folder, kept = None, KeptObligations()

    def follow() -> None:
        nonlocal folder
        folder = Folder(root, earlier=folder, store=store).holding_back()
        market = folder.market()
        for window in windows:
            kept.of(window, market)

    folder = Folder(root, store=store).holding_back()
    windows = month_schedule(data.PROGRAMME, folder.market(), data.MONTH, INSTRUMENTS)
    month, costs = timed(follow), []
    for _ in range(200):
        post()
        costs.append(timed(follow))
    mean = sum(costs) / len(costs)
    figures = f"{mean * 1e3:.0f} ms; the month {month:.1f} s; ratio 1/{month / mean:.0f}"
    report("  followed: the month's obligations again", figures)


def at_a_new_price() -> None:
    """The question alone, without HTTP."""
    for label, root in zip(("no marks", "4.4M marks"), second_marks(), strict=True):
        runner = Runner(Cache.open(WORK / f"cache-{root.name}"))
        core = Core(Folder(root, store=runner.cache), data.PROGRAMME.id, Choice(instruments=(1,)), runner)
        price = float(core.spreads(_NOON)["rows"][0]["price"])
        future = core.setup.market.listing.expiries("BR", options=True)[0].underlying
        asks = ([{"symbol": future, "price": f"{price + n / 10**4:.4f}"}] for n in count())
        seconds = min(timed(partial(core.spreads, _NOON, marks=next(asks))) for _ in range(2000))
        report(f"spreads of one instrument at a new price, {label}", f"{seconds * 1e6:.0f} µs")
