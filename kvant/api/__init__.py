"""The ways in and out: the command line, HTTP, the page and statements."""

__all__: list[str] = []
