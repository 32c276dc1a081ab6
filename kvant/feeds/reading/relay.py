"""Passing a reader's state between the threads that parse neighbouring blocks."""

from concurrent.futures import Future


class Relay:
    """What one block tells the next: whether it has to be parsed, and then the state that it leaves."""

    def __init__(self) -> None:
        #: Only a block that has begun in this process is waited for.
        self.has_begun = False
        self.is_parsed: Future[bool] = Future()
        self.state: Future[object] = Future()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Makes a copy on a cluster's worker one that never begins."""
        return Relay, ()

    def say_parsed(self, is_parsed: bool) -> None:
        if not self.is_parsed.done():
            self.is_parsed.set_result(is_parsed)

    def hand_on(self, state: object) -> None:
        """Lets the next block go on. Only the first call counts."""
        self.say_parsed(False)
        if not self.state.done():
            self.state.set_result(state)
