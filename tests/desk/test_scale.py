"""The cache, resuming, local cores and the cluster: the statement is the same to the byte."""

import os
import subprocess
import sys
from contextlib import ExitStack

import pytest

from kvant.desk.jobs.days import DayJob
from kvant.feeds.tables import Table
from tests.helpers import COMMAND, append, edit, eventually, read_rows, run, write, write_rows


def statement(root, *more):
    done = run("settle", root, "--month", "2026-03", "--format", "json", *more)
    assert done.status == 0, done.err
    return done.data


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("KVANT_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def work(monkeypatch):
    """What is really done: the bytes parsed as a log, and the days replayed."""
    done = {"bytes": [], "days": []}
    parse, replay = Table.parts_of, DayJob.__call__

    def counted(table, data, *rest):
        done["bytes"] += [len(data)] * (table.layout.holds == "orders")
        return parse(table, data, *rest)

    monkeypatch.setattr(Table, "parts_of", counted)
    monkeypatch.setattr(DayJob, "__call__", lambda self: done["days"].append(self.start_ns) or replay(self))
    return done


def test_jobs_and_the_cache_change_no_byte(busy, cache):
    expected = statement(busy, "--no-cache", "--jobs", 1)
    assert not cache.exists()
    assert statement(busy, "--jobs", 4) == statement(busy) == expected


@pytest.mark.parametrize("own_file", [True, False], ids=["a file of its own", "appended"])
def test_one_more_day_costs_one_day(busy, cache, work, monkeypatch, own_file):
    monkeypatch.setattr("kvant.feeds.containers.text.BLOCK_BYTES", 10_000)
    expected, rows = statement(busy, "--no-cache"), read_rows(busy / "orders.csv")
    whole_bytes, last = sum(work["bytes"]), [row for row in rows if row["time"] >= "2026-03-31"]
    write_rows(busy / "orders.csv", rows[: -len(last)])
    statement(busy)
    work["bytes"].clear(), work["days"].clear()
    write_rows(busy / "last.csv", last) if own_file else write_rows(busy / "orders.csv", rows)
    assert statement(busy) == expected
    assert len(work["days"]) == 1
    assert sum(work["bytes"]) < whole_bytes / 10


def keep_the_files_time(path, old, new):
    before = path.stat()
    edit(path, old, new)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


CHANGES = {
    "the log, at the same size and time": lambda root: keep_the_files_time(
        root / "orders.csv", ",305,", ",205,"
    ),
    "a price": lambda root: append(root / "marks.csv", "2026-03-25 10:30,SFJ6,1"),
    "the calendar": lambda root: write(root / "calendar.csv", "date,session", "2026-03-10,closed"),
    "a tick": lambda root: (
        edit(root / "contracts.csv", "2026-04-17,0.01", "2026-04-17,0.005")
        or append(root / "marks.csv", "2026-03-25 10:30,SFJ6,400")
    ),
    "the groups": lambda root: append(
        root / "kvant.toml", "[groups]", 'x = { accounts = ["B"], instruments = [1] }'
    ),
    "a setting": lambda root: append(root / "kvant.toml", "k9.size = 1"),
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_cache_is_keyed_on_everything(busy, cache, change):
    append(busy / "kvant.toml", "[settings]", 'spread_price = "latest"')
    before = statement(busy)
    CHANGES[change](busy)
    assert before != statement(busy) == statement(busy, "--no-cache")


@pytest.mark.parametrize(
    "harm",
    [lambda path: path.unlink(), lambda path: path.write_bytes(path.read_bytes()[:-9] + b"999999999")],
    ids=["deleted", "garbled"],
)
def test_any_part_of_the_cache_may_be_lost(busy, cache, harm):
    expected = statement(busy)
    for n, path in enumerate(sorted(cache.iterdir())):
        if path.suffix == ".rows" or n % 2:
            harm(path)
    assert statement(busy) == expected


def test_clearing_the_cache_deletes_only_its_own_files(busy, cache):
    statement(busy)
    write(cache / "mine.json", "{}")
    assert run("cache", "--clear").status == 0
    assert [path.name for path in cache.iterdir()] == ["mine.json"]


#: Run before Kvant in another process: it dies, without cleaning up, as it starts on its n-th day.
DIES = """
import itertools, os, signal
from kvant.desk.jobs.days import DayJob
replay, calls = DayJob.__call__, itertools.count(1)
DayJob.__call__ = lambda job: os.kill(os.getpid(), signal.SIGKILL) if next(calls) == {} else replay(job)
"""


def test_a_killed_run_resumes(busy, cache, work):
    expected = statement(busy, "--no-cache")
    days = len(work["days"])
    code = DIES.format(11) + "from kvant.api.cli import main; main()"
    assert (
        subprocess.run(
            [sys.executable, "-c", code, "settle", busy, "--month", "2026-03", "--jobs", "1"]
        ).returncode
        == -9
    )
    work["bytes"].clear(), work["days"].clear()
    assert statement(busy) == expected
    assert (len(work["days"]), work["bytes"]) == (days - 10, [])


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_bytes(busy, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed", reason="the extra [cluster] is not installed")
    expected = statement(busy)
    monkeypatch.delenv("KVANT_CACHE")
    with ExitStack() as stack:

        def start(module, *arguments):
            process = subprocess.Popen(
                [
                    sys.executable,
                    "-m",
                    f"distributed.cli.{module}",
                    "--host",
                    "127.0.0.1",
                    "--no-dashboard",
                    "--dashboard-address",
                    "127.0.0.1:0",
                    *map(str, arguments),
                ],
                cwd=tmp_path,
                stderr=subprocess.DEVNULL,
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        contact = tmp_path / "scheduler.json"
        start("dask_scheduler", "--port", 0, "--scheduler-file", contact)
        worker = ("dask_worker", "--scheduler-file", contact, "--no-nanny", "--nthreads", 1)
        doomed, sound = (
            start(*worker, "--preload", write(tmp_path / "dies.py", DIES.format(3))),
            start(*worker),
        )
        eventually(contact.exists)
        with distributed.Client(scheduler_file=str(contact), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        done = subprocess.run(
            [*COMMAND, "settle", busy, "--month", "2026-03", "-f", "json", "--scheduler", address],
            capture_output=True,
            timeout=300,
        )
        assert done.stdout == expected, done.stderr
        assert (doomed.wait(10), sound.poll()) == (-9, None)
    assert any((busy / ".kvant-cache").iterdir())
