"""A small synthetic desk: one quantum a day, in which it quotes a future or a ladder 0.8 wide."""

from decimal import Decimal

from tests.desk.checks.busy_desk import DAYS, at
from tests.helpers import ORDERS, TRADES, settle, write, write_rows

EVES = ["2026-03-31", *map(str, DAYS)]
#: Each future, with the letters and the expiry of its options.
FUTURES = {"BRM6": ("2026-06-01", "EQ", "2026-05-26"), "BRN6": ("2026-07-01", "FR", "2026-06-25")}
_LADDER = ", ".join(f"{{ offset = {offset}, size = 10 }}" for offset in (0, 2, 4))
_TERMS = {
    "futures": ("size = 10\nspread_percent = 1", ""),
    "options": ("strike_minimum = 70", f'series = "M"\na = 0\nb = 1\ncalls = [{_LADDER}]'),
}


def premium(kind, strike):
    """The future is at 100."""
    into_the_money = 100 - strike if kind == "call" else strike - 100
    return max(into_the_money, 0) + 5 - Decimal(abs(into_the_money)) / 4


class SmallDesk:
    """Each window that it meets pays 1,000, since April has 22 of them."""

    def __init__(self, kind, days=2):
        self.kind, self.days = kind, DAYS[:days]
        self.terms, self.config, self.marks, self.orders, self.contracts = [], [], [], [], {}
        prices = {}
        for symbol, (expiry, letters, options_expiry) in FUTURES.items():
            future = {"symbol": symbol, "asset": "BR", "kind": "future", "expiry": expiry, "tick": "0.01"}
            self.contracts[symbol] = future | {"strike": "", "underlying": "", "series": ""}
            prices[symbol] = Decimal(100)
            for option_kind, letter in zip(("call", "put"), letters, strict=True):
                for strike in range(88, 114, 2):
                    code = f"BR{strike}B{letter}6"
                    own = {"symbol": code, "kind": option_kind, "expiry": options_expiry, "strike": strike}
                    self.contracts[code] = future | own | {"underlying": symbol, "series": "M"}
                    prices[code] = premium(option_kind, strike)
        self._prices = prices
        #: For each of the days, the settlements that are in force on it.
        self.settlements = [dict(prices) for _day in self.days]

    def due(self, centre=100, future="BRM6"):
        if self.kind == "futures":
            return [future]
        call, put = FUTURES[future][1]
        return [code for n in (0, 2, 4) for code in (f"BR{centre + n}B{call}6", f"BR{centre - n}B{put}6")]

    def quote(self, symbols=None, days=None, *, width="0.8", lots=10, times=1, hours=(10, 14)):
        for day in days or self.days:
            for symbol in symbols or self.due():
                bid = self._prices[symbol] - Decimal("0.4")
                for side, price in (("buy", bid), ("sell", bid + Decimal(width))):
                    order = f"{symbol},{side},{len(self.orders) + 1}"
                    for hour, action in zip(hours, ("add", "cancel"), strict=True):
                        self.orders.append(f"{at(day, 60 * hour)},{order},{action},{times * price},{lots},A")
        return self

    def mark(self, day, minutes, symbol="BRM6", price=100):
        self.marks += [{"time": at(day, minute), "symbol": symbol, "price": price} for minute in minutes]

    def of_series(self, future="BRM6"):
        return [code for code, row in self.contracts.items() if row["underlying"] == future]

    def save(self, root):
        of_quantum, of_instrument = _TERMS[self.kind]
        write(
            root / "small.toml",
            *("format = 1", 'id = "small"', "[misses]", 'count = "date"', 'voids = "quantum"'),
            *("[pay]", "rebate_rate = 0.25", "[quanta.1]", 'hours = "10:00-14:00"', "minimum = 70"),
            *("full = 90", "allowed_misses = 22", of_quantum, "[instruments.1]", 'asset = "BR"'),
            *(of_instrument, "fixed = [{ quanta = [1], s1 = 11000, s2 = 22000 }]", *self.terms),
        )
        write(root / "kvant.toml", 'programme = "small.toml"', "instruments = [1]", *self.config)
        write_rows(root / "contracts.csv", list(self.contracts.values()))
        dated = zip(EVES, self.settlements, strict=False)
        rows = [f"{eve},{symbol},{price}" for eve, prices in dated for symbol, price in prices.items()]
        write(root / "settlements.csv", "date,symbol,price", *rows)
        write(root / "orders.csv", ORDERS, *sorted(self.orders))
        write(root / "trades.csv", TRADES)
        if self.marks:
            write_rows(root / "marks.csv", self.marks)
        return root

    def settle(self, root):
        """Returns the low bound, the total and the high bound; and the doubts' messages, by code."""
        self.statement = settle(self.save(root), "--until", f"{self.days[-1]}T23:00")
        (group,) = self.statement["groups"]
        totals = tuple(group[name] and Decimal(group[name]) for name in ("total_low", "total", "total_high"))
        doubts = [note for note in self.statement["warnings"] if note["level"] == "doubt"]
        return totals, {note["code"]: note["message"] for note in doubts}
