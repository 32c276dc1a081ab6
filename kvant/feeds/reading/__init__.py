"""The one reader of tables that may grow. What it gives depends on a file's bytes alone."""

__all__: list[str] = []
