"""A folder that is watched while its files grow, and the month up to the present moment."""

__all__: list[str] = []
