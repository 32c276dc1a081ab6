"""Marks in any number: a table is cut into runs of one date, and runs that overlap in time form a stretch."""

__all__: list[str] = []
