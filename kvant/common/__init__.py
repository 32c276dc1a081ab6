"""What every layer shares: errors, warnings, time and exact numbers."""

__all__: list[str] = []
