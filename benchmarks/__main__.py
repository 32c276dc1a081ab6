"""``python -m benchmarks [NAME ...]``. All of them take about forty minutes and 26 GB under ``.work``."""

import os
import platform
import sys

from benchmarks import (
    alerting,
    appending,
    fix,
    greeks,
    inputs,
    live,
    marks,
    phone,
    quik,
    recording,
    replaying,
    serving,
    settling,
    week,
)
from benchmarks.measure import WORK

BENCHMARKS = {
    "settle": settling.against_reading,
    "checks": settling.against_no_checks,
    "replay": replaying.against_hftbacktest,
    "greeks": greeks.against_vollib,
    "http": serving.warm_spreads,
    "listing": serving.cold_spreads,
    "scale": settling.at_scale,
    "forms": settling.in_other_forms,
    "fix": fix.against_csv,
    "quik": quik.against_csv,
    "inputs": inputs.against_size,
    "readings": settling.under_every_reading,
    "day": settling.one_more_day,
    "marks": settling.with_minute_marks,
    "ticks": marks.settling,
    "formula": marks.with_a_written_limit,
    "ticks-spreads": marks.spreads,
    "ticks-day": marks.one_more_mark,
    "new-price": marks.at_a_new_price,
    "posted": live.status_after_a_mark,
    "post-spreads": live.spreads_at_new_prices,
    "push": live.pushed_ladder,
    "phone": phone.stream_bytes,
    "crowd": live.status_in_a_crowd,
    "stall": serving.during_a_settlement,
    "follow": serving.following,
    "append": appending.against_an_event,
    "alert": alerting.on_the_real_clock,
    "alerts": alerting.of_a_past_day,
    "record": recording.against_quickfix,
    "week": week.unattended,
}

if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
    sys.exit(f"unknown benchmark {min(unknown)}; there are {', '.join(BENCHMARKS)}")
WORK.mkdir(exist_ok=True)
print(
    f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}; all data is synthetic"
)
for name in sys.argv[1:] or BENCHMARKS:
    BENCHMARKS[name]()
