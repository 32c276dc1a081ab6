"""Which alerts are due, and their words. ``rules.py`` is the way in, and nothing here sends anything."""

__all__: list[str] = []
