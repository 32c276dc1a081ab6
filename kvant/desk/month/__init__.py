"""A month of a desk's log against a programme: who owes which windows, their scores and their bounds."""

__all__: list[str] = []
