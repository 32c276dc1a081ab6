"""The windows that a finding about the listing, the calendar or an account touches, or may have left out."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import product

import numpy as np
from attrs import evolve

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.desk.checks.reach_of_rows import on_window
from kvant.desk.month.month import Month
from kvant.desk.month.roster import Group
from kvant.engine.obligations.windows import Window, contracts_of, month_schedule, schedule
from kvant.engine.programme.terms import Instrument
from kvant.engine.rewards.doubts import Doubt, Effect
from kvant.engine.rewards.scores import Scorecard
from kvant.strikes import codes
from kvant.strikes.boards import board_of

_OTHER_SERIES = Effect.WINDOW | Effect.SERIES
#: By account, the keys of the contracts that it has rows for on each date.
_Presence = dict[str, dict[date, set[str]]]


def missing_expiries(month: Month, card: Scorecard, findings: Sequence[Finding]) -> Iterator[Doubt]:
    unlisted = month.windows(month.group(card.group)).unlisted
    yield _perhaps_due(
        findings[0], card, (w for w in unlisted if contracts_of(w.instrument, month.setup.market))
    )


def instruments_without_contracts(
    month: Month, card: Scorecard, findings: Sequence[Finding]
) -> Iterator[Doubt]:
    windows = _windows_of(month, month.group(card.group).instruments)
    yield _perhaps_due(
        findings[0], card, (w for w in windows if not contracts_of(w.instrument, month.setup.market))
    )


def closed_dates(month: Month, card: Scorecard, findings: Sequence[Finding]) -> Iterator[Doubt]:
    """Yields the windows that each date would have if it were open. A holiday may have a weekend session."""
    group, market = month.group(card.group), month.setup.market
    for day in sorted({clock.date_of(finding.span[0]) for finding in findings if finding.span}):
        for session in ("regular", "weekend") if day.weekday() < 5 else ("weekend",):
            opened = evolve(market, calendar=market.calendar.with_session(day, session))
            windows = schedule(month.setup.programme, opened, [day], group.instruments, group.symbols)
            yield _perhaps_due(findings[0], card, windows)


def unknown_accounts(month: Month, card: Scorecard, findings: Sequence[Finding]) -> Iterator[Doubt]:
    """Doubts the month of a group that lacks an account's files. They may name other instruments too."""
    group, logged = month.group(card.group), {pair[1].upper() for _file, pair, _one in month.log.activity()}
    if group.accounts and group.accounts - logged:
        effect = Effect.UNKNOWN_COST if group.inferred else Effect.MORE_TIME | Effect.UNKNOWN_FEES
        yield Doubt(findings[0], group.name, None, 0, clock.NEVER, effect)


def unassigned_accounts(month: Month, card: Scorecard, findings: Sequence[Finding]) -> Iterator[Doubt]:
    """Doubts what the accounts that are in no group would bring to this one: time, fees and instruments."""
    group, logged, traded = month.group(card.group), _logged(month), _traded(month)
    strays = frozenset(name for name in {*logged, *traded} if not any(g.has(name) for g in month.groups))
    for name in sorted(strays):
        yield from _on_dates(findings[0], group, logged[name], Effect.MORE_TIME)
        yield from _on_dates(findings[0], group, traded[name], Effect.NONE, strays)
    if group.inferred:
        others = set(month.roster.with_orders(Group(group.name, strays))) - set(group.instruments)
        yield _perhaps_due(findings[0], card, _windows_of(month, others))


def accounts_without_orders(month: Month, card: Scorecard, findings: Sequence[Finding]) -> Iterator[Doubt]:
    """Doubts where such an account traded: its log may be lost, or, if nobody chose it, it is another's."""
    group, logged = month.group(card.group), _logged(month)
    for name, by_date in _traded(month).items():
        if name and group.has(name) and name not in logged:
            foreign = frozenset([name] if group.accounts is None else [])
            yield from _on_dates(findings[0], group, by_date, Effect.MORE_TIME, foreign)


def unknown_series(month: Month, card: Scorecard, findings: Sequence[Finding]) -> Iterator[Doubt]:
    """Doubts the windows whose series may have been another. A board that was not read may have any."""
    contracts = month.setup.market.listing.contracts.values()
    lost = {
        (c.asset.upper(), c.expiry)
        for c in contracts
        if c.kind != "future" and not (c.series and c.underlying)
    }
    is_any = any(finding.file for finding in findings)
    for score in (score for score in card.scores if score.window.instrument.is_option):
        window, assets = score.window, ("", (score.window.instrument.asset or "").upper())
        last = score.due.expiry.contracts[0].expiry
        if is_any or any(asset in assets and window.date <= expiry <= last for asset, expiry in lost):
            yield on_window(findings[0], card, score, _OTHER_SERIES)
    group, programme = month.group(card.group), month.setup.programme
    if group.inferred:  # Orders in an option of no series bring no instrument in.
        unplaced = [one for one in month.roster.placed(group) if one.kind != "future" and not one.series]
        terms = programme.terms_of(programme.instruments())
        others = {k for k, one in terms if any(map(one.is_akin, unplaced))} - set(group.instruments)
        yield _perhaps_due(findings[0], card, _windows_of(month, others))


