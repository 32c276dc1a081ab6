"""Contracts and their codes, series, expiry ranks, the central strike and the ladder."""

__all__: list[str] = []
