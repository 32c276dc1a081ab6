"""Kvant from Python: the desk, its results, and their DataFrames."""

__all__: list[str] = []
