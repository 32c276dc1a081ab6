"""One listing, one table of prices and one of trades, from all that the readers yield."""

__all__: list[str] = []
