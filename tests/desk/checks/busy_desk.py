"""A synthetic April of a desk that requotes all day, with honest outages, and its pay worked out plainly.

Two writers, each with an account and a file, quote one instrument each. Nothing here calls Kvant.
"""

import random
from collections import Counter
from datetime import date, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction

from tests.helpers import write, write_rows

DAYS = [day for n in range(30) if (day := date(2026, 4, 1) + timedelta(n)).weekday() < 5]
QUANTA = {1: (10 * 60, 14 * 60), 2: (19 * 60, 21 * 60)}
WRITERS = {1: "alpha", 2: "beta"}
ASSETS = {1: "BR", 2: "NG"}
S1, S2, ALLOWED = 50_000, 100_000, 4
#: The future's settlement on the eve of a usual day, and of the tight one.
SETTLES = {"futures": (25, 22), "options": (100, 80)}
TERMS = {
    "futures": ("size = 10\nspread_percent = 4", ""),
    "options": ("strike_minimum = 70", 'series = "M"\na = 0\nb = 1\ncalls = [{ offset = 0, size = 10 }]'),
}


def programme(kind):
    of_quantum, of_instrument = TERMS[kind]
    lines = ["format = 1", 'id = "busy"', "[misses]", 'count = "date"', 'voids = "quantum"']
    lines += ["[pay]", "rebate_rate = 0.25"]
    for q, (start, end) in QUANTA.items():
        lines += [f"[quanta.{q}]", f'hours = "{start // 60}:00-{end // 60}:00"', "minimum = 70", "full = 90"]
        lines += [f"allowed_misses = {ALLOWED}", of_quantum]
    for k, asset in ASSETS.items():
        lines += [f"[instruments.{k}]", f'asset = "{asset}"', of_instrument]
        lines += [f"fixed = [{{ quanta = [1, 2], s1 = {S1}, s2 = {S2} }}]"]
    return lines


def at(day, minutes, seconds=0):
    return datetime.combine(day, datetime.min.time()) + timedelta(minutes=minutes, seconds=seconds)


