"""Downloading from the exchange's ISS."""

__all__: list[str] = []
