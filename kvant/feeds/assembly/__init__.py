"""One listing, one calendar and one table of prices, from all that the readers yield."""

__all__: list[str] = []
