"""The HTTP service and its page."""

__all__: list[str] = []
