"""Documents as text, CSV, xlsx and HTML."""

__all__: list[str] = []
