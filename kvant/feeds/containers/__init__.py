"""From bytes to frames: archives, text, Parquet, workbooks and replies, whatever they hold."""

__all__: list[str] = []
