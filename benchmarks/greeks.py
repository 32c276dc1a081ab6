"""IV and vega of a million options, against py_vollib in a loop and against lbriv."""

import numpy as np
from scipy.special import ndtr
from vollib.black.greeks.analytical import vega as vollib_vega
from vollib.black.implied_volatility import implied_volatility as vollib_iv

from benchmarks.measure import WORK, best_of, peer_seconds, report, timed
from kvant.greeks import implied_volatility, vega

_OPTIONS, _LOOPED = 1_000_000, 30_000


def against_vollib() -> None:
    chance = np.random.default_rng(1)
    forward, years = chance.uniform(2, 5000, _OPTIONS), chance.integers(1, 180, _OPTIONS) / 365
    total = chance.uniform(0.1, 1.2, _OPTIONS) * np.sqrt(years)
    strike, is_call = forward * np.exp(chance.uniform(-3, 3, _OPTIONS) * total), chance.random(_OPTIONS) < 0.5
    sign, d1 = np.where(is_call, 1, -1), np.log(forward / strike) / total + total / 2
    price = sign * (forward * ndtr(sign * d1) - strike * ndtr(sign * (d1 - total)))
    found = {}

    def ours() -> None:
        iv = implied_volatility(price=price, forward=forward, strike=strike, years=years, is_call=is_call)
        found["ours"] = np.array([iv, vega(forward=forward, strike=strike, years=years, iv=iv)])

    def looped() -> None:
        rows = []
        for p, f, k, t, call in zip(
            *(a[:_LOOPED].tolist() for a in (price, forward, strike, years, is_call)), strict=True
        ):
            iv = vollib_iv(p, f, k, 0.0, t, flag := "c" if call else "p")
            rows.append((iv, vollib_vega(flag, f, k, t, 0.0, iv)))
        found["vollib"] = np.array(rows).T

    fast, slow = best_of(3, lambda: timed(ours), lambda: timed(looped))
    np.savez(WORK / "options.npz", price=price, forward=forward, strike=strike, is_call=is_call)
    rate, vollib, lbriv = (
        _OPTIONS / fast,
        _LOOPED / slow,
        _OPTIONS / peer_seconds("lbriv", WORK / "options.npz"),
    )
    report(
        "IV and vega",
        f"{rate / 1e6:.1f}M/s; py_vollib {vollib:,.0f}/s; ratio {rate / vollib:.0f} (at least 50); "
        f"lbriv {lbriv / 1e6:.1f}M/s",
    )
    iv_gap, vega_gap = np.abs(found["ours"][:, :_LOOPED] / found["vollib"] - 1).max(axis=1)
    report("  largest relative gap from py_vollib", f"IV {iv_gap:.0e}, vega {vega_gap:.0e} (at most 1e-10)")
