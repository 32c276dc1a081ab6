"""Spans for which ``kvant.toml`` says that the log is whole."""

from collections.abc import Collection, Iterable, Iterator
from datetime import date

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.words import _, joined
from kvant.desk.checks.activity import Quoter
from kvant.desk.checks.minutes import Minutes
from kvant.desk.month.month import Month
from kvant.engine.rewards.doubts import Doubt
from kvant.feeds import config
from kvant.feeds.log.index import Pair


def vouched_minutes(month: Month, quoter: Quoter, day: date) -> Minutes:
    """Returns the minutes of a date in which a quoter's log is said to be whole."""
    minutes = Minutes()
    for span in month.setup.vouched:
        has_instrument = not span.instruments or quoter.k in span.instruments
        if has_instrument and _has_accounts(span.accounts, [quoter.account]):
            minutes |= Minutes.within(day, span.start_ns, span.end_ns)
    return minutes


def is_vouched(month: Month, doubt: Doubt) -> bool:
    """Whether one span covers all a doubt's evidence, its group's accounts, and its contracts."""
    start_ns, end_ns = doubt.finding.span or (0, clock.NEVER)
    for span in month.setup.vouched:
        if not span.start_ns <= start_ns < end_ns <= span.end_ns:
            continue
        pairs = _pairs_in_doubt(month, doubt)
        if not _has_accounts(span.accounts, (account for _symbol, account in pairs)):
            continue
        others = set(month.group(doubt.group).instruments) - set(span.instruments)
        if not span.instruments or not _any_belongs(month, (symbol for symbol, _account in pairs), others):
            return True
    return False


def _has_accounts(vouched: Collection[str], accounts: Iterable[str]) -> bool:
    """Whether a span's accounts include some others. A span that names none is for all."""
    return not vouched or set(map(str.upper, accounts)) <= set(map(str.upper, vouched))


def _pairs_in_doubt(month: Month, doubt: Doubt) -> list[Pair]:
    return [
        (symbol, account)
        for (symbol, account), group in month.routes.items()
        if group == doubt.group and (doubt.keys is None or month.roster.key(symbol) in doubt.keys)
    ]


def _any_belongs(month: Month, symbols: Iterable[str], instruments: set[int]) -> bool:
    """Whether any of the symbols is a contract of one of the instruments."""
    terms = month.setup.programme.terms_of(instruments)
    contracts = filter(None, map(month.setup.market.listing.find, symbols))
    return any(one.covers(contract) for contract in contracts for _k, one in terms)


def vouching_notes(month: Month) -> Iterator[Finding]:
    """Yields a note for each span that touches the month, so that a statement shows what it trusted."""
    for span in month.setup.vouched:
        if span.start_ns < month.end_ns and month.start_ns < span.end_ns:
            ends = _(
                "from {start} to {end}",
                start=clock.moment_words(span.start_ns),
                end=clock.moment_words(span.end_ns),
            )
            yield Finding("vouched", joined(": ", filter(None, [ends, span.reason])), file=config.NAME)
