"""One reader for each layout of columns."""

__all__: list[str] = []
