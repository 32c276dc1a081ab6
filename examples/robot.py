"""A quoting robot in outline. It posts prices as marks, follows the ladder, and checks its quotes.

    kvant serve desk --accept-marks
    echo "BRK6 71.25" | python examples/robot.py http://127.0.0.1:8000 commodity-options

Each line of standard input is a future and its price. The robot sends no order to the exchange.
"""

import argparse
import json
import os
import sys
import threading
import time
from datetime import UTC, datetime
from decimal import Decimal

import httpx

#: A real robot has its own price for each contract, and knows its tick. This one bids 1 for everything.
BID = Decimal(1)


def post_marks(kvant: httpx.Client, at: str | None) -> None:
    for line in sys.stdin:
        symbol, price = line.split()
        # With its time stated, a mark can be sent again and is still stored once.
        mark = {"symbol": symbol, "price": price, "time": at or datetime.now(UTC).isoformat()}
        for _attempt in range(10):
            try:
                reply = kvant.post("/v1/marks", json={"marks": [mark]})
            except httpx.TransportError:
                reply = None
            if reply and reply.status_code != 429:
                break
            time.sleep(1)
        if not reply or reply.is_error:
            print("mark not stored:", reply.text if reply else "no connection", file=sys.stderr)


def requote(kvant: httpx.Client, base: str, ladder: dict) -> None:
    """Quotes each slot as wide as it may, and asks whether that would count."""
    quotes = [
        {"symbol": row["symbol"], "side": side, "price": str(price), "quantity": row["min_size"]}
        for row in ladder["rows"]
        if row["kind"] in ("call", "put") and row["symbol"] and row["max_spread"]
        for side, price in (("buy", BID), ("sell", BID + Decimal(row["max_spread"])))
    ]
    check = kvant.post(f"{base}/check", json={"at": ladder["at"], "quotes": quotes}).json()
    for row in check.get("rows", ()):
        print(row["symbol"], "ok" if row["ok"] else row["fix"] or row["reason"], flush=True)
    if "detail" in check:
        print("quotes refused:", check["detail"], file=sys.stderr)


def follow(kvant: httpx.Client, base: str, at: str | None) -> None:
    with kvant.stream("GET", f"{base}/stream", params={"at": at} if at else {}) as stream:
        if stream.is_error:
            sys.exit(json.loads(stream.read())["detail"])
        event = ""
        for line in stream.iter_lines():
            field, _colon, value = line.partition(": ")
            if field == "event":
                event = value
            elif field == "data" and event == "problem":
                print(json.loads(value)["detail"], file=sys.stderr)
            # Outside trading hours, the ladder is that of a whole date, and nothing is due yet.
            elif field == "data" and event == "spreads" and (ladder := json.loads(value))["at"]:
                requote(kvant, base, ladder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("url")
    parser.add_argument("programme")
    parser.add_argument("--at", help="rehearse at this past moment, instead of following the clock")
    options, token = parser.parse_args(), os.environ.get("KVANT_TOKEN")
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    # The stream is never silent for more than ten seconds, so a longer silence is a lost connection.
    kvant = httpx.Client(base_url=options.url, headers=headers, timeout=30, trust_env=False)
    threading.Thread(target=post_marks, args=(kvant, options.at), daemon=True).start()
    while True:
        try:
            follow(kvant, f"/v1/programmes/{options.programme}", options.at)
        except httpx.TransportError as error:
            print("connection lost:", error, file=sys.stderr)
        time.sleep(1)  # A new stream starts with the present ladder.


if __name__ == "__main__":
    main()
