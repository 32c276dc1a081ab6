"""Long work: reading logs and replaying days, on cores or a cluster, with their cache."""

__all__: list[str] = []
