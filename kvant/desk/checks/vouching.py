"""Spans for which ``kvant.toml`` says that the log is whole."""

from collections.abc import Iterator
from datetime import date

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.words import _, joined
from kvant.desk.checks.activity import Role, minutes_of
from kvant.desk.month.month import Month
from kvant.engine.rewards.doubts import Doubt
from kvant.feeds import config


def vouched_minutes(month: Month, role: Role, day: date) -> int:
    minutes = 0
    for span in month.setup.folder.config.vouched:
        accounts = list(map(str.upper, span.accounts))
        if role.account in (accounts or [role.account]) and role.k in (span.instruments or [role.k]):
            minutes |= minutes_of(day, span.start_ns, span.end_ns)
    return minutes


def is_vouched(month: Month, doubt: Doubt) -> bool:
    """Whether one span covers all its evidence, its group's accounts, and its contracts."""
    start_ns, end_ns = doubt.finding.span or (0, clock.NEVER)
    group, setup = month.group(doubt.group), month.setup
    for span in setup.folder.config.vouched:
        if not span.start_ns <= start_ns < end_ns <= span.end_ns:
            continue
        own = {pair for pair, name in month.routes.items() if name == group.name}
        own = {pair for pair in own if doubt.keys is None or month.roster.key(pair[0]) in doubt.keys}
        if span.accounts and not {account.upper() for _symbol, account in own} <= set(
            map(str.upper, span.accounts)
        ):
            continue
        others = setup.programme.terms_of(set(group.instruments) - set(span.instruments or group.instruments))
        contracts = filter(None, (setup.market.listing.find(symbol) for symbol, _account in own))
        if not any(terms.covers(contract) for contract in contracts for _k, terms in others):
            return True
    return False


def vouching_notes(month: Month) -> Iterator[Finding]:
    for span in month.setup.folder.config.vouched:
        if span.start_ns < month.end_ns and month.start_ns < span.end_ns:
            ends = _(
                "from {start} to {end}",
                start=clock.moment_words(span.start_ns),
                end=clock.moment_words(span.end_ns),
            )
            yield Finding("vouched", joined(": ", filter(None, [ends, span.reason])), file=config.NAME)
