"""Builds ``quickfix.cpp`` against the system's QuickFIX, for the tests and the benchmarks, and starts it."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.measure import WORK

NEEDS = "needs a C++ compiler and QuickFIX: apt-get install g++ libquickfix-dev"
_SOURCE = Path(__file__).with_suffix(".cpp")
_MANUAL = Path(__file__).parent.parent / "docs" / "drop-copy.md"


def is_installed() -> bool:
    return bool(shutil.which("g++")) and Path("/usr/include/quickfix/Session.h").exists()


def program() -> Path:
    """Returns the program, which is built if its source is newer."""
    built = WORK / "quickfix"
    if not built.exists() or built.stat().st_mtime < _SOURCE.stat().st_mtime:
        WORK.mkdir(exist_ok=True)
        partial = WORK / f"quickfix.{os.getpid()}"
        command = ["g++", "-std=c++14", "-w", str(_SOURCE), "-o", str(partial), "-lquickfix", "-pthread"]
        subprocess.run(command, check=True)
        partial.replace(built)
    return built


@contextmanager
def started(folder: Path, **changes: object) -> Iterator[subprocess.Popen[str]]:
    """Runs it in a folder, with the manual's settings and some changes. It is killed at the end."""
    (manual,) = re.findall(r"```ini\n(.*?)```", _MANUAL.read_text("utf-8"), re.DOTALL)
    settings = dict(re.findall(r"(\w+)=(.*)", manual)) | {"SocketConnectHost": "127.0.0.1"} | changes
    folder.mkdir(parents=True, exist_ok=True)
    lines = ["[DEFAULT]", *(f"{key}={value}" for key, value in settings.items()), "[SESSION]", ""]
    (folder / ".settings").write_text("\n".join(lines))
    command = [str(program()), str(settings["ConnectionType"]), ".settings"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, cwd=folder, stdin=pipe, stdout=pipe, text=True, bufsize=1) as process:
        try:
            if process.stdout.readline() != "started\n":
                raise RuntimeError("QuickFIX did not start")
            yield process
        finally:
            process.kill()


if __name__ == "__main__":
    program()
