"""A month whose log starts late: the misses that the desk declares for the days before ``since``."""

from collections.abc import Sequence
from datetime import date

from attrs import evolve

from kvant.common.errors import listed, shown
from kvant.common.findings import Finding
from kvant.common.words import _, joined
from kvant.desk.asking.setup import Setup
from kvant.desk.month.roster import EVERYONE
from kvant.engine.obligations.windows import month_schedule
from kvant.engine.programme.terms import BadKey, Count
from kvant.feeds import config
from kvant.feeds.config import MissesBefore


def declared_misses(setup: Setup, first: date) -> list[MissesBefore]:
    """Returns the entries of ``misses_before`` that count in a month, and refuses any that cannot be true.

    They belong to the month of the ``since`` that stands beside them. Under an earlier one that was
    typed, they can be no more than the dates that are still unknown.
    """
    entries = setup.stored.misses_before
    if not entries:
        return []
    declared_for = setup.stored.since or setup.since
    key = _key_of_misses(setup)
    try:
        if declared_for is None or setup.since is None:
            raise BadKey(key, _("needs since, the first trading day that the log covers"))
        for n, entry in enumerate(entries, 1):
            _check(setup, entry, f"{key}.{n}", declared_for)
    except BadKey as fault:
        raise config.fault_in(setup.folder.root, fault) from None
    if not first == _month_of(setup, declared_for) == _month_of(setup, setup.since):
        return []
    return [evolve(one, count=Count(min(one.count, _dates_due(setup, one, setup.since)))) for one in entries]


def since_note(since: date, declared: Sequence[MissesBefore]) -> Finding:
    """Returns the note that a month is counted from a date."""
    example = _(
        "those before {date} earn nothing here, and stay in the divisor; declared misses: {misses}",
        date=since,
        misses=joined("; ", map(_in_words, declared)) or _("none"),
    )
    return Finding("counted_since", example)


def _key_of_misses(setup: Setup) -> str:
    """Returns the dotted key under which the agreement's ``misses_before`` stands."""
    stored = setup.folder.config
    if not stored.agreements:
        return "misses_before"
    return f"agreements.{stored.every_agreement().index(setup.stored) + 1}.misses_before"


def _in_words(entry: MissesBefore) -> str:
    rank = [_("rank {rank}", rank=entry.rank)] if entry.rank > 1 else []
    where = listed([*filter(None, [entry.group]), f"k={entry.instrument}", f"q={entry.quantum}", *rank])
    return joined(": ", [where, entry.count])


def _check(setup: Setup, entry: MissesBefore, path: str, since: date) -> None:
    programme, k = setup.programme, entry.instrument
    if k in programme.left_out:
        return
    terms = [one for _k, one in programme.terms_of([k])]
    if not terms:
        every = listed(programme.instruments())
        cause = _("{id} has no instrument {k}; it has {all}", id=programme.id, k=k, all=every)
        raise BadKey(f"{path}.instrument", cause)
    quanta = sorted({q for one in terms for q in one.quanta})
    if entry.quantum not in quanta:
        cause = _("k={k} has no quantum {q}; it has {all}", k=k, q=entry.quantum, all=listed(quanta))
        raise BadKey(f"{path}.quantum", cause)
    if entry.rank > max(one.ranks for one in terms):
        raise BadKey(f"{path}.rank", _("k={k} has no rank {rank}", k=k, rank=entry.rank))
    if entry.rank > 1 and not any(one.misses and one.misses.count == "window" for one in programme.editions):
        raise BadKey(f"{path}.rank", _("must be left out, since this programme counts misses by date"))
    groups = list(setup.stored.groups) or [EVERYONE]
    if programme.has_contracts and entry.group not in (None, *groups):
        cause = _("must be one of {choices}, not {value}", choices=listed(groups), value=shown(entry.group))
        raise BadKey(f"{path}.group", cause)
    if entry.count > (most := _dates_due(setup, entry, since)):
        cause = _("is more than the dates due in that month before {date}, which are {n}", date=since, n=most)
        raise BadKey(f"{path}.count", cause)


def _month_of(setup: Setup, since: date) -> date:
    """Returns the month of the first trading day on or after a date."""
    return setup.calendar.trading_day(setup.calendar.span(since)[0]).replace(day=1)


def _dates_due(setup: Setup, entry: MissesBefore, since: date) -> int:
    """Counts the dates of its month on which an entry's quantum was due before ``since``."""
    market = setup.market.for_schedules
    windows = setup.market.memory.call(
        month_schedule, setup.programme, market, _month_of(setup, since), (entry.instrument,), ("",)
    )
    return len({one.date for one in windows if one.q == entry.quantum and one.trading_day < since})
