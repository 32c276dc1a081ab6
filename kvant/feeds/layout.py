"""A layout: the columns by which a table is recognised, and the reader that takes it."""

from collections.abc import Callable, Iterable, Sequence
from fnmatch import fnmatch

from attrs import frozen

from kvant.common.findings import Finding
from kvant.common.units import Ints
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Frame

#: What a layout holds. Each is read only by the commands that need it.
ORDERS, TRADES, MARKET, VERDICTS, QUOTES = "orders", "trades", "market", "verdicts", "quotes"


@frozen(kw_only=True)
class Layout:
    """Columns are separated by spaces; ``a|b`` is column ``a``, which some files head ``b``.

    Write a heading's own spaces as underscores: ``quantity|Кол-во placed|Выставлена_(время)``.
    """

    name: str
    holds: str
    required: str
    optional: str = ""
    read: Callable[[Frame], Iterable[object]]
    #: Given the rows of every ``Trace`` by file, in the log's order: what only the whole log shows.
    review: Callable[[Sequence[tuple[str, Ints]]], Iterable[Finding]] | None = None
    #: Columns that the fast scanner may read as moments, or as 64-bit integers.
    moments: str = ""
    integers: str = ""
    #: Columns that a hand-typed row may simply stop short of.
    droppable: str = ""
    #: One of our own tables, so that a header one column short is a mistake and not a stranger.
    is_own: bool = False
    #: Its CSV form is a reply of several blocks.
    is_reply: bool = False
    #: Columns whose values it wants from any block of the reply.
    beside: str = ""
    #: What it gives depends on the file's name, or on these terms of a mapping.
    uses_name: bool = False
    terms: str = ""
    files: str = "*"

    def bind(self, header: Sequence[str]) -> dict[str, int]:
        """The position of each column that the header has. ``OrderId`` and ``Repl Act`` are found too."""
        positions: dict[str, int] = {}
        for position, name in enumerate(header):
            positions.setdefault(cells.gist(name), position)
        bound = {}
        for column in f"{self.required} {self.optional}".split():
            spellings = map(cells.gist, column.split("|"))
            if present := next((name for name in spellings if name in positions), None):
                bound[column.partition("|")[0]] = positions[present]
        return bound

    def missing(self, header: Sequence[str]) -> list[str]:
        bound = self.bind(header)
        return [name for column in self.required.split() if (name := column.partition("|")[0]) not in bound]

    def takes(self, file: str) -> bool:
        return fnmatch(file, self.files) or fnmatch(file.rpartition("/")[2], self.files)
