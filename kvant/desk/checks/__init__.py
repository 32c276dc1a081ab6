"""The cross-checks: sources are held against each other. No check knows about money."""

__all__: list[str] = []