def unknown_symbols(month: Month, card: Scorecard, findings: Sequence[Finding]) -> Iterator[Doubt]:
    """Doubts the windows in which an unlisted symbol may have been due, as far as its code tells.

    A future that is nearer than the one taken for due moves every rank, so its cost is unknown.
    """
    group, finding, dates = month.group(card.group), findings[0], _unlisted(month, month.group(card.group))
    said = {key: codes.meaning(key) for key in dates}
    doubted, is_open = set(), False
    for (key, code), score in product(said.items(), card.scores):
        window = score.window
        if code is None:
            is_due = window.date in dates[key] and not codes.is_of_no_series(key)
        elif may_be_of(month, code, window.instrument):
            due = score.due.expiry.contracts[0]
            own, last = code.months_after(window.date), _months_after(due.symbol, due.expiry, window.date)
            is_open |= code.is_future and 0 <= own < last
            is_due = window.date in dates[key] and own <= last
        else:
            continue
        if is_due:
            doubted.add(score)
    yield from (on_window(finding, card, score, _OTHER_SERIES) for score in card.scores if score in doubted)
    quoted = [code for key, code in said.items() if dates[key]]
    if is_open or (None in quoted and not card.scores):
        yield Doubt(finding, group.name, None, 0, clock.NEVER, Effect.UNKNOWN_COST)
    if group.inferred:
        terms = month.setup.programme.terms_of(month.setup.programme.instruments())
        named = {k for k, one in terms if any(code and may_be_of(month, code, one) for code in quoted)}
        settled = {(one.asset, one.is_option) for k, one in terms if k in group.instruments}
        others = {k for k, one in terms if k in named and (one.asset, one.is_option) not in settled}
        yield _perhaps_due(finding, card, _windows_of(month, others))


def _unlisted(month: Month, group: Group) -> dict[str, set[date]]:
    """Returns each unlisted symbol, with the dates of a group's rows in it. One with only prices has none."""
    market = month.setup.market
    dates: dict[str, set[date]] = {symbol.upper(): set() for symbol in market.history.settled.prices.symbols}
    for name, by_date in (*_logged(month).items(), *_traded(month).items()):
        for day, keys in by_date.items() if group.has(name) else ():
            for key in keys:
                dates.setdefault(key, set()).add(day)
    return {key: own for key, own in dates.items() if key not in market.listing.contracts}


def may_be_of(month: Month, code: codes.Meaning, instrument: Instrument) -> bool:
    """Whether a code names an instrument's asset, or begins as its listed contracts do."""
    asset = (instrument.asset or "").upper()
    if code.is_future == instrument.is_option:
        return False
    # A future may expire in the month before that of its code.
    if instrument.months and {code.month, code.month - 1 or 12}.isdisjoint(instrument.months):
        return False
    if code.asset:
        return code.asset.upper() == asset
    return any(one.key[:2] == code.prefix for one in month.setup.market.listing.of_asset(asset))


def _months_after(symbol: str, expiry: date, day: date) -> int:
    """Returns the month of a listed contract's code, counted from a date's. It may follow its expiry's."""
    if code := codes.meaning(symbol):
        return code.months_after(day)
    return 12 * (expiry.year - day.year) + expiry.month - day.month + 1


def _logged(month: Month) -> _Presence:
    presence: _Presence = defaultdict(lambda: defaultdict(set))
    for file in month.log.files:
        for period, pairs in file.activity.items():
            for symbol, account in pairs if month.start_ns <= period < month.end_ns else ():
                if month.roster.tick(symbol) or not board_of(symbol):
                    presence[account.upper()][clock.date_of(period)].add(month.roster.key(symbol))
    return presence


def _traded(month: Month) -> _Presence:
    presence: _Presence = defaultdict(lambda: defaultdict(set))
    trades = month.trades
    rows = trades.between(month.start_ns, min(month.end_ns, month.until_ns), None)
    labels = (clock.day_number(rows["time_ns"]) * len(trades.accounts) + rows["account"]) * len(trades.keys)
    for row in rows[np.unique(labels + rows["symbol"], return_index=True)[1]]:
        day = clock.date_of(int(row["time_ns"]))
        presence[trades.accounts[row["account"]]][day].add(trades.keys[row["symbol"]])
    return presence


def _on_dates(
    finding: Finding,
    group: Group,
    by_date: dict[date, set[str]],
    effect: Effect,
    accounts: frozenset[str] = frozenset(),
) -> Iterator[Doubt]:
    for day, keys in by_date.items():
        yield Doubt(finding, group.name, frozenset(keys), *clock.day_span(day), effect, accounts=accounts)


def _windows_of(month: Month, instruments: Iterable[int]) -> list[Window]:
    """Returns all the month's windows of some instruments, since those to come are in the divisor too."""
    return month_schedule(month.setup.programme, month.setup.market, month.first, sorted(instruments))


def _perhaps_due(finding: Finding, card: Scorecard, windows: Iterable[Window]) -> Doubt:
    return Doubt(finding, card.group, frozenset(), 0, 0, missing_windows=tuple(windows))
