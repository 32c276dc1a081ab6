"""Which instruments a group's agreement covers, where nobody says: the divisor depends on them."""

from collections.abc import Iterable, Iterator

from attrs import evolve

from kvant.common.errors import listed
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.desk.documents.month import LeftOut
from kvant.desk.month.month import Month, Probe
from kvant.desk.month.roster import Group
from kvant.engine.replay.events import Cause
from kvant.engine.rewards.scores import Score

_TWO_SIDED = [Cause.QUOTED, Cause.SHORT_SIZE, Cause.TOO_WIDE, Cause.CROSSED]


def narrowed(month: Month, group: Group, scores: Iterable[Score], until_ns: int) -> Group:
    """Narrows a group to the instruments on which it kept two-sided quotes, if there are any.

    The scores show that for most. For the rest, the log is searched up to ``until_ns``.
    """
    if not group.inferred or len(group.instruments) < 2:
        return group
    quoted = {score.window.k for score in scores if score.tallies[:, _TWO_SIDED].any()}
    probes = list(_probes(month, group, set(group.instruments) - quoted, until_ns))
    tallies = month.probe([probe for _k, probe in probes], lambda pair: month.roster.key(pair[0]))
    quoted |= {k for (k, _probe), tally in zip(probes, tallies, strict=True) if tally[_TWO_SIDED].any()}
    return evolve(group, instruments=tuple(sorted(quoted)) or group.instruments)


def _probes(month: Month, group: Group, instruments: set[int], until_ns: int) -> Iterator[tuple[int, Probe]]:
    """Yields a probe for each instrument and day on which the group has events."""
    calendar, listing = month.setup.calendar, month.setup.market.listing
    days = calendar.trading_days(month.start_ns, min(month.end_ns, until_ns))
    for k, terms in month.setup.programme.terms_of(instruments):
        for start, end in map(calendar.span, days):
            logged = {pair for _file, pair, _active in month.log.activity(start, end) if group.has(pair[1])}
            if pairs := [pair for pair in logged if (one := listing.find(pair[0])) and terms.covers(one)]:
                yield k, Probe(pairs, start, min(end, until_ns))


def outside(month: Month, group: Group) -> list[int]:
    """Returns the instruments that have orders and are not in the agreement."""
    return [k for k in month.roster.with_orders(group) if k not in group.instruments]


def choice_notes(month: Month, group: Group, left_out: LeftOut | None) -> Iterator[Finding]:
    """Yields the notes that a group's instruments were inferred, and that others were left out."""
    if group.inferred and month.roster.with_orders(group):
        named = group.about(_("k={instruments}", instruments=listed(group.instruments)))
        yield Finding("inferred_instruments", _("{instruments}; --instrument names them", instruments=named))
    if left_out:
        example = group.about(_("k={instruments}", instruments=listed(left_out["instruments"])))
        if left_out["total"] is not None:
            example = _(
                "{instruments}; with them the total would be {total}",
                instruments=example,
                total=left_out["total"],
            )
        yield Finding("instruments_left_out", example)
