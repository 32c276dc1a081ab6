"""Programme files: their terms, settings and editions, and the files that come with Kvant."""

__all__: list[str] = []
