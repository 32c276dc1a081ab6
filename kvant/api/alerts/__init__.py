"""Sending alerts. ``kvant.desk.alerts`` says which are due."""

__all__: list[str] = []
