"""How long a row that is added to a followed table takes to show in ``status``, against an order event."""

import csv
import http.client
import json
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from statistics import median

from benchmarks import data, recording
from benchmarks.fix import as_report
from benchmarks.measure import KVANT, fresh, report
from benchmarks.serving import BASE, get, server
from kvant.feeds.folder import Folder

_STATUS = f"{BASE}/status?at=2026-04-01T18:00"
_ROWS, _LONGEST_WAIT_SECONDS = 15, 120
_QUIK_HEADER = (
    "Номер;Код инструмента;Дата;Выставлена (время);Выставлена (мкс);Снята (время);Снята (мкс);"
    "Операция;Цена;Кол-во;Остаток;Счет\n"
)
Event = dict[str, str]


def _events(log: Path) -> Iterator[Event]:
    with log.open() as file:
        yield from csv.DictReader(file)


def _as_quik_order(add: Event, cancel: Event | None = None) -> str:
    day, placed = add["time"].split()
    withdrawn = cancel["time"].split()[1] if cancel else "."
    times = [*placed.split("."), *withdrawn.split(".")]
    side, lots = "Купля" if add["side"] == "buy" else "Продажа", add["quantity"]
    cells = [add["order_id"], add["symbol"], day, *times, side, add["price"], lots, lots, add["account"]]
    return ";".join(cells) + "\n"


def _as_trade(add: Event, number: int) -> str:
    cells = [add[name] for name in ("time", "symbol", "order_id", "price", "account")]
    return ",".join([*cells, "1", "1", "1.25", str(number)]) + "\n"


def _write_folders(events: int) -> dict[str, Path]:
    """Writes the same events as CSV, as a drop copy and as QUIK's orders. A full folder has trades too."""
    source = data.desk(events)
    roots = {name: fresh(f"appended-{name}") for name in ("csv", "fix", "recorded", "quik", "full")}
    for root in roots.values():
        shutil.copytree(source, root, dirs_exist_ok=True, ignore=shutil.ignore_patterns("orders-*", ".*"))
    log = Path(shutil.copy(source / "orders-01.csv", roots["csv"] / "orders"))
    shutil.copy(log, roots["recorded"] / ".events")
    with (roots["fix"] / "orders").open("wb") as out:
        out.writelines(as_report(n, *event.values()) for n, event in enumerate(_events(log), 1))
    adds = [event for event in _events(log) if event["action"] == "add"]
    cancels = {event["order_id"]: event for event in _events(log) if event["action"] == "cancel"}
    orders = (_as_quik_order(add, cancels.get(add["order_id"])) for add in adds)
    (roots["quik"] / "orders").write_text(_QUIK_HEADER + "".join(orders), "utf-8")
    shutil.copytree(roots["csv"], roots["full"], dirs_exist_ok=True)
    header = "time,symbol,order_id,price,account,quantity,counter_order_id,fee,trade_id\n"
    trades = (_as_trade(add, n) for n, add in enumerate(adds[::10], 1))
    (roots["full"] / "trades").write_text(header + "".join(trades))
    return roots


@contextmanager
def _served(root: Path) -> Iterator[http.client.HTTPConnection]:
    with server(KVANT, "serve", root, "--programme", data.PROGRAMME.id, "--cache", fresh("cache")) as served:
        yield served


def _wait(served: http.client.HTTPConnection, path: Path, row: Callable[[int], str]) -> float:
    """Returns the median seconds from appending a row until the status is another."""

    def append(n: int) -> None:
        with path.open("a", encoding="utf-8") as file:
            file.write(row(n))

    return _wait_after(served, append, path)


def _wait_after(served: http.client.HTTPConnection, add_row: Callable[[int], None], path: Path) -> float:
    shown, waits = get(served, _STATUS), []
    for n in range(_ROWS):
        add_row(n)
        started = time.perf_counter()
        while (status := get(served, _STATUS)) == shown:
            if time.perf_counter() - started > _LONGEST_WAIT_SECONDS:
                raise SystemExit(f"a row added to {path} does not show")
        waits.append(time.perf_counter() - started)
        if b"stale_data" in (shown := status):
            raise SystemExit(f"a row added to {path} is refused: {json.loads(status)['warnings']}")
    return median(waits)


def _wait_through_recorder(root: Path, event: Callable[[int], Event]) -> float:
    """Has the recorder take the CSV folder's events, and returns the wait from sending it one more."""
    numbers = count(2)
    with recording.gate(recording.recorder, root) as connection:

        def send(one: Event) -> None:
            connection.sendall(as_report(next(numbers), *one.values()).rstrip(b"\n"))

        for one in _events(root / ".events"):
            send(one)
        recording.wait_until_taken(connection, next(numbers))
        with _served(root) as served:
            return _wait_after(served, lambda n: send(event(n)), root)


def against_an_event(events: int = 600_000) -> None:
    roots = _write_folders(events)
    first = next(_events(roots["csv"] / "orders"))
    market = Folder(roots["csv"]).market()
    future = market.listing.find(first["symbol"]).underlying
    price = market.prices.price[market.prices.ids([future])[0] == market.prices.records["symbol"]][0] / 1e9

    def event(n: int) -> Event:
        return first | {"time": f"2026-04-01 17:00:{n:02}.000001", "order_id": str(21 * 10**17 + 1 + n)}

    def as_csv(n: int) -> str:
        return ",".join(event(n).values()) + "\n"

    def as_fix(n: int) -> str:
        return as_report(events + 1 + n, *event(n).values()).decode()

    def mark(time_of_day: str, percent: float) -> str:
        return f"2026-04-01 {time_of_day},{future},{price * (1 + percent / 100):.2f}\n"

    marks = (mark(f"{10 + s // 3600}:{s // 60 % 60:02}:{s % 60:02}", s % 7 / 10) for s in range(7 * 3600))
    (roots["full"] / "marks").write_text("time,symbol,price\n" + "".join(marks))
    with _served(root := roots["csv"]) as served:
        usual = _wait(served, root / "orders", as_csv)
    with _served(root := roots["fix"]) as served:
        _report("a drop copy", _wait(served, root / "orders", as_fix), usual)
    _report("a gate, through kvant record", _wait_through_recorder(roots["recorded"], event), usual)
    with _served(root := roots["quik"]) as served:
        _report("QUIK's orders", _wait(served, root / "orders", lambda n: _as_quik_order(event(n))), usual)
    with _served(root := roots["full"]) as served:
        usual = _wait(served, root / "orders", as_csv)
        _report("marks", _wait(served, root / "marks", lambda n: mark(f"17:01:{n:02}", 9 - n % 2 * 9)), usual)
        _report("trades", _wait(served, root / "trades", lambda n: _as_trade(event(n), events + n)), usual)


def _report(table: str, wait: float, usual: float) -> None:
    figures = f"{wait * 1e3:.0f} ms; a CSV event {usual * 1e3:.0f} ms; ratio {wait / usual:.1f} (at most 2)"
    report(f"a row added to {table}, until it shows", figures)
