"""The kinds of limit, one in each module. The programme's schema says which a quantum has."""

__all__: list[str] = []
