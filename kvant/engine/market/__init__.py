"""What the exchange publishes, and what follows from it: the calendar, prices, the smile and volatility."""

__all__: list[str] = []
