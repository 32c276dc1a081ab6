"""Alerts: how soon one leaves on the real clock, and how long a past day takes."""

import json
import os
import shutil
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from queue import Queue
from statistics import median

from benchmarks import data
from benchmarks.measure import KVANT, fresh, report, run
from kvant.api.alerts.watcher import Watcher
from kvant.api.cli.call import prepare_for_long_work
from kvant.common import clock
from kvant.desk.asking.setup import Choice
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.runner import Runner
from kvant.desk.live.watch import Watch

_DAY = "2026-04-01"
_FAILING_SECONDS, _ROUNDS = 3, 5
#: A round has the robot's death, its alert, its return and that alert.
_ROUND_NS = 12_130 * clock.SECOND // 1000


class Webhook(BaseHTTPRequestHandler):
    arrivals: Queue[tuple[int, str]] = Queue()

    def do_POST(self) -> None:
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["message"]
        self.arrivals.put((clock.now(), message))
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_words: object) -> None:
        pass


def on_the_real_clock(events: int = 2_000_000) -> None:
    """After a day's requoting, a robot dies on all its contracts and comes back, several times over.

    The watcher's clock runs at the real speed, and is only set back to the day of the data.
    """
    shutil.copytree(data.desk(events), root := fresh("alerting"), dirs_exist_ok=True)
    prepare_for_long_work()
    watch = Watch(root, data.PROGRAMME.id, Runner(Cache.open(fresh("cache"))), 60)
    core = watch.core(watch.refresh(), None, Choice())
    begun_ns = core.status(f"{_DAY}T18:00")["last_event"].ns + 2 * clock.MINUTE
    # The last order that was placed on each side of each book still rests.
    last = (line.split(",") for line in (root / "orders-01.csv").read_text().splitlines()[-5000:])
    resting = {(symbol, side): rest for _time, symbol, side, *rest in last if rest[1] == "add"}

    def write(moment: int, action: str) -> None:
        with (root / "orders-01.csv").open("a") as log:
            for n, (book, (order, _add, *rest)) in enumerate(resting.items()):
                print(clock.moment_text(moment + n * 500_000), *book, order, action, *rest, sep=",", file=log)

    with HTTPServer(("127.0.0.1", 0), Webhook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        # This goes before kvant.toml, and replaces the addresses of whoever runs the benchmark.
        os.environ["KVANT_ALERTS"] = f"json://127.0.0.1:{server.server_port}/"
        (root / "kvant.toml").write_text(f"[alerts]\nfailing = {_FAILING_SECONDS}\n")
        shift_ns, stop = clock.now() - begun_ns, threading.Event()
        watcher = Watcher(watch, Choice(), now=lambda: clock.now() - shift_ns)
        thread = threading.Thread(target=watcher.run, args=(stop,), daemon=True)
        thread.start()
        while watcher.outbox.progress.reached_ns < clock.now() - shift_ns - 2 * clock.SECOND:
            time.sleep(1)
        time.sleep(5)
        while not Webhook.arrivals.empty():  # A first start tells what is true already.
            Webhook.arrivals.get()
        delays, first_ns = [], clock.now()
        for n in range(2 * _ROUNDS):
            moment = first_ns + n * _ROUND_NS // 2
            time.sleep(max(0, clock.seconds(moment - clock.now())))
            write(moment - shift_ns, "add" if n % 2 else "cancel")
            arrived_ns, message = Webhook.arrivals.get(timeout=60)
            if ("quoted again" if n % 2 else "failing now") not in message:
                raise SystemExit(f"another alert came: {message}")
            delays.append(clock.seconds(arrived_ns - moment) - _FAILING_SECONDS)
        stop.set()
        thread.join()
        server.shutdown()
        del os.environ["KVANT_ALERTS"]
    messages = len(delays) + Webhook.arrivals.qsize()
    report(
        f"an alert on {len(resting) // 2} contracts, after it is due",
        f"median {median(delays):.2f} s, worst {max(delays):.2f} s (at most 2); "
        f"{messages} messages for {len(delays)} incidents",
    )


def of_a_past_day(events: int = 20_000_000) -> None:
    root, programme = data.desk(events), ("--programme", data.PROGRAMME.id)
    day = run(KVANT, "alerts", root, *programme, "--date", _DAY, "--cache", fresh("cache"))
    once = run(KVANT, "status", root, *programme, "--at", f"{_DAY}T23:00", "--cache", fresh("cache"))
    report(
        f"alerts of a day of {events:,} events",
        f"{day.seconds:.1f} s, {day.megabytes:.0f} MB; {day.seconds / once.seconds:.1f} times one status",
    )
