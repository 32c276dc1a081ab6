"""What is due: windows, and for each slot which contract is due when, at what size and limit."""

__all__: list[str] = []
