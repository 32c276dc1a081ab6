import json
from datetime import date

import numpy as np
import pytest
from vollib.black import black
from vollib.black.greeks import analytical
from vollib.black.implied_volatility import implied_volatility as vollib_iv

from kvant.greeks import delta, gamma, implied_volatility, price, theta, vega


@pytest.mark.parametrize("count", [400, 3000], ids=["plain", "compiled"])
def test_agrees_with_vollib_from_the_money_to_the_far_wings(count):
    chance = np.random.default_rng(count)
    forward, years = chance.uniform(1, 90000, count), chance.integers(1, 1500, count) / 365
    sigma = np.exp(chance.uniform(np.log(0.001), np.log(3), count))
    strike = forward * np.exp(chance.uniform(-9, 9, count) * sigma * np.sqrt(years))
    flags = np.where(strike >= forward, "c", "p").tolist()
    cases = list(zip(flags, forward.tolist(), strike.tolist(), years.tolist(), strict=True))
    prices = [black(*case, 0.0, s) for case, s in zip(cases, sigma.tolist(), strict=True)]
    expected = [vollib_iv(p, f, k, 0.0, t, flag) for p, (flag, f, k, t) in zip(prices, cases, strict=True)]
    iv = implied_volatility(
        price=prices, forward=forward, strike=strike, years=years, is_call=strike >= forward
    )
    assert iv == pytest.approx(expected, rel=1e-10)
    vegas = [analytical.vega(*case, 0.0, s) for case, s in zip(cases, iv.tolist(), strict=True)]
    assert vega(forward=forward, strike=strike, years=years, iv=iv) == pytest.approx(vegas, rel=1e-10)


@pytest.mark.parametrize(
    ("price", "forward", "strike", "years"),
    [
        (0.4, 70.4, 70, 0.1),
        (0.3, 70.3, 70, 0.1),
        (0.39, 70.4, 70, 0.1),
        (0, 60, 70, 0.1),
        (1, 70, 70, 0),
        (70, 70, 70, 0.1),
        (1, 0, 70, 0.1),
        (1, 70, -5, 0.1),
        (np.nan, 70, 70, 0.1),
    ],
)
def test_a_price_that_gives_no_iv_gives_zero(price, forward, strike, years):
    iv = implied_volatility(price=price, forward=forward, strike=strike, years=years, is_call=True)
    assert (iv, vega(forward=forward, strike=strike, years=years, iv=iv)) == (0, 0)


def test_gives_the_greeks_of_the_exchanges_calculator_from_its_prices(shared):
    folder, compared = shared / "real" / "optioncalc", 0
    for address, reply in json.loads((folder / "index.json").read_text()).items():
        if not address.endswith("optionboard"):
            continue
        digits = address.split("M")[1][:6]
        years = (
            date(2000 + int(digits[4:]), int(digits[2:4]), int(digits[:2])) - date(2026, 6, 18)
        ).days / 365
        board = json.loads((folder / reply["file"]).read_text())
        forward = board["call"][0]["strike"] + board["call"][0]["intrinsic_value"]
        for kind, rows in board.items():
            for row in rows:
                terms = {"forward": forward, "strike": row["strike"], "years": years}
                iv = implied_volatility(price=row["theorprice"], is_call=kind == "call", **terms)
                assert vega(iv=iv, **terms) == pytest.approx(row["vega"], rel=1e-6)
                # It prints six decimal places.
                assert delta(iv=iv, is_call=kind == "call", **terms) == pytest.approx(row["delta"], abs=1e-6)
                assert gamma(iv=iv, **terms) == pytest.approx(row["gamma"], abs=5e-7)
                assert theta(iv=iv, **terms) == pytest.approx(row["theta"], rel=1e-6, abs=1e-6)
                # Its volatility is rounded to a hundredth of a point.
                own = price(iv=row["volatility"] / 100, is_call=kind == "call", **terms)
                assert own == pytest.approx(row["theorprice"], abs=row["vega"] / 200)
                compared += 1
    assert compared == 28


@pytest.mark.parametrize("flag", "cp")
def test_the_price_and_the_other_greeks_agree_with_vollib(flag):
    chance = np.random.default_rng(5)
    forward, years = chance.uniform(1, 90000, 300), chance.integers(1, 1500, 300) / 365
    iv = chance.uniform(0.02, 2, 300)
    strike = forward * np.exp(chance.uniform(-4, 4, 300) * iv * np.sqrt(years))
    terms = {"forward": forward, "strike": strike, "years": years, "iv": iv}
    for ours, theirs in (
        (price(is_call=flag == "c", **terms), black),
        (delta(is_call=flag == "c", **terms), analytical.delta),
        (gamma(**terms), analytical.gamma),
        (theta(**terms), analytical.theta),
    ):
        expected = [theirs(flag, f, k, t, 0.0, s) for f, k, t, s in zip(*terms.values(), strict=True)]
        assert ours == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(("iv", "years"), [(0, 0.1), (np.nan, 0.1), (0.3, 0)])
def test_without_iv_or_time_an_option_is_its_intrinsic_value(iv, years):
    terms = {"forward": 70, "strike": [68, 70, 73], "years": years, "iv": iv}
    is_call = [[True], [False]]
    assert price(is_call=is_call, **terms).tolist() == [[2, 0, 0], [0, 0, 3]]
    assert delta(is_call=is_call, **terms).tolist() == [[1, 0.5, 0], [0, -0.5, -1]]
    assert gamma(**terms).tolist() == theta(**terms).tolist() == [0, 0, 0]
