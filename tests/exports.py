"""Our own orders and trades, written out again in each of the exchange's formats."""

from datetime import datetime, timedelta

from tests.helpers import read_rows, write, write_rows

NUMBER = {"cancel": 0, "add": 1, "trade": 2}
NEGOTIATED, IMMEDIATE = 0x4000000, 0x2


def _take(root, name):
    rows = read_rows(root / name)
    (root / name).unlink()
    left = {}
    for row in rows if name == "orders.csv" else ():
        key, lots = (row["symbol"], row["order_id"]), int(row["quantity"] or 0)
        row["left"] = left[key] = {"add": lots, "cancel": 0, "trade": left.get(key, 0) - lots}[row["action"]]
    return [{"negotiated": "0", **row, "when": datetime.fromisoformat(row["time"])} for row in rows]


def _utc_ns(row):
    return (row["when"] - datetime(1970, 1, 1, 3)) // timedelta(microseconds=1) * 1000


def _isin_ids(root):
    ids = {row["symbol"]: 7000 + n for n, row in enumerate(read_rows(root / "contracts.csv"))}
    write(
        root / "sess_contents.csv",
        "replID,sess_id,isin_id,short_isin,isin",
        *(f"1,1,{n},{s},{s}-long" for s, n in ids.items()),
    )
    return ids


def type_a(root):
    write_rows(
        root / "type_a.csv",
        [
            {
                "#SYMBOL": r["symbol"],
                "SYSTEM": "F",
                "TYPE": r["side"][0].upper(),
                "MOMENT": f"{r['when']:%Y%m%d%H%M%S%f}"[:17],
                "ID": r["order_id"],
                "ACTION": NUMBER[r["action"]],
                "PRICE": r["price"],
                "VOLUME": r["quantity"],
                "ID_DEAL": "",
                "PRICE_DEAL": "",
            }
            for r in _take(root, "orders.csv")
        ],
    )


def stock_log(root):
    days = {}
    for n, r in enumerate(_take(root, "orders.csv")):
        row = {
            "NO": n,
            "SECCODE": r["symbol"],
            "BUYSELL": r["side"][0].upper(),
            "TIME": int(f"{r['when']:%H%M%S%f}"),
            "ORDERNO": r["order_id"],
            "ACTION": NUMBER[r["action"]],
            "PRICE": r["price"],
            "VOLUME": r["quantity"],
            "TRADENO": "",
            "TRADEPRICE": "",
        }
        market_order = row | {"ORDERNO": n + 1, "BUYSELL": "S", "PRICE": 0, "ACTION": 1}
        days.setdefault(f"{r['when']:%Y%m%d}", []).extend([row, market_order])
    for day, rows in days.items():
        write_rows(root / f"OrderLog{day}.txt", rows)


def orders_log(root):
    ids, rows = _isin_ids(root), []
    for n, r in enumerate(_take(root, "orders.csv")):
        row = {
            "replID": 2 * n,
            "replAct": 0,
            "public_order_id": r["order_id"],
            "sess_id": 1,
            "isin_id": ids[r["symbol"]],
            "public_amount": r["quantity"],
            "public_amount_rest": r["left"],
            "id_deal": 0,
            "xstatus": 0x1001,
            "price": r["price"],
            "moment": "",
            "moment_ns": _utc_ns(r),
            "dir": 1 if r["side"] == "buy" else 2,
            "public_action": NUMBER[r["action"]],
            "client_code": r["account"],
        }
        # Neither a deleted row nor an order that never rests may cross the book.
        stray = row | {
            "replID": 2 * n + 1,
            "public_order_id": n + 1,
            "public_amount_rest": 1,
            "dir": 1,
            "price": 9000,
            "public_action": 1,
        }
        rows += [
            row,
            stray
            | [
                {"replAct": 5},
                {"xstatus": IMMEDIATE},
                {"xstatus": 0x80000},
                {"xstatus": NEGOTIATED},
                {"xstatus": 4},
            ][n % 5],
        ]
    write_rows(root / "orders_log.csv", rows)


def ordlog(root):
    names = {row["symbol"]: row.get("name") or row["symbol"] for row in read_rows(root / "contracts.csv")}
    write_rows(
        root / "oordlog.csv",
        [
            {
                "n": n,
                "id_ord": r["order_id"],
                "sess_id": 1,
                "isin": names[r["symbol"]],
                "amount": r["quantity"],
                "amount_rest": r["left"],
                "id_deal": 0,
                "xstatus": 1,
                "price": r["price"],
                "moment": f"{r['when']:%Y/%m/%d %H:%M:%S.%f}",
                "dir": 1 if r["side"] == "buy" else 2,
                "action": NUMBER[r["action"]],
                "remove_type": 0,
                "deal_price": 0,
                "client_code": r["account"],
            }
            for n, r in enumerate(_take(root, "orders.csv"))
        ],
        ";",
    )


def fix_message(fields, separator="\x01"):
    return (
        separator.join(
            f"{tag}={value}" for tag, value in {8: "FIX.4.4", 9: 99, 35: 8, **fields, 10: "000"}.items()
        )
        + separator
    )


