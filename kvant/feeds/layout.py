"""A layout: the columns by which a table is recognised, and the reader that takes it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from fnmatch import fnmatch
from functools import lru_cache

from attrs import field, frozen

from kvant.common.findings import Finding
from kvant.common.units import Flags, Ints
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Frame
from kvant.feeds.parts.part import Part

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
    read: Callable[[Frame], Iterable[Part]]
    #: Its reader may yield a ``NextState``, so a block may have to wait for the one before it.
    has_state: bool = False
    #: A log that states the trades too, so that one with no fill shows that there were none.
    has_trades: bool = False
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
    #: Columns that show a table to be somebody else's.
    never: str = ""
    #: Which rows are of our markets. A table with none is somebody else's.
    keeps: Callable[[Frame], Flags] | None = None
    #: Columns whose values it wants from any block of the reply.
    beside: str = ""
    #: What it gives depends on the file's name, or on these terms of a mapping.
    uses_name: bool = False
    terms: str = ""
    files: str = "*"
    #: Our name for each column of a mapping.
    our_names: Mapping[str, str] = field(factory=dict, eq=False)
    #: Its source writes decimal commas without quotes, even where commas part the cells.
    has_bare_commas: bool = False
    #: A row that is short of cells was torn by a failed write, and its writer gives it again whole.
    has_torn_rows: bool = False

    def bind(self, header: Sequence[str]) -> dict[str, int]:
        """The position of each column that the header has. ``OrderId`` and ``Repl Act`` are found too."""
        return _bind(f"{self.required} {self.optional}", header)

    def missing(self, header: Sequence[str]) -> list[str]:
        bound = _bind(self.required, header)
        return [name for name in _spellings(self.required) if name not in bound]

    def gists(self) -> set[str]:
        """Of every heading whose cells it may read."""
        return set().union(*_spellings(f"{self.required} {self.optional} {self.beside}").values())

    def takes(self, file: str) -> bool:
        return self.files == "*" or fnmatch(file, self.files) or fnmatch(file.rpartition("/")[2], self.files)


@lru_cache(maxsize=1024)
def _spellings(columns: str) -> dict[str, list[str]]:
    spellings: dict[str, list[str]] = {}
    for column in columns.split():
        spellings.setdefault(column.partition("|")[0], []).extend(map(cells.gist, column.split("|")))
    return spellings


@lru_cache(maxsize=16)
def _positions(header: tuple[str, ...]) -> dict[str, int]:
    return {cells.gist(name): position for position, name in reversed(list(enumerate(header))) if name}


def _bind(columns: str, header: Sequence[str]) -> dict[str, int]:
    positions = _positions(tuple(header))
    return {
        name: positions[gist]
        for name, gists in _spellings(columns).items()
        for gist in reversed(gists)
        if gist in positions
    }
