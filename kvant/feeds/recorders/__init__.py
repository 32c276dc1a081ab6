"""Recorders append what they hear to the data folder, and those files are their only state."""

__all__: list[str] = []
