"""Each document as the sheets that a person reads in a terminal."""

__all__: list[str] = []
