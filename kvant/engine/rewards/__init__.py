"""From quoted time and fees to roubles: scores, pay and the repo rating."""

__all__: list[str] = []
