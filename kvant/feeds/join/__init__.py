"""The stage that joins the sources: it decides repeats and active sides, and makes events of order states."""

__all__: list[str] = []
