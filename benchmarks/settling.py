"""``kvant settle`` against reading the same CSV, and its time and memory at scale."""

import gzip
import io
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import pyarrow.csv
import pyarrow.parquet

from benchmarks import data
from benchmarks.measure import KVANT, WORK, Cost, best_of, fresh, report, run, timed

_BARE = "import pyarrow.csv, sys; pyarrow.csv.read_csv(sys.argv[1])"
_TIMING_THE_CHECKS = """
import atexit, gc, os, time
started, spent = time.perf_counter(), []
gc.disable()
os.environ["OPENBLAS_NUM_THREADS"] = "1"
from kvant.api.cli import main
from kvant.desk.month import scoring
from kvant.desk.questions import settle

def timed(function):
    def call(*arguments):
        before, result = time.perf_counter(), function(*arguments)
        spent.append(time.perf_counter() - before)
        return result
    return call

scoring.examine, scoring.check_fills = timed(scoring.examine), timed(scoring.check_fills)
scoring.check_market, settle.bounds = timed(scoring.check_market), timed(settle.bounds)
atexit.register(lambda: print(time.perf_counter() - started, sum(spent)))
main()
"""
_TYPED = pyarrow.csv.ConvertOptions(
    column_types=dict.fromkeys(
        ("symbol", "side", "action", "price", "account"),
        pyarrow.dictionary(pyarrow.int32(), pyarrow.string()),
    )
)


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
    warm = [
        partial(timed, partial(pyarrow.csv.read_csv, roots[1] / "orders-01.csv", convert_options=options))
        for options in (None, None, _TYPED)
    ]
    ours_small, ours_large, bare_small, bare_large, _, untyped, typed = best_of(5, *ours, *bare, *warm)
    added, peer = (
        (big - little) / (large - small) * 1e9
        for little, big in ((ours_small, ours_large), (bare_small, bare_large))
    )
    report(
        "settle, for each added event",
        f"{added:.0f} ns; read_csv {peer:.0f} ns; ratio {added / peer:.2f} (at most 1.5)",
    )
    for label, seconds in (("in a warm process", untyped), ("warm, with Kvant's types", typed)):
        peer = seconds / large * 1e9
        report(f"  read_csv {label}", f"{peer:.0f} ns; ratio {added / peer:.2f}")


def against_no_checks() -> None:
    """The checks and the bounds are timed within a run, since two runs differ by more than they take."""

    def seconds(root: Path) -> list[float]:
        command = [sys.executable, "-c", _TIMING_THE_CHECKS, "settle", root, *data.SETTLE]
        out = subprocess.run([*command, "--cache", fresh("cache")], capture_output=True, check=True).stdout
        return [float(figure) for figure in out.split()[-2:]]

    for label, root in (("a sound month", data.sound_month()), ("a log that is cut", data.desk(22_000_000))):
        whole, checks = min(seconds(root) for _ in range(3))
        report(
            f"settle with its checks, {label}",
            f"{whole:.2f} s, of which {checks:.2f} s; ratio {whole / (whole - checks):.2f} (at most 1.1)",
        )


def in_other_forms() -> None:
    source = data.desk(2_000_000)
    log = (source / "orders-01.csv").read_bytes()
    forms = {
        "plain CSV": lambda path: path.write_bytes(log),
        "gzip": lambda path: path.write_bytes(gzip.compress(log, 1)),
        "Parquet": lambda path: pyarrow.parquet.write_table(pyarrow.csv.read_csv(io.BytesIO(log)), path),
    }
    root, seconds = fresh("form"), {}
    shutil.copytree(source, root, dirs_exist_ok=True, ignore=shutil.ignore_patterns("orders-*"))
    for label, write in forms.items():
        write(root / "orders")
        seconds[label] = min(settle(root).seconds for _ in range(2))
        ratio = seconds[label] / seconds["plain CSV"]
        report(f"settle, 2M events, {label}", f"{seconds[label]:.1f} s; ratio {ratio:.1f}")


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


def under_every_reading() -> None:
    """Each command starts with an empty cache."""
    root, month = fresh("demo") / "folder", ("--month", f"{data.MONTH:%Y-%m}")
    run(KVANT, "demo", root, *month)

    def seconds(command: str, *more: str) -> float:
        return run(KVANT, command, root, *month, *more, "--cache", fresh("cache")).seconds

    one, readings, paid = best_of(
        2,
        partial(seconds, "settle"),
        partial(seconds, "settle", "--readings"),
        partial(seconds, "reconcile", "--paid", "100000"),
    )
    for label, taken in (("settle --readings", readings), ("reconcile --paid", paid)):
        figures = f"{taken:.1f} s; one settlement {one:.1f} s; ratio {taken / one:.1f} (at most 4)"
        report(f"{label} on the demo", figures)
