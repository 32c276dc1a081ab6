"""IV and vega by py_vollib, one option at a time, for a reader who checks ours with a library they know."""

from functools import lru_cache


@lru_cache(maxsize=4096)
def vollib_iv(*, price: float, forward: float, strike: float, years: float, is_call: bool) -> float | None:
    """Returns an option's IV by py_vollib, or None where it finds none."""
    from py_lets_be_rational.exceptions import VolatilityValueException
    from vollib.black.implied_volatility import implied_volatility_of_undiscounted_option_price as solve

    try:
        iv = float(solve(price, forward, strike, years, "c" if is_call else "p"))
    except (VolatilityValueException, ArithmeticError, ValueError):
        return None
    return iv if 0 < iv < 1e5 else None


@lru_cache(maxsize=4096)
def vollib_vega(*, forward: float, strike: float, years: float, iv: float) -> float:
    """Returns an option's vega by py_vollib."""
    from vollib.black.greeks.analytical import vega

    return float(vega("c", forward, strike, years, 0.0, iv))
