"""Drives the stand-in for the QUIK terminal, in which kvant.lua runs on a clock of the test's own."""

from datetime import UTC, date, datetime, time
from importlib import import_module
from pathlib import Path

from tests.helpers import ROOT, read_rows

PAPER = ROOT / "fixtures" / "options-hour"
ACTIVE, WITHDRAWN, SELL, LIMIT, ICEBERG = 0x1, 0x2, 0x4, 0x8, 0x200
LOCKED_PUTS_BID, LOCKING_BUY = 2030000000000000115, 2030000000000000119
FIRST_TRADE = 1900000000000000001
NOT_SET = datetime(1601, 1, 1)


def quik_time(moment):
    whole = {"year": moment.year, "month": moment.month, "day": moment.day, "hour": moment.hour}
    fraction = {"ms": moment.microsecond // 1000, "mcs": moment.microsecond}
    return whole | {"min": moment.minute, "sec": moment.second} | fraction


class Terminal:
    """The server keeps every order and trade of the day. The terminal has them while it is connected."""

    def __init__(self, root, version="lua54", now=datetime(2026, 4, 1, 9, 58), step=5):
        self.root, self.now, self.step = root, now, step
        self.lua = import_module(f"lupa.{version}").LuaRuntime(encoding="cp1251")
        self.inside = self.lua.execute(Path(__file__).with_suffix(".lua").read_text("ascii"))
        self.inside.folder, self.inside.trade_date = str(root), f"{now:%d.%m.%Y}"
        self.orders, self.trades, self.securities, self._rows = {}, {}, {}, {"orders": {}, "trades": {}}
        self.inside.seconds = int(now.replace(tzinfo=UTC).timestamp())

    @property
    def messages(self):
        return list(self.inside.messages.values())

    def start(self):
        self.inside.start((self.root / "kvant.lua").read_text("ascii"))
        self.inside.turn()
        return self

    def stop(self):
        self.inside.stop()

    def kill(self):
        self.inside.main = None

    def at(self, moment):
        """Runs until a moment, or until a time of the same date."""
        is_time = isinstance(moment, str)
        self.now = datetime.combine(self.now.date(), time.fromisoformat(moment)) if is_time else moment
        self.inside.run_until(int(self.now.replace(tzinfo=UTC).timestamp()), self.step)
        return self

    def disconnect(self):
        self.inside.is_connected = False
        self.inside.call("OnDisconnected")

    def connect(self):
        self.inside.is_connected = True
        self.inside.call("OnConnected")
        for name, rows in (("orders", self.orders), ("trades", self.trades)):
            for number in rows:
                self._deliver(name, number)

    def clear(self):
        self.inside.orders, self.inside.trades = self.lua.table(), self.lua.table()
        self._rows = {"orders": {}, "trades": {}}
        self.inside.call("OnCleanUp")

    def next_day(self, morning, trade_date=None):
        """Disconnects, and connects to a new trading day whose tables are empty."""
        self.disconnect()
        self.now, self.inside.seconds = morning, int(morning.replace(tzinfo=UTC).timestamp())
        self.inside.trade_date = f"{trade_date or morning:%d.%m.%Y}"
        self.orders, self.trades = {}, {}
        self.clear()
        self.connect()
        self.inside.turn()

    def list(self, code, name, expiry, **parameters):
        kind = "SPBOPT" if "STRIKE" in parameters else "SPBFUT"
        terms = {"code": code, "name": name, "MAT_DATE": f"{expiry:%d.%m.%Y}", "SEC_PRICE_STEP": 0.01}
        self.securities[code] = self.lua.table_from(terms | parameters)
        self.inside.classes[kind][len(self.inside.classes[kind]) + 1] = self.securities[code]

    def place(self, number, code, side, price, lots, **more):
        self.orders[number] = {
            "order_num": number,
            "class_code": "SPBFUT" if len(code) == 4 else "SPBOPT",
            "sec_code": code,
            "price": float(price),
            "qty": float(lots),
            "balance": float(lots),
            "visible": 0,
            "flags": ACTIVE | LIMIT | SELL * (side == "sell") | ICEBERG * bool(more.get("visible")),
            "datetime": quik_time(self.now),
            "withdraw_datetime": quik_time(NOT_SET),
            "expiry": -1,
            "account": "A1",
            "client_code": "",
        } | more
        self._deliver("orders", number)

    def cancel(self, number):
        order = self.orders[number]
        order |= {"flags": order["flags"] & ~ACTIVE | WITHDRAWN, "withdraw_datetime": quik_time(self.now)}
        self._deliver("orders", number)

    def fill(self, number, lots, fee, *, is_active, **more):
        """The trade comes three times, and only the last has its fee, of which 1 is for the clearing."""
        order, trade_number = self.orders[number], FIRST_TRADE + len(self.trades)
        order["balance"] -= lots
        order["flags"] &= ~ACTIVE if not order["balance"] else ~0
        shared = ("order_num", "class_code", "sec_code", "price", "account", "client_code")
        trade = self.trades[trade_number] = {name: order[name] for name in shared}
        trade |= {"trade_num": trade_number, "qty": float(lots), "datetime": quik_time(self.now), "kind": 1}
        trade |= {"exchange_comission": 0.0, "clearing_comission": 0.0}
        trade |= {"liquidity_indicator": 2 if is_active else 1} | more
        self._deliver("trades", trade_number)
        self._deliver("orders", number)
        self.inside.turn()
        if fee:
            trade |= {"exchange_comission": fee - 1.0, "clearing_comission": 1.0}
        self._deliver("trades", trade_number, times=1)

    def negotiate(self, number, code, price, lots, fee):
        """Such a trade has no row in the table of orders."""
        trade_number = FIRST_TRADE + len(self.trades)
        trade = {"trade_num": trade_number, "order_num": number, "class_code": "SPBOPT", "sec_code": code}
        trade |= {"price": price, "qty": float(lots), "datetime": quik_time(self.now), "account": "A1"}
        self.trades[trade_number] = trade | {"kind": 2, "exchange_comission": fee, "liquidity_indicator": 2}
        self._deliver("trades", trade_number)

    def _deliver(self, name, number, times=2):
        if self.inside.is_connected:
            row = self.lua.table_from(getattr(self, name)[number], recursive=True)
            self.inside[name][self._rows[name].setdefault(number, len(self._rows[name]) + 1)] = row
            for _repeat in range(times):
                self.inside.call("OnOrder" if name == "orders" else "OnTrade", row)


def list_paper_contracts(terminal):
    """Lists the contracts of the paper hour with their settlements and IV, and two of another asset."""
    settled = {row["symbol"]: float(row["price"]) for row in read_rows(PAPER / "settlements.csv")}
    for row in read_rows(PAPER / "contracts.csv"):
        price, parameters = settled[row["symbol"]], {"LAST": 70.0}
        if row["strike"]:
            parameters = {"STRIKE": float(row["strike"]), "OPTIONTYPE": row["kind"].title()}
            parameters |= {"OPTIONBASE": "BRM6", "VOLATILITY": 40.0, "THEORPRICE": price}
        expiry = date.fromisoformat(row["expiry"])
        terminal.list(row["symbol"], row["name"], expiry, PREVSETTLEPRICE=price, **parameters)
    terminal.list("SiM6", "Si-6.26", date(2026, 6, 18), PREVSETTLEPRICE=81000, LAST=81100)
    terminal.list("Si81000BF6", "Si-6.26M180626CA81000", date(2026, 6, 18), STRIKE=81000, OPTIONBASE="SiM6")
    return terminal


def paper_hour(terminal, mishaps=()):
    """Plays the orders and trades of the paper hour, with some calls on the terminal at their times.

    A lock would be a doubt, so for those 15 minutes the put has no bid instead.
    """
    steps = [(f"{when}:00", action) for when, action in mishaps]
    steps.append(("10:10:00", lambda terminal: terminal.cancel(LOCKED_PUTS_BID)))
    steps.append(("10:25:00", lambda terminal: terminal.place(LOCKING_BUY, "BR69BQ6A", "buy", 2.9, 10)))
    for row in read_rows(PAPER / "orders.csv"):
        if row["action"] != "trade" and int(row["order_id"]) != LOCKING_BUY:
            steps.append((row["time"][11:19], lambda terminal, row=row: _order(terminal, row)))
    for row in read_rows(PAPER / "trades.csv"):
        steps.append((row["time"][11:19], lambda terminal, row=row: _trade(terminal, row)))
    for when, action in sorted(steps, key=lambda step: step[0]):
        action(terminal.at(when))
    return terminal.at("11:01")


def _order(terminal, row):
    if row["action"] == "cancel":
        terminal.cancel(int(row["order_id"]))
    else:
        terms = (row[name] for name in ("symbol", "side", "price", "quantity"))
        terminal.place(int(row["order_id"]), *terms, account=row["account"])


def _trade(terminal, row):
    number, lots = int(row["order_id"]), int(row["quantity"])
    if row["negotiated"] == "1":
        terminal.negotiate(number, row["symbol"], float(row["price"]), lots, float(row["fee"]))
        return
    if number not in terminal.orders:
        terminal.place(number, row["symbol"], "buy", row["price"], lots)
    is_active = number > int(row["counter_order_id"])
    terminal.fill(number, lots, float(row["fee"]), is_active=is_active)
