"""Which instruments and accounts a group's agreement covers, where nobody says: the pay depends on them."""

from collections.abc import Iterable, Iterator

import numpy as np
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


def accounts_seen(month: Month, group: Group) -> list[str]:
    """Returns the accounts that have orders or trades in the contracts that a group's books hold."""
    pairs = month.roster.routes([group])
    logged = {account.upper() for _symbol, account in pairs}
    keys = {month.roster.key(symbol) for symbol, _account in pairs}
    trades = month.trades
    rows = trades.between(month.start_ns, min(month.end_ns, month.until_ns), None)
    is_own = np.array([key in keys for key in trades.keys], dtype=bool)[rows["symbol"]]
    traded = {trades.accounts[n] for n in np.unique(rows["account"][is_own]).tolist()} - {""}
    # A log or a table of trades that names no account at all is taken to be of those that the other names.
    return sorted(traded if logged == {""} else traded | logged)


def choice_notes(month: Month, group: Group, left_out: LeftOut | None) -> Iterator[Finding]:
    """Yields the notes that accounts were pooled, instruments were inferred, and others were left out."""
    if group.accounts is None and len(accounts := accounts_seen(month, group)) > 1:
        names = listed(name or _("orders that name no account") for name in accounts)
        yield Finding("pooled_accounts", _("{accounts}; --account names yours", accounts=names))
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
