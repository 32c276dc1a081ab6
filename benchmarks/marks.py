"""A price each second for the futures of four option instruments, against the same folder with none."""

import shutil
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as csv

from benchmarks import data
from benchmarks.measure import WORK, fresh
from kvant.common import clock
from kvant.common.units import SCALE
from kvant.engine.obligations.windows import month_schedule
from kvant.feeds.folder import Folder

#: Weekly options on Brent, gas, gold and silver.
INSTRUMENTS = (1, 3, 4, 7)
_CHOICE = ("--programme", data.PROGRAMME.id, *(word for k in INSTRUMENTS for word in ("--instrument", k)))
_EVENTS = 2_000_000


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
