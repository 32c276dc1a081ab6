"""``kvant settle`` against reading the same CSV, and its time and memory at scale."""

import shutil
import sys
from pathlib import Path

import pyarrow.csv

from benchmarks import data
from benchmarks.measure import KVANT, WORK, Cost, best_of, fresh, report, run, timed

_BARE = "import pyarrow.csv, sys; pyarrow.csv.read_csv(sys.argv[1])"


def settle(root: Path, *, cold: bool = True) -> Cost:
    return run(KVANT, "settle", root, *data.SETTLE, "--cache", fresh("cache") if cold else WORK / "cache")


def against_reading() -> None:
    small, large = 2_000_000, 22_000_000
    roots = [data.desk(small), data.desk(large)]
    settle(roots[0])  # Compiles the loops, on a first run.
    ours = [lambda root=root: settle(root).seconds for root in roots]
    bare = [
        lambda root=root: run(sys.executable, "-c", _BARE, root / "orders-01.csv").seconds for root in roots
    ]
    # In a process that has read it before, the reader reuses its memory, and is spared the page faults.
    warm = [lambda: timed(lambda: pyarrow.csv.read_csv(roots[1] / "orders-01.csv"))] * 2
    ours_small, ours_large, bare_small, bare_large, *warm_large = best_of(5, *ours, *bare, *warm)
    added, peer = (
        (big - little) / (large - small) * 1e9
        for little, big in ((ours_small, ours_large), (bare_small, bare_large))
    )
    report(
        "settle, for each added event",
        f"{added:.0f} ns; read_csv {peer:.0f} ns; ratio {added / peer:.2f} (at most 1.5)",
    )
    peer = min(warm_large) / large * 1e9
    report("  against read_csv in a warm process", f"{peer:.0f} ns; ratio {added / peer:.2f}")


def at_scale() -> None:
    for label, root in (
        ("10M events", data.desk(10_000_000)),
        ("100M events", data.desk(100_000_000)),
        ("10M events, shuffled", data.desk(10_000_000, shuffled=True)),
    ):
        cost, again = settle(root), settle(root, cold=False)
        spooled = sum(path.stat().st_size for path in (WORK / "cache").iterdir()) / 2**20
        report(
            f"settle, {label}",
            f"{cost.seconds:.1f} s, {cost.megabytes:.0f} MB peak, {spooled:,.0f} MB of cache; again "
            f"{again.seconds:.1f} s",
        )


def one_more_day() -> None:
    days, whole, root = 10, data.desk(50_000_000, files=10), fresh("growing")
    logs = sorted(whole.glob("orders-*.csv"))
    for path in [*set(whole.glob("*.csv")) - set(logs), logs[0]]:
        (root / path.name).symlink_to(path)
    one = settle(root).seconds
    for path in logs[1:-1]:
        (root / path.name).symlink_to(path)
    nine = settle(root).seconds
    shutil.copy(logs[-1], root)
    last = settle(root, cold=False).seconds
    report(
        f"settle, after day {days} of 5M events arrives",
        f"{last:.1f} s; one day alone {one:.1f} s; ratio {last / one:.2f}; nine days cold {nine:.1f} s",
    )


def with_minute_marks() -> None:
    root = data.minute_marks()
    cost, marks = settle(root), (root / "marks.csv").read_bytes().count(b"\n")
    report(
        f"settle, {marks / 1e6:.1f}M marks and 2M events",
        f"{cost.seconds:.1f} s, {cost.megabytes:.0f} MB peak",
    )
