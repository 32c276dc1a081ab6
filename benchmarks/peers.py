"""The peers that need their own environment. ``peers.py NAME DATA.npz`` prints the seconds that one took."""

import sys
import time

import numpy as np


def hftbacktest_replay(data: dict[str, np.ndarray]) -> float:
    import hftbacktest as h

    events = np.zeros(len(data["time_ns"]), dtype=h.event_dtype)
    kind = np.where(data["action"] == 1, h.ADD_ORDER_EVENT, h.CANCEL_ORDER_EVENT).astype(np.uint64)
    side = np.where(data["side"] == 0, h.BUY_EVENT, h.SELL_EVENT).astype(np.uint64)
    events["ev"] = kind | side | np.uint64(h.EXCH_EVENT | h.LOCAL_EVENT)
    events["exch_ts"] = events["local_ts"] = data["time_ns"]
    events["px"], events["qty"], events["order_id"] = data["price_ticks"], data["quantity"], data["order_id"]

    def replay() -> float:
        asset = (
            h.BacktestAsset()
            .data([events])
            .linear_asset(1.0)
            .constant_order_latency(0, 0)
            .l3_fifo_queue_model()
        )
        test = h.HashMapMarketDepthBacktest([asset.no_partial_fill_exchange().tick_size(1.0).lot_size(1.0)])
        started = time.perf_counter()
        ended = test.elapse(int(data["time_ns"][-1] - data["time_ns"][0]) + 10**9)
        seconds = time.perf_counter() - started
        if ended != 1 or not test.depth(0).best_bid > 0:
            raise SystemExit(f"hftbacktest stopped short, with code {ended}")
        test.close()
        return seconds

    return min(replay() for _ in range(3))  # The first also compiles its bindings.


def lbriv_solve(data: dict[str, np.ndarray]) -> float:
    """It takes one forward and one kind a call, and works in total volatility."""
    import lbriv

    def solve() -> float:
        started = time.perf_counter()
        for sign in (1, -1):
            own = data["is_call"] == (sign == 1)
            strike, price = (data[name][own] / data["forward"][own] for name in ("strike", "price"))
            lbriv.black76_vega(1.0, strike, lbriv.vectorized_implied_vol_strikes(price, 1.0, strike, sign))
        return time.perf_counter() - started

    return min(solve() for _ in range(3))


if __name__ == "__main__":
    print({"hftbacktest": hftbacktest_replay, "lbriv": lbriv_solve}[sys.argv[1]](dict(np.load(sys.argv[2]))))
