"""The work that goes on beside the service's requests. ``crew`` runs each part on a thread of its own."""

__all__: list[str] = []
