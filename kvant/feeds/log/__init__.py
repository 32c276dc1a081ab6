"""Order logs: read once into a spool of sorted runs, then replayed a trading day at a time."""

__all__: list[str] = []
