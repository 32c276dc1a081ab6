"""Programmes, the calendar, obligations, the replay, scores, pay and the repo rating."""

__all__: list[str] = []
