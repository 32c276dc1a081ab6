"""One module for each question. Each returns the document that every way in gives out."""

__all__: list[str] = []
