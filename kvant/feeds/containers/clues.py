"""What a table's cells show of how a column is written: its decimal mark, or the order of day and month.

A cell such as 1,234 or 01/04/2026 is read by what any other cell of its column shows, in whatever block.
"""

from collections.abc import Iterable

from attrs import frozen

#: A question about one column, and a sign that bears on it.
Clue = tuple[str, str]


@frozen
class Clues:
    """The clues that some rows gave, and for each question that their reading hung on, the signs it used."""

    seen: frozenset[Clue] = frozenset()
    used: frozenset[tuple[str, frozenset[str]]] = frozenset()

    def joined(self, other: "Clues") -> "Clues":
        return Clues(self.seen | other.seen, self.used | other.used)

    def stand_beside(self, others: frozenset[Clue]) -> bool:
        """Returns whether the rows would be read in the same way with every clue known beforehand."""
        return all(signs == _signs(question, self.seen | others) for question, signs in self.used)


class ClueBook:
    """Gathers clues as rows are read. ``given`` are those of the table's other rows."""

    def __init__(self, given: frozenset[Clue] = frozenset()) -> None:
        self._given = given
        self.clues = Clues()

    def signs(self, question: str, own: Iterable[str], *, is_needed: bool) -> frozenset[str]:
        """Notes a frame's signs, and returns all that are known. ``is_needed`` if a cell hangs on them."""
        seen = self.clues.seen | {(question, sign) for sign in own}
        signs = _signs(question, seen | self._given)
        self.clues = Clues(seen, self.clues.used | {(question, signs)} if is_needed else self.clues.used)
        return signs


def _signs(question: str, clues: frozenset[Clue]) -> frozenset[str]:
    return frozenset(sign for about, sign in clues if about == question)
