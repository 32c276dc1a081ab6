"""Formulas that a programme file writes as text: their grammar, and their values on arrays."""

__all__: list[str] = []
