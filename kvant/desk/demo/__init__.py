"""A synthetic market, and a synthetic desk that quotes it."""

__all__: list[str] = []
