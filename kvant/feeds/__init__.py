"""Users' files in, the engine's few tables out."""

__all__: list[str] = []
