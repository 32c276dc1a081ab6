"""Running Kvant as a user does, and writing small folders."""

import csv
import io
import json
import re
import subprocess
import sys
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple
from unittest import mock

import httpx

from kvant.api.cli import main

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
FAULTS = ROOT / "fixtures" / "faults"
COMMAND = [sys.executable, "-m", "kvant"]
PAPER_TOTAL = "3532.13"
ORDERS = "time,symbol,side,order_id,action,price,quantity,account"
TRADES = "time,symbol,order_id,counter_order_id,price,quantity,fee,account"


class Done(NamedTuple):
    status: int
    data: bytes
    err: str

    @property
    def out(self):
        return self.data.decode()


def run(*arguments):
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["kvant", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as end:
            status = end.code
    out.flush()
    return Done(status or 0, out.buffer.getvalue(), err.getvalue())


def ask(*arguments, status=0):
    done = run(*arguments, "--format", "json")
    assert done.status == status, done.err
    return json.loads(done.out)


def refusal(*arguments):
    done = run(*arguments)
    assert (done.status, done.out) == (2, ""), done.err
    return without_progress(done.err)


def without_progress(text):
    """A slow machine shows it."""
    return re.sub(r"(?m)^.* done after \d+ s\n", "", text)


def settle(root, *more, month="2026-04"):
    return ask("settle", root, "--month", month, *more)


def group(root, *more, month="2026-04"):
    (only,) = settle(root, *more, month=month)["groups"]
    return only


def warnings(document):
    return {note["code"]: note["message"] for note in document["warnings"]}


def fault_cases():
    """The cases of every index of faults, by the path of their folder below ``FAULTS``."""
    return {
        (index.parent / name).relative_to(FAULTS).as_posix(): case
        for index in [FAULTS / "index.json", *sorted(FAULTS.glob("*/index.json"))]
        for name, case in json.loads(index.read_text("utf-8")).items()
    }


def pick(rows, **fields):
    (row,) = where(rows, **fields)
    return row


def where(rows, **fields):
    return [row for row in rows if all(row[name] == value for name, value in fields.items())]


def write(path, *lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in lines), "utf-8")
    return path


def append(path, *lines):
    with path.open("a", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in lines)


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


def read_rows(path):
    return list(csv.DictReader(line for line in path.read_text("utf-8").splitlines() if line[:1] != "#"))


def write_rows(path, rows, delimiter=","):
    write(path, *(delimiter.join(map(str, row)) for row in [rows[0].keys(), *(row.values() for row in rows)]))


def eventually(condition, seconds=60):
    """Waits for another process. The limit guards against hanging, and is no test of speed."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


@contextmanager
def serving(root, *more, command=None):
    """A real server on a free port of loopback, and a client of it whose ``log()`` is the server's."""
    command = command or (*COMMAND, "serve")
    with TemporaryFile("a+") as log:
        process = subprocess.Popen([*command, str(root), "--port", "0", *map(str, more)], stderr=log)

        def lines():
            log.seek(0)
            return [json.loads(line) for line in log if line.endswith("\n")]

        try:
            with httpx.Client(base_url=eventually(lines)[0]["url"], timeout=120, trust_env=False) as client:
                client.log, client.process = lines, process
                yield client
        finally:
            process.kill()
            process.wait()
