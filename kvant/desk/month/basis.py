"""What a month's figures rest on: the programme, its settings, and every warning."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from kvant.common import clock
from kvant.common.errors import listed
from kvant.common.findings import Finding, summed
from kvant.common.words import _, known
from kvant.desk.asking.setup import edition_name, names_of, setting_values
from kvant.desk.checks.vouching import vouching_notes
from kvant.desk.documents import Basis, Moment
from kvant.desk.month.first_day import since_note
from kvant.desk.month.month import Month
from kvant.desk.month.roster import Group
from kvant.engine.market.calendar import Calendar
from kvant.engine.obligations.doubts import unused_marks
from kvant.engine.programme.file import Programme
from kvant.engine.programme.terms import Edition
from kvant.feeds.layout import TRADES


def basis(
    programme: Programme, month: date, until_ns: int, findings: Iterable[Finding], calendar: Calendar
) -> Basis:
    """Returns the fields that every document of a month begins with."""
    editions = _editions(programme, calendar, month)
    return {
        "programme": programme.id,
        "title": known(programme.file.title),
        "editions": list(map(edition_name, editions)),
        "month": f"{month:%Y-%m}",
        "since": None,
        "until": None if until_ns == clock.NEVER else Moment(until_ns),
        "settings": setting_values(programme),
        "names": names_of(programme),
        "warnings": summed(findings),
    }


def basis_of(month: Month, findings: Iterable[Finding]) -> Basis:
    """Returns the basis of a month that is scored from a folder."""
    fields = basis(month.setup.programme, month.first, month.until_ns, findings, month.setup.calendar)
    if firm := month.setup.folder.config.firm:
        fields["firm"] = firm
    if number := month.setup.stored.agreement:
        fields["agreement"] = number
    return {**fields, "since": month.since}


def month_findings(month: Month, groups: Sequence[Group]) -> Iterator[Finding]:
    """Yields the findings that concern the month as a whole, and no one window."""
    setup, programme, log = month.setup, month.setup.programme, month.log
    until_ns = min(month.end_ns, month.until_ns + 1)
    yield from setup.findings
    if month.since:
        yield since_note(month.since, month.declared)
    yield from (finding for finding in log.findings if finding.span is None)
    yield from (finding for finding in month.trades.findings if finding.concerns(month.start_ns, until_ns))
    yield from setup.calendar.assumed(clock.date_of(month.start_ns), clock.month_end(month.first))
    yield from month.roster.findings(month.groups, month.trades)
    yield from _without_orders(month)
    yield from vouching_notes(month)
    begun = [window for group in groups for window in month.windows(group).begun]
    yield from unused_marks(begun, setup.market)
    if begun and not setup.folder.tables(TRADES) and not log.with_trades:
        yield Finding("missing_fees", _("the folder has no table of trades"))
    assets = {contract.asset.upper() for group in groups for contract in month.roster.placed(group)}
    instruments = [*(k for group in groups for k in group.instruments), *setup.awaiting_settings(assets)]
    yield from programme.assumptions(instruments, pay=True)
    if len(editions := _editions(programme, setup.calendar, month.first)) > 1:
        yield Finding("edition_change", listed(map(edition_name, editions)))
    if programme.edition_on(setup.calendar.next_regular(month.first - clock.ONE_DAY)) is None:
        since = programme.editions[0].effective
        yield Finding("nothing_due", _("{id} takes effect on {date}", id=programme.id, date=since))


def _editions(programme: Programme, calendar: Calendar, month: date) -> list[Edition]:
    days = calendar.regular_dates(month, clock.month_end(month))
    return list(dict.fromkeys(filter(None, map(programme.edition_on, days))))


def _without_orders(month: Month) -> Iterator[Finding]:
    """Yields a finding if the month, or a group in it, has no orders."""
    name = f"{month.first:%Y-%m}"
    idle = _("on {id} in {month}", id=month.setup.programme.id, month=name)
    if not month.log.runs(month.start_ns, month.end_ns):
        days = map(month.setup.calendar.trading_day, (run.first_ns for run in month.log.runs(0, clock.NEVER)))
        covered = listed(sorted({f"{day:%Y-%m}" for day in days}))
        idle = _("in {month}; the months that the log covers are: {months}", month=name, months=covered)
        yield Finding("no_orders", idle)
    elif not month.groups:
        yield Finding("no_orders", idle)
    else:
        groups = (group for group in month.groups if group.inferred and not month.roster.with_orders(group))
        yield from (Finding("no_orders", group.about(idle)) for group in groups)
