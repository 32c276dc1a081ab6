"""Each document as the sections that a person reads in a terminal."""

__all__: list[str] = []
