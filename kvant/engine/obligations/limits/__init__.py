"""A slot's spread limit: its formula, the values that go into it, and its rounding."""

__all__: list[str] = []