class BusyDesk:
    """It quotes 0.9 wide, a little under 25. The limit is 1, but less than 0.9 on ``TIGHT_DAY``."""

    TIGHT_DAY = DAYS[9]

    def __init__(self, seed, kind="futures", instruments=(1, 2), step=2, outages=(0.05, 0.15, 0.25, 0.5)):
        self.chance, self.kind, self.step, self.outages = random.Random(seed), kind, step, outages
        self.logs, self.trades = {WRITERS[k]: [] for k in instruments}, []
        self.number, self.zone, self.config = 2_030_000_000_000_000_000, "", []
        self.contracts, self.settlements, self.marks, self.calendar = [], [], [], []
        for k in ASSETS:
            self._list(k)
        self.instruments = instruments
        #: The truth: by instrument, quantum and date, the share of the time quoted and the active fee.
        self.windows = {
            (k, q, day): self._window(k, day, q) for k in instruments for q in QUANTA for day in DAYS
        }
        self._fees = Counter()
        for trade in self.trades:
            self._fees[trade["time"].date()] += trade["fee"]
        for rows in (*self.logs.values(), self.trades):
            rows.sort(key=lambda row: row["time"])

    @property
    def pay(self):
        return self._total(self.windows)

    def widest_bounds(self, days):
        """The pay if every window of some dates were missed; and if it were full, with the date's fees."""
        doubted = [key for key in self.windows if key[2] in days]
        worst = dict.fromkeys(doubted, (0, 0))
        written = Counter()
        for trade in self.trades:
            written[trade["time"].date()] += Fraction(trade["fee"] or 0)
        best = {key: (1, max(self._fees[key[2]], written[key[2]])) for key in doubted}
        return self._total(self.windows | worst), self._total(self.windows | best)

    def symbols(self, k):
        return (
            [f"{ASSETS[k]}M6"] if self.kind == "futures" else [f"{ASSETS[k]}100B{letter}6" for letter in "EQ"]
        )

    def save(self, root):
        def spelt(rows):
            return [row | {"time": row["time"].isoformat() + self.zone} for row in rows]

        write(root / "busy.toml", *programme(self.kind))
        write(root / "kvant.toml", 'programme = "busy.toml"', *self.config)
        tables = {"contracts": self.contracts, "settlements": self.settlements, "marks": self.marks}
        tables["calendar"] = self.calendar
        for name, rows in (
            tables | {name: spelt(rows) for name, rows in (self.logs | {"trades": self.trades}).items()}
        ).items():
            if rows:
                write_rows(root / f"{name}.csv", rows)
        return root

    def event(self, time, symbol, side, order, action, price, lots, account):
        names = ("time", "symbol", "side", "order_id", "action", "price", "quantity", "account")
        return dict(zip(names, (time, symbol, side, order, action, price, lots, account), strict=True))

    def _list(self, k):
        future = {"symbol": f"{ASSETS[k]}M6", "asset": ASSETS[k], "kind": "future", "expiry": "2026-06-01"}
        future |= {"tick": "0.01", "strike": "", "underlying": "", "series": ""}
        option = future | {
            "expiry": "2026-05-26",
            "strike": 100,
            "underlying": future["symbol"],
            "series": "M",
        }
        kinds = zip(self.symbols(k), ("call", "put"), strict=True) if self.kind == "options" else ()
        self.contracts += [future, *(option | {"symbol": symbol, "kind": kind} for symbol, kind in kinds)]
        for eve, day in zip([date(2026, 3, 31), *DAYS], DAYS, strict=False):
            prices = dict.fromkeys(self.symbols(k), 25)
            prices[future["symbol"]] = SETTLES[self.kind][day == self.TIGHT_DAY]
            self.settlements += [
                {"date": eve, "symbol": symbol, "price": price} for symbol, price in prices.items()
            ]

    def _window(self, k, day, q):
        """Quotes 0.9 wide, but for one outage with every order cancelled. Gives the share and the fee."""
        (start, end), chance, account = QUANTA[q], self.chance, WRITERS[k].upper()
        length = self.step * int(chance.choice([0] * 6 + list(self.outages)) * (end - start) / self.step)
        pause, fee = chance.randrange(start + self.step, end - length + 1, self.step), 0
        log = self.logs[WRITERS[k]]
        for minute in (m for m in range(start, end, self.step) if not pause <= m < pause + length):
            for symbol in self.symbols(k):
                bid = Decimal(2400 + chance.randrange(20)) / 100
                for side, price in (("buy", bid), ("sell", bid + Decimal("0.9"))):
                    self.number += 10
                    order = (symbol, side, self.number)
                    log.append(self.event(at(day, minute), *order, "add", price, 12, account))
                    log.append(self.event(at(day, minute + self.step), *order, "cancel", price, 12, account))
                    if chance.random() < 0.015 * self.step:
                        fee += self._trade(at(day, minute), order, price, account, log)
        return 0 if day == self.TIGHT_DAY else 1 - Fraction(length, end - start), fee

    def _trade(self, placed, order, price, account, log):
        """An active trade is in the log only half of the time."""
        active, fee = self.chance.random() < 0.4, self.chance.randrange(20, 200)
        time = placed + timedelta(seconds=0 if active else 30)
        if not active or self.chance.random() < 0.5:
            log.append(self.event(time, *order, "trade", price, 2, account))
        trade = {
            "time": time,
            "symbol": order[0],
            "order_id": order[2],
            "counter_order_id": order[2] + 1 - 2 * active,
        }
        self.trades.append(
            trade
            | {"price": price, "quantity": 2, "fee": fee, "account": account, "trade_id": order[2] // 10}
        )
        return fee * active

    def _total(self, windows):
        return sum(
            self._pay([[windows[k, q, day] for day in DAYS] for q in QUANTA]) for k in self.instruments
        )

    def _pay(self, quanta):
        rebate = fixed = Fraction(0)
        for windows in quanta:
            met = [
                (min(1, (share - Fraction(7, 10)) * 5) ** 5, fee) for share, fee in windows if 10 * share >= 7
            ]
            if len(windows) - len(met) <= ALLOWED:
                rebate += sum(Fraction(fee, 4) * (i + 1) for i, fee in met)
                fixed += Fraction(sum(i * (S2 - S1) + S1 for i, _ in met), len(self.windows))
        exact = (Decimal(part.numerator) / part.denominator for part in (rebate, fixed))
        return sum(part.quantize(Decimal("0.01"), ROUND_HALF_UP) for part in exact)
