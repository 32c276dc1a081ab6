"""Order logs: read once into a spool of sorted runs, then merged into batches in time order."""

__all__: list[str] = []
