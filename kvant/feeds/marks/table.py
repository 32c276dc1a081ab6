"""What has been read of one table of marks. Of a file that is watched, only the new lines are parsed."""

import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

import xxhash
from attrs import evolve, field, frozen

from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.feeds import capacity
from kvant.feeds.containers import text
from kvant.feeds.formats import iss_marks
from kvant.feeds.layout import MARKET
from kvant.feeds.log.ingest import changed, signature
from kvant.feeds.marks.runs import Run, in_memory, with_appended
from kvant.feeds.marks.spool import spooled
from kvant.feeds.parts.market import ContractRows, PriceRows, TwoWayPrice
from kvant.feeds.store import Store
from kvant.feeds.tables import Table

#: A smaller file stays in memory.
SPOOL_FROM_BYTES = 32 * capacity.KIB
#: A file that grows is checked for lines corrected in place: each time up to this size, and beyond it in one
#: part in this many of the time.
_ALWAYS_CHECKED_BYTES, _CHECK_SHARE = capacity.MIB, 50
_SEAM_BYTES = 4096


def holds_marks(table: Table) -> bool:
    """Our own table, mapped or not, or the running prices that ``fetch`` keeps."""
    layout = table.layout
    return layout.holds == MARKET and (layout.name.partition(" ")[0] == "marks" or layout is iss_marks.KEPT)


def held_back(table: Table) -> Finding:
    return Finding("unfinished_line", _("the last line is held back until it is whole"), file=table.name)


@frozen(kw_only=True)
class _Prefix:
    """The whole lines that have been read: up to ``end``, of which the last bytes are ``seam``."""

    end: int
    lines: int
    seam: bytes
    checksum: xxhash.xxh3_128
    #: Bytes that were appended, whose marks are in memory.
    loose: int = 0
    check_after: float
    is_checked: bool = True


@frozen(kw_only=True, eq=False)
class MarkTable:
    """Only a table with a ``prefix`` can be followed."""

    table: Table
    runs: Sequence[Run] = ()
    remarks: Sequence[Finding] = ()
    #: By symbol and text. They are checked once the contracts are known.
    two_way: Mapping[tuple[str, str], TwoWayPrice] = field(factory=dict)
    is_held_back: bool = False
    prefix: _Prefix | None = None

    @classmethod
    def read(cls, table: Table, store: Store | None, *, patient: bool) -> "MarkTable":
        """If ``patient``, a last line that is still being written is left for later."""
        try:
            return cls._read(table, store, patient)
        except InputError:
            shorter = table.whole_lines()
            if not patient or shorter.source == table.source:
                raise
            return evolve(cls._read(shorter, store, patient), table=table, is_held_back=True)

    @classmethod
    def _read(cls, table: Table, store: Store | None, patient: bool) -> "MarkTable":
        # Taken first, so that a change during the reading shows at the next check.
        prefix = _prefix_of(table, table.source.stamp.size) if patient and table.is_plain else None
        is_large = table.source.stamp.size >= SPOOL_FROM_BYTES
        parts = spooled(table, store) if store and is_large else table.parts()
        return cls(table=table, prefix=prefix)._with(parts, 0)

    def _with(self, parts: Iterable[object], lines_before: int) -> "MarkTable":
        runs, remarks, prices = list(self.runs), list(self.remarks), []
        for part in parts:
            match part:
                case Run():
                    runs.append(part)
                case PriceRows():
                    for run in in_memory(part, lines_before):
                        runs = with_appended(runs, run) if lines_before else [*runs, run]
                case ContractRows():
                    prices += [evolve(price, line=price.line + lines_before) for price in part.two_way]
                case TwoWayPrice():
                    prices.append(part)
                case Finding() if part not in remarks:
                    remarks.append(evolve(part, line=part.line and part.line + lines_before))
        two_way = {(price.symbol, price.text): price for price in prices[::-1]} | dict(self.two_way)
        return evolve(self, runs=runs, remarks=remarks, two_way=two_way)

    @property
    def findings(self) -> Sequence[Finding]:
        return [*self.remarks, held_back(self.table)] if self.is_held_back else self.remarks

    @property
    def is_check_due(self) -> bool:
        """Whether it has grown since it was last checked whole, and may be checked now."""
        prefix = self.prefix
        return prefix is not None and not prefix.is_checked and time.monotonic() >= prefix.check_after

    def refreshed(self, table: Table, store: Store | None, *, patient: bool) -> "MarkTable":
        """The same file as it is now."""
        if table is self.table and not self.is_check_due:
            return self
        # New lines that do not read alone may read beside the others, which show how dates are written.
        with suppress(InputError, OSError):
            if patient and (prefix := self._standing(table)):
                return self._grown(table, prefix)
        return self.read(table, store, patient=patient)

    def _standing(self, table: Table) -> _Prefix | None:
        """The prefix, if the file still begins with it."""
        prefix, before, after = self.prefix, self.table.source.stamp, table.source.stamp
        if not prefix or not table.is_plain or table.fault or signature(table) != signature(self.table):
            return None
        if not 0 <= after.size - prefix.end <= text.BLOCK_BYTES - prefix.loose:
            return None
        has_grown = before.inode == after.inode and before.size < after.size
        if has_grown and prefix.end > _ALWAYS_CHECKED_BYTES and time.monotonic() < prefix.check_after:
            return evolve(prefix, is_checked=False)
        now = _prefix_of(table, prefix.end, prefix.lines)
        stands = now and now.checksum.digest() == prefix.checksum.digest()
        return evolve(now, loose=prefix.loose) if now and stands else None

    def _grown(self, table: Table, prefix: _Prefix) -> "MarkTable":
        with table.source.path.open("rb") as file:
            start = file.seek(prefix.end - len(prefix.seam))
            data = file.read(table.source.stamp.size - start)
        if not data.startswith(prefix.seam):
            raise changed(table)
        data = data[: data.rfind(b"\n") + 1]
        new = data[len(prefix.seam) :]
        parts, lines = table.parts_of(new) if new else ([], 0)
        checksum, end = prefix.checksum.copy(), prefix.end + len(new)
        checksum.update(new)
        longer = evolve(
            prefix,
            end=end,
            lines=prefix.lines + lines,
            seam=data[-_SEAM_BYTES:],
            checksum=checksum,
            loose=prefix.loose + len(new),
        )
        grown = evolve(self, table=table, is_held_back=end < table.source.stamp.size, prefix=longer)
        return grown._with(parts, prefix.lines)


def _prefix_of(table: Table, end: int, lines: int | None = None) -> _Prefix | None:
    """None unless a line ends there. ``lines`` saves counting them."""
    started, checksum, seam, counted = time.monotonic(), xxhash.xxh3_128(), b"", 0
    with suppress(OSError), table.source.path.open("rb") as file:
        while data := file.read(min(capacity.MIB, end - file.tell())):
            checksum.update(data)
            seam = (seam + data[-_SEAM_BYTES:])[-_SEAM_BYTES:]
            counted += 0 if lines else data.count(b"\n")
        if file.tell() == end and seam.endswith(b"\n"):
            check_after = started + _CHECK_SHARE * (time.monotonic() - started)
            return _Prefix(
                end=end, lines=lines or counted, seam=seam, checksum=checksum, check_after=check_after
            )
    return None
