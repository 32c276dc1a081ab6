"""``kvant settle`` on the same events as CSV, as CSV with padded cells, and as a FIX drop copy."""

import json
import shutil
import subprocess
from functools import partial
from itertools import islice
from pathlib import Path

import simplefix

from benchmarks import data
from benchmarks.measure import KVANT, WORK, best_of, fresh, report, timed
from benchmarks.settling import settle

_EVENTS, _PEER_MESSAGES = 2_000_000, 10_000
_REPORT = (
    "35=8|49=FG|56=DESK|34={n}|52={time}|150={kind}|39={kind}|17={n}|37=DC:O:{order}|198=O:{order}|336=7000|"
    "1={account}|60={time}|55={symbol}|54={side}|44={price}|38={lots}|151={left}|14=0|6=0|40=2|20008=4097|"
    "20035=N|"
).replace("|", "\x01")


def as_report(n: int, *event: str) -> bytes:
    """Returns an event with the fields that the exchange's specification lists, and a true checksum."""
    time, symbol, side, order, action, price, lots, account = event
    body = _REPORT.format(
        n=n,
        time=f"{time[:10].replace('-', '')}-{int(time[11:13]) - 3:02d}{time[13:]}000",
        kind=0 if action == "add" else 4,
        order=order,
        account=account,
        symbol=symbol,
        side=1 if side == "buy" else 2,
        price=price,
        lots=lots,
        left=lots if action == "add" else 0,
    )
    return framed(body) + b"\n"


def framed(body: str) -> bytes:
    message = f"8=FIX.4.4\x019={len(body)}\x01{body}".encode()
    return b"%b10=%03d\x01" % (message, sum(message) % 256)


def _write_drop_copy(log: Path, out: Path) -> None:
    with log.open() as rows, out.open("wb") as messages:
        for n, row in enumerate(islice(rows, 1, None), 1):
            messages.write(as_report(n, *row.rstrip().split(",")))


def _write_padded(log: Path, out: Path) -> None:
    out.write_bytes(log.read_bytes().replace(b",", b" , "))


def _folders() -> list[Path]:
    source = data.desk(_EVENTS)
    roots = [source]
    for name, write in (("padded", _write_padded), ("fix", _write_drop_copy)):
        roots.append(WORK / f"{source.name}-{name}")
        if not (roots[-1] / ".whole").exists():
            root = fresh(roots[-1].name)
            shutil.copytree(source, root, dirs_exist_ok=True, ignore=shutil.ignore_patterns("orders-*", ".*"))
            write(source / "orders-01.csv", root / "orders")
            (root / ".whole").touch()
    return roots


def _statement(root: Path) -> object:
    command = [KVANT, "settle", root, *data.SETTLE, "--cache", fresh("cache")]
    (group,) = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)["groups"]
    # Only the drop copy shows that there were no trades, so the doubts differ.
    return group["total"], [(window["tmm"], window["tmst"]) for window in group["windows"]]


def _parse_with_simplefix(lines: list[bytes]) -> None:
    parser = simplefix.FixParser()
    for line in lines:
        parser.append_buffer(line[:-1])
        if parser.get_message() is None:
            raise SystemExit(f"simplefix does not take {line!r}")


def against_csv() -> None:
    roots = _folders()
    statements = list(map(_statement, roots))  # This also compiles the loops, on a first run.
    if statements.count(statements[0]) != len(roots):
        raise SystemExit("the three forms of one log give different statements")
    plain, padded, drop_copy = best_of(5, *(lambda root=root: settle(root).seconds for root in roots))
    for label, seconds in (("padded cells", padded), ("FIX drop copy", drop_copy)):
        figures = f"{seconds:.2f} s; plain CSV {plain:.2f} s; ratio {seconds / plain:.2f} (at most 2)"
        report(f"settle, 2M events, {label}", figures)
    with (roots[-1] / "orders").open("rb") as messages:
        sample = list(islice(messages, _PEER_MESSAGES))
    peer = timed(partial(_parse_with_simplefix, sample)) * _EVENTS / _PEER_MESSAGES
    figures = (
        f"{peer:.0f} s, scaled from {_PEER_MESSAGES:,} messages; {peer / drop_copy:.0f} times all of settle"
    )
    report("  simplefix, parsing alone", figures)
