"""Timing calls and commands."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

WORK = Path(__file__).parent / ".work"
KVANT = str(Path(sys.executable).with_name("kvant"))


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def best_of(times: int, *works: Callable[[], float]) -> list[float]:
    """Each work returns its own seconds. They take turns, so that a busy moment slows all alike."""
    rounds = [[work() for work in works] for _ in range(times)]
    return [min(column) for column in zip(*rounds, strict=True)]


def timed(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def run(*command: object) -> Cost:
    """A command's time and peak resident memory.

    A child inherits its parent's peak, so a small launcher starts it, and reports for it.
    """
    launcher = (
        "import resource, subprocess, sys, time; t = time.perf_counter();"
        "r = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL); t = time.perf_counter() - t;"
        "print(t, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss); sys.exit(r.returncode)"
    )
    done = subprocess.run(
        [sys.executable, "-S", "-c", launcher, *map(str, command)], capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(f"{command} failed: {done.stderr}")
    seconds, peak = done.stdout.split()
    return Cost(float(seconds), int(peak) / (2**20 if sys.platform == "darwin" else 2**10))


def fresh(name: str) -> Path:
    path = WORK / name
    shutil.rmtree(path, ignore_errors=True)
    path.mkdir(parents=True)
    os.sync()  # Or the next run would pay for writing back the last one's files.
    return path


def peer_python() -> str:
    """hftbacktest pins its own numpy and numba, so the peers get an environment of their own."""
    python = WORK / "peers" / "bin" / "python"
    if not (WORK / "peers" / ".installed").exists():
        subprocess.run([sys.executable, "-m", "venv", WORK / "peers"], check=True)
        wanted = Path(__file__).with_name("peers.txt")
        subprocess.run(
            [python, "-m", "pip", "install", "--quiet", "-r", wanted], check=True, capture_output=True
        )
        (WORK / "peers" / ".installed").touch()
    return str(python)


def peer_seconds(name: str, data: Path) -> float:
    command = [peer_python(), str(Path(__file__).with_name("peers.py")), name, str(data)]
    return float(subprocess.run(command, check=True, capture_output=True, text=True).stdout)


def report(work: str, figures: str) -> None:
    print(f"{work:<44} {figures}", flush=True)
