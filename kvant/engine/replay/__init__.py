"""The replay: events go through the books, and time is tallied against obligations."""

__all__: list[str] = []
