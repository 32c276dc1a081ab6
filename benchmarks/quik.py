"""``kvant settle`` on a month of QUIK's tables, against the same events as CSV."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as csv

from benchmarks import data
from benchmarks.measure import WORK, fresh, report
from benchmarks.settling import settle

#: The seconds between two rounds of quotes, for about half a million and two million orders.
_STEPS = (720, 180)
_FORMS = {"by-day": "a file a day", "one-file": "one file"}
_TRADE_EVERY = 50


def against_csv(steps: tuple[int, ...] = _STEPS) -> None:
    for step in steps:
        root = month(step)
        orders = sum(1 for _line in (root / "one-file" / "orders.csv").open("rb")) - 1
        settle(root / "csv")  # Compiles the loops, on a first run.
        rounds = [{form: settle(root / form) for form in ("csv", *_FORMS)} for _round in range(3)]
        peer = min(costs["csv"] for costs in rounds)
        for form, label in _FORMS.items():
            cost = min(costs[form] for costs in rounds)
            report(
                f"settle, {orders / 1e6:.1f}M QUIK orders, {label}",
                f"{cost.seconds:.1f} s; CSV {peer.seconds:.1f} s; ratio {cost.seconds / peer.seconds:.2f} "
                f"(at most 2); {cost.megabytes:.0f} MB peak; CSV {peer.megabytes:.0f} MB",
            )


def month(step: int) -> Path:
    """Returns a folder that has one month three times: as ``csv``, and as QUIK's tables in both forms."""
    root = WORK / f"quik-{step}"
    if (root / ".whole").exists():
        return root
    fresh(root.name)
    for form in ("csv", *_FORMS):
        (root / form).mkdir()
        data.write_market(root / form)
    for events in data.requotes(root / "csv", 0, step):
        adds = events.filter(pc.equal(events["action"], "add")).sort_by("order_id")
        cancels = events.filter(pc.equal(events["action"], "cancel")).sort_by("order_id")
        is_traded = np.arange(len(adds)) % _TRADE_EVERY == 0
        fills = adds.filter(is_traded)
        fills = fills.set_column(4, "action", pa.repeat("trade", len(fills)))
        fills = fills.set_column(6, "quantity", pa.repeat(1, len(fills)))
        _append(root / "csv" / "orders.csv", pa.concat_tables([events, fills]).sort_by("time"), ",")
        _append(root / "csv" / "trades.csv", _own_trades(fills), ",")
        day = adds["time"][0].as_py().date()
        for name, table in (("orders", _orders(adds, cancels, is_traded)), ("trades", _trades(fills))):
            _append(root / "by-day" / f"{name}-{day}.csv", table, ";")
            _append(root / "one-file" / f"{name}.csv", table, ";")
    (root / ".whole").touch()
    return root


def _own_trades(fills: pa.Table) -> pa.Table:
    trades = fills.drop_columns(["side", "action"])
    trades = trades.append_column("counter_order_id", pc.subtract(fills["order_id"], 1))
    return trades.append_column("fee", pa.repeat(1.25, len(fills)))


def _orders(adds: pa.Table, cancels: pa.Table, is_traded: np.ndarray) -> pa.Table:
    return pa.table(
        {
            "Номер": adds["order_id"],
            "Дата": pc.strftime(adds["time"], "%d.%m.%Y"),
            **_times(adds, "Выставлена (время)", "Выставлена (мкс)"),
            **_times(cancels, "Снята (время)", "Снята (мкс)"),
            "Операция": pc.if_else(pc.equal(adds["side"], "buy"), "Купля", "Продажа"),
            **_terms(adds),
            "Остаток": adds["quantity"].to_numpy() - is_traded,
            "Состояние": pa.repeat("Снята", len(adds)),
        }
    )


def _trades(fills: pa.Table) -> pa.Table:
    return pa.table(
        {
            "Номер": pc.add(fills["order_id"], 2),
            "Заявка": fills["order_id"],
            "Дата сделки": pc.strftime(fills["time"], "%d.%m.%Y"),
            **_times(fills, "Время", "Время (мкс)"),
            **_terms(fills),
            "Комиссия ТС": pa.repeat("1,25", len(fills)),
        }
    )


def _times(events: pa.Table, seconds: str, microseconds: str) -> dict[str, pa.Array]:
    whole = pc.floor_temporal(events["time"], unit="second").cast(pa.timestamp("s"))
    return {
        seconds: whole.cast(pa.time32("s")),
        microseconds: events["time"].cast(pa.int64()).to_numpy() % 10**6,
    }


def _terms(events: pa.Table) -> dict[str, pa.Array]:
    return {
        "Код бумаги": events["symbol"],
        "Цена": pc.replace_substring(events["price"].cast(pa.string()), ".", ","),
        "Кол-во": events["quantity"],
        "Счет": events["account"],
    }


def _append(path: Path, table: pa.Table, delimiter: str) -> None:
    """Adds rows to a file, under a header if they are its first."""
    with path.open("ab") as out:
        if not out.tell():
            out.write(f"{delimiter.join(table.column_names)}\n".encode())
        options = csv.WriteOptions(include_header=False, quoting_style="none", delimiter=delimiter)
        csv.write_csv(table, out, options)
