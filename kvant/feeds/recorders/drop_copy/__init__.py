"""The FIX drop copy: ``recorder`` holds one ``session`` after another, which fill a ``journal``."""

__all__: list[str] = []
