"""The cost of large inputs against their size: a zip of many members, JSON at its limit, doubled trades."""

import shutil
import zipfile
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path

from benchmarks.measure import KVANT, Cost, fresh, report, run
from kvant.common import clock

_PAPER = Path(__file__).parent.parent / "fixtures" / "options-hour"
_START = clock.parse_when("2026-04-01T11:00")
_ORDERS = "time,symbol,side,order_id,action,price,quantity,account"
_TRADES = "time,symbol,order_id,counter_order_id,price,quantity,fee,account,trade_id"
_JSON_BYTES = 120 * 2**20


def against_size() -> None:
    small, large = (_settle(_zipped(members)).seconds for members in (500, 2000))
    report(
        "settle, a zip of 2,000 members",
        f"{large:.1f} s; of 500 {small:.1f} s; ratio {large / small:.1f} (at most 4)",
    )
    for label, make in (
        ("120 MiB of JSON records", lambda: _json(as_records=True)),
        ("120 MiB of JSON columns and data", lambda: _json(as_records=False)),
        ("1M trades beside their copy", _doubled_trades),
    ):
        cost = _settle(make())
        report(f"settle, {label}", f"{cost.seconds:.1f} s, {cost.megabytes:.0f} MB peak (under 1,000)")


def _settle(root: Path) -> Cost:
    return run(KVANT, "settle", root, "--month", "2026-04", "--format", "json", "--cache", fresh("cache"))


def _folder() -> Path:
    return Path(shutil.copytree(_PAPER, fresh("inputs"), dirs_exist_ok=True))


def _events() -> Iterator[list[str]]:
    """An order is placed and cancelled, and then the next; each event has a time of its own."""
    for n in count():
        time, number = clock.moment_text(_START + n * 10**6)[:-6], str(2_040_000_000_000_000_001 + n // 2)
        yield [time, "BR70BE6A", "buy", number, ("add", "cancel")[n % 2], "3.01", "1", "A1"]


def _zipped(members: int) -> Path:
    root, events = _folder(), _events()
    with zipfile.ZipFile(root / "logs.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for member in range(members):
            archive.writestr(f"{member}.csv", "\n".join([_ORDERS, *map(",".join, islice(events, 20)), ""]))
    return root


def _json(*, as_records: bool) -> Path:
    root, names = _folder(), [f'"{name}"' for name in _ORDERS.split(",")]
    row = (
        "{{" + ",".join(f'{name}:"{{}}"' for name in names) + "}}"
        if as_records
        else "[" + ",".join(['"{}"'] * 8) + "]"
    )
    with (root / "orders.json").open("w") as out:
        size = out.write("[" if as_records else f'{{"columns":[{",".join(names)}],"data":[')
        for n, event in enumerate(_events()):
            if (size := size + out.write(",\n" * bool(n) + row.format(*event))) > _JSON_BYTES:
                break
        out.write("]" if as_records else "]}")
    return root


def _doubled_trades() -> Path:
    root = _folder()
    with (root / "many.csv").open("w") as out:
        out.write(f"{_TRADES}\n")
        for n, (time, symbol, _side, number, *_rest) in enumerate(islice(_events(), 10**6), 1):
            out.write(f"{time},{symbol},{number},{int(number) - 10**9},3.01,1,0.25,A1,{n}\n")
    shutil.copy(root / "many.csv", root / "many (copy).csv")
    return root
