"""What a question is asked with: its arguments, its programme and settings, and any marks or quotes."""

__all__: list[str] = []
