"""Synthetic folders in every format, each with the files that will grow and the questions to ask of it."""

import shutil
from dataclasses import dataclass, replace
from functools import partial

from kvant.engine.programme.file import shipped
from tests import exports, trading_day
from tests.helpers import ROOT, edit, write, write_rows

FIXTURES = ROOT / "fixtures"
#: These are whole from the start. Every other file grows.
STANDING = ("contracts.csv", "settlements.csv", "sess_contents.csv", "volumes.csv", ".toml")


@dataclass(frozen=True)
class Kind:
    """What can be asked of a kind of folder, and two values of each setting that may change under it.

    Its programme is in the folder, as ``paper.toml``.
    """

    programme: str
    moments: tuple[str, ...]
    settings: dict[str, tuple[str, str]]
    statement: str = "settle"


FUTURES = Kind(
    "foreign-futures",
    ("2026-11-02T09:30", "2026-11-02T14:00", "2026-11-02T23:00", "2026-11-03T10:30"),
    {"spread_price": ("clearing", "latest"), "fixed_pay": ("pooled", "per_instrument")},
)
OPTIONS = Kind(
    "paper",
    ("2026-04-01T10:20", "2026-04-01T10:50", "2026-04-02T10:10"),
    {"floor": ("underlying", "absolute"), "unlisted": ("unquoted", "skip")},
)
REPO = Kind(
    "repo-gcc-1d",
    ("2026-04-01T10:20", "2026-04-01T11:30", "2026-04-02T10:30", "2026-04-03T10:30"),
    {"sides": ("as_logged", "swapped"), "spread": ("0.5", "0.2")},
    statement="rank",
)


def trading_gate(root, day):
    """A replace is a pending report and then the report, and only the first has the old order's number."""
    reports = []
    for step in day.steps:
        if step.action == "show" or step.is_moved:
            continue
        report = trading_day._report(step, len(reports) + 1) | {11: f"C{step.order.number}"}
        if old := report.pop(9945, None):
            report[41] = f"C{old}"
            reports.append(report | {150: "E", 37: old})
            report |= {34: len(reports) + 1, 17: f"E{len(reports) + 1}"}
        reports.append(report)
    write(root / "gate.log", *map(trading_day._framed, reports))


def _quik_order(step, placed):
    state = "Снята" if step.action == "cancel" else "Активна" if step.order.left else "Исполнена"
    is_withdrawn = step.action == "cancel"
    return {
        "Номер": step.order.number,
        "Код бумаги": trading_day.SYMBOL,
        "Дата": f"{placed.time:%d.%m.%Y}",
        "Выставлена (время)": f"{placed.time:%H:%M:%S}",
        "Выставлена (мкс)": placed.time.microsecond,
        "Снята (время)": f"{step.time:%H:%M:%S}" if is_withdrawn else "",
        "Снята (мкс)": step.time.microsecond if is_withdrawn else "",
        "Операция": "Купля" if step.order.side == "buy" else "Продажа",
        "Цена": step.price.replace(".", ","),
        "Кол-во": placed.order.left,
        "Видимое кол-во": step.order.display,
        "Остаток": step.order.left,
        "Состояние": state,
        "Счет": trading_day.ACCOUNT,
    }


def quik(root, day):
    """Tables that gain a row at each change of an order."""
    placings, latest, orders = {}, {}, []
    for step in day.steps:
        number = step.order.number
        if step.action == "cancel":
            step = replace(step, order=latest[number])
        latest[number] = step.order
        if step.action != "show":
            orders.append(_quik_order(step, placings.setdefault(number, step)))
    trades = [
        {"Номер": step.deal, "Заявка": step.order.number, "Код бумаги": trading_day.SYMBOL}
        | {"Дата сделки": f"{step.time:%d.%m.%Y}", "Время": f"{step.time:%H:%M:%S}"}
        | {"Цена": step.price.replace(".", ","), "Кол-во": step.lots, "Комиссия ТС": step.lots}
        | {"Счет": trading_day.ACCOUNT}
        for step in day.deals
    ]
    write_rows(root / "quik-orders.csv", orders, ";")
    write_rows(root / "quik-trades.csv", trades, ";")


def _futures(write_day, root):
    root.mkdir()
    for name in ("contracts.csv", "settlements.csv", "fut_sess_contents.csv"):
        shutil.copy(FIXTURES / "faults" / "plaza-start-of-day" / name, root)
    write(root / "kvant.toml", 'programme = "paper.toml"', "instruments = [1]", "[settings]")
    write(root / "paper.toml", shipped(FUTURES.programme).text)
    marks = (f"2026-11-02 {hour:02d}:10,SFZ6,{700 - 9 * (hour % 4)}" for hour in range(9, 23))
    write(root / "marks.csv", "time,symbol,price", *marks)
    write_day(root, trading_day.Day(seed=1))
    return FUTURES


def _options(export, root):
    shutil.copytree(FIXTURES / "options-hour", root)
    marks = (f"2026-04-01 10:{minute:02d},BRM6,70.{minute % 7}" for minute in range(5, 60, 5))
    write(root / "marks.csv", "time,symbol,price", *marks)
    export(root)
    return OPTIONS


def _repo(root):
    shutil.copytree(FIXTURES / "repo-two-days", root)
    write(root / "paper.toml", shipped(REPO.programme).text)
    edit(root / "kvant.toml", REPO.programme, "paper.toml")
    return REPO


#: By name, a function that writes a whole folder and returns its kind.
FOLDERS = {
    **{one.__name__: partial(_futures, one) for one in (*trading_day.FORMATS, trading_gate, quik)},
    **{one.__name__: partial(_options, one) for one in (exports.type_a, exports.stock_log, exports.mapped)},
    "repo": _repo,
}
