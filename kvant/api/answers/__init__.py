"""One module for each question. Each returns a document that both the command line and HTTP give out."""

__all__: list[str] = []
