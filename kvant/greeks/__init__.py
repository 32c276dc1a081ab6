"""Black-76 at zero rate, on arrays, and the option spread limit.

IV is a fraction, vega is per volatility point, and time is in years of 365 days.
"""

from kvant.greeks.black import implied_volatility, vega
from kvant.greeks.limit import spread_limit

__all__ = ["implied_volatility", "spread_limit", "vega"]
