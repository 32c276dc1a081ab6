"""The parts of a folder: the few kinds of record that every reader yields."""

__all__: list[str] = []

#: How far a source is trusted; where two differ, the lower number wins.
STATED, LISTED, DERIVED, UNDATED = range(4)
