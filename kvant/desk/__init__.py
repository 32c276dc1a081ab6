"""A desk's questions, answered from its data."""

__all__: list[str] = []
