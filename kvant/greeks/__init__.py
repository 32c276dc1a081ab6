"""Black-76 at zero rate, on arrays, and the option spread limit.

IV is a fraction, vega is per volatility point, theta is per calendar day, and time is in years of 365 days.
"""

from kvant.greeks.black import delta, gamma, implied_volatility, price, theta, vega
from kvant.greeks.limit import spread_limit

__all__ = ["delta", "gamma", "implied_volatility", "price", "spread_limit", "theta", "vega"]
