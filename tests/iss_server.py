"""A stand-in for ISS on loopback, with synthetic replies."""

import json
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

OPTIONS = [
    (f"BR{strike}B{letter}6A", kind, strike)
    for strike in (69, 70, 71)
    for letter, kind in (("E", "C"), ("Q", "P"))
]
PRICES = dict(zip((symbol for symbol, _, _ in OPTIONS), (4.05, 3.05, 3.55, 3.55, 3.09, 4.09), strict=True))


class Exchange:
    """``trouble`` holds what goes wrong with the next requests, one each."""

    def __init__(self):
        self.requests, self.trouble = [], []
        self.page_size, self.overlap, self.lost_rows = 4, 0, 0
        self.listed, self.stamp = list(OPTIONS), "2026-04-01 10:15:00"
        #: SECID, LAST and UPDATETIME of the futures; and the calendar's rows, if ISS is to give it.
        self.running, self.calendar = [], None
        #: SECID, THEORPRICE and VOLAT of the calls on the option board, if ISS is to give it.
        self.board = None

    def reply(self, path, query):
        if path.startswith("/iss/calendars"):
            columns = ["tradedate", "is_traded", "trade_session_date"]
            return self.calendar and {"off_days": {"columns": columns, "data": self.calendar}}
        if path.startswith("/iss/securities/"):
            rows = [["SHORTNAME", "BR-6.26M070526CA70"], ["LSTTRADE", "2026-05-07"]]
            return {"description": {"columns": ["name", "value"], "data": rows}}
        if path == "/iss/statistics/engines/futures/markets/options/assets/BR/optionboard.json":
            calls = {"columns": ["SECID", "THEORPRICE", "VOLAT"], "data": self.board}
            is_given = self.board and query["expiration_date"] == "2026-05-07"
            return is_given and {"call": calls, "put": {**calls, "data": []}}
        if "/gcc/" in path:
            return {
                "history": {
                    "columns": ["TRADEDATE", "SECID", "NUMTRADES", "VALUE"],
                    "data": [[query["date"], "GCC", 1, 1000]],
                }
            }
        if path.startswith("/iss/history/"):
            prices = {"BRM6": 70} if "/forts/" in path else PRICES
            return self._page(
                [[query["date"], symbol, price] for symbol, price in prices.items()],
                int(query.get("start", 0)),
            )
        columns = ["SECID", "SHORTNAME", "ASSETCODE", "MINSTEP", "LASTTRADEDATE", "PREVSETTLEPRICE"]
        rows = [["BRM6", "BR-6.26", "BR", 0.01, "2026-06-01", 70]]
        if "/options/" in path:
            rows = [
                [s, f"BR-6.26M070526{kind}A{strike}", "BR", 0.01, "2026-05-07", PRICES[s]]
                for s, kind, strike in self.listed
            ]
        running = [[*row, self.stamp] for row in self.running or [["X", None, None]]]
        return {
            "securities": {"columns": columns, "data": rows},
            "marketdata": {"columns": ["SECID", "LAST", "UPDATETIME", "SYSTIME"], "data": running},
        }

    def _page(self, rows, start):
        total, rows = len(rows), rows[: max(1, len(rows) - self.lost_rows)]
        first = max(0, start - self.overlap)
        return {
            "history": {
                "columns": ["TRADEDATE", "SECID", "SETTLEPRICE"],
                "data": rows[first : first + self.page_size],
            },
            "history.cursor": {
                "columns": ["INDEX", "TOTAL", "PAGESIZE"],
                "data": [[start, total, self.page_size]],
            },
        }


@contextmanager
def serving_iss():
    exchange = Exchange()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            address = urlsplit(self.path)
            exchange.requests.append(self.path)
            trouble = exchange.trouble.pop(0) if exchange.trouble else None
            reply = exchange.reply(address.path, dict(parse_qsl(address.query)))
            body, trouble = json.dumps(reply).encode(), trouble if reply else 403
            body = {
                "cut": body[:40],
                "html": b"<html>Sorry</html>",
                "nonsense": body.replace(b"0.01", b'"x"'),
            }.get(trouble, body)
            time.sleep(1.5 if trouble == "slow" else 0)
            with suppress(OSError):
                self.send_response(trouble if isinstance(trouble, int) else 200)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        exchange.url = f"http://127.0.0.1:{server.server_port}/iss"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield exchange
        finally:
            server.shutdown()