def fix(root, separator="\x01"):
    """A cancel and an add of one side at one moment become a replace."""
    messages, before = [], None
    for r in _take(root, "orders.csv"):
        fields = {
            37: f"DC:O:{r['order_id']}",
            1: r["account"],
            55: r["symbol"],
            54: 1 if r["side"] == "buy" else 2,
            60: f"{r['when'] - timedelta(hours=3):%Y%m%d-%H:%M:%S.%f}",
        }
        if r["action"] == "add":
            fields |= {150: 0, 44: r["price"], 38: r["quantity"], 151: r["quantity"]}
            if (
                before
                and before["action"] == "cancel"
                and all(before[name] == r[name] for name in ("time", "symbol", "side", "account"))
            ):
                messages.pop()
                fields |= {150: 5, 9945: before["order_id"]}
        elif r["action"] == "cancel":
            fields |= {150: 4, 151: 0}
        else:
            fields |= {
                150: "F",
                44: 0,
                31: r["price"],
                32: r["quantity"],
                527: len(messages) + 1,
                137: "1.00",
            }
        messages.append(fields)
        before = r
    resent = [fields | {43: "Y"} for fields in messages[-3:]]
    write(
        root / "dropcopy.log",
        *(
            f"20260401-07:00:00 : {fix_message(fields, separator)}"
            for fields in [{35: "A"}, *messages, *resent]
        ),
    )


def user_deal(root):
    ids, deals, fees = _isin_ids(root), [], []
    for n, r in enumerate(_take(root, "trades.csv"), 1):
        own, other = ("buy", "sell") if n % 2 else ("sell", "buy")
        sides = {
            f"public_order_id_{own}": r["order_id"],
            f"public_order_id_{other}": r["counter_order_id"],
            f"code_{own}": r["account"],
            f"code_{other}": "",
            f"xstatus_{own}": NEGOTIATED * int(r["negotiated"]),
            f"xstatus_{other}": 0,
            f"fee_{own}": "0.01",
            f"fee_{other}": 0,
        }
        deals.append(
            {
                "replAct": 0,
                "isin_id": ids[r["symbol"]],
                "id_deal": n,
                "xamount": r["quantity"],
                "price": r["price"],
                "moment_ns": _utc_ns(r),
                **dict(sorted(sides.items())),
            }
        )
        for revision, fee in ((2, r["fee"]), (1, "777")):
            fees.append(
                {
                    "replRev": revision,
                    "id_deal": n,
                    **dict(sorted({f"adjusted_fee_{own}": fee, f"adjusted_fee_{other}": 0}.items())),
                }
            )
    write_rows(root / "user_deal.csv", deals)
    write_rows(root / "adjusted_fee.csv", fees)


def o04(root):
    """Every other trade hides the counter order, as the report may, and tells the side by its signs."""
    rows = []
    for n, r in enumerate(_take(root, "trades.csv"), 1):
        own, other = ("buy", "sell") if n % 3 else ("sell", "buy")
        signs = NEGOTIATED * int(r["negotiated"]) | (
            0x20000000000 if int(r["order_id"]) > int(r["counter_order_id"]) else 0x40000000000
        )
        roubles, _, kopecks = r["fee"].partition(".")
        sides = {
            f"kod_{own}": r["account"],
            f"kod_{other}": "",
            f"no_{own}": r["order_id"],
            f"no_{other}": r["counter_order_id"] if n % 2 else 0,
            f"fee_ex_{own[0]}": roubles,
            f"fee_cc_{own[0]}": f"0.{kopecks or 0}",
            f"fee_ex_{other[0]}": 0,
            f"fee_cc_{other[0]}": 0,
            f"signs_{own}": signs,
            f"signs_{other}": 0,
        }
        rows.append(
            {
                "id_deal": n,
                "isin": r["symbol"],
                "price": r["price"],
                "vol": r["quantity"],
                "date": f"{r['when']:%Y/%m/%d}",
                "time": f"{r['when']:%H:%M:%S}",
                **dict(sorted(sides.items())),
            }
        )
    write_rows(root / "o04.csv", rows, ";")


def mapped(root):
    words = {"buy": "Купля", "sell": "Продажа", "add": "new", "cancel": "kill", "trade": "fill"}
    write_rows(
        root / "desk.log",
        [
            {
                "Дата": f"{(t := r['when'] + timedelta(hours=2)):%m/%d/%Y}",
                "Время": f"{t:%H.%M.%S}",
                "Код бумаги": r["symbol"],
                "Операция": words[r["side"]],
                "Номер": r["order_id"],
                "event": words[r["action"]],
                "price": r["price"],
                "Кол-во": r["quantity"],
                "account": r["account"],
            }
            for r in _take(root, "orders.csv")
        ],
        "\t",
    )
    with (root / "kvant.toml").open("a", encoding="utf-8") as config:
        config.write("""
[[layouts]]
table = "orders"
files = "*.log"
time_format = "%m/%d/%Y %H.%M.%S"
timezone = "+05:00"
values.side = { "Купля" = "buy", "Продажа" = "sell" }
values.action = { new = "add", kill = "cancel", fill = "trade" }
[layouts.columns]
date = "Дата"
time = "Время"
symbol = "Код бумаги"
side = "Операция"
order_id = "Номер"
action = "event"
quantity = "Кол-во"
""")


ALL = (type_a, stock_log, orders_log, ordlog, fix, user_deal, o04, mapped)
