"""Contracts whose codes contradict their columns."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import cache
from typing import NamedTuple

from kvant.common.clock import ONE_DAY
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.desk.checks.market.evidence import DueDate, Evidence
from kvant.engine.rewards.doubts import Doubt, Effect
from kvant.strikes import codes
from kvant.strikes.contracts import Contract, Listing

#: A holiday may move an expiry by this much; and a future may expire in the month before its code's.
_MOVED, _FUTURE_EARLY = timedelta(days=7), timedelta(days=35)


class _Contradiction(NamedTuple):
    contract: Contract
    column: str
    finding: Finding


def check_codes(evidence: Evidence) -> Iterator[Doubt]:
    """Doubts the dates on which such a contract was due or quoted, for each instrument that it may be of."""
    quoted = set().union(*map(evidence.quotes, {due.window.date for due in evidence.dates}))
    keys = quoted.union(*{due.expiry.keys for due in evidence.dates})
    found = list(filter(None, (_contradiction(evidence.market.listing, key) for key in sorted(keys))))
    for due in evidence.dates if found else ():
        if one := next((one for one in found if _bears_on(evidence, one, due)), None):
            yield from evidence.doubt(one.finding, due.scores, Effect.WINDOW | Effect.SERIES)
    for contract, column, finding in found:
        if column == "series" and contract.key in quoted and _may_change_instruments(evidence, contract):
            yield Doubt(finding, evidence.group.name, frozenset(), 0, 0, Effect.UNKNOWN_COST)
            return


def _bears_on(evidence: Evidence, contradiction: _Contradiction, due: DueDate) -> bool:
    """Whether a date's windows would change if a contract's code were right."""
    contract, column, instrument = contradiction.contract, contradiction.column, due.window.instrument
    if not instrument.is_akin(contract):
        return False
    is_quoted, is_of_expiry = (
        contract.key in evidence.quotes(due.window.date),
        contract.key in due.expiry.keys,
    )
    if column == "expiry":
        return is_of_expiry or (is_quoted and instrument.covers(contract))
    if column == "series":
        return is_of_expiry or is_quoted
    return is_of_expiry and (is_quoted or due.expiry.keys.index(contract.key) in due.contracts)


def _may_change_instruments(evidence: Evidence, option: Contract) -> bool:
    """Whether the instruments were inferred, and lack the one that an option's code points to."""
    programme, group = evidence.month.setup.programme, evidence.group
    others = programme.terms_of(set(programme.instruments()) - set(group.instruments))
    of_asset = (one for _k, one in others if one.is_akin(option))
    return group.inferred and any((one.series == "W") != (option.series == "W") for one in of_asset)


def _contradiction(listing: Listing, key: str) -> _Contradiction | None:
    if contract := listing.contracts.get(key):
        for code in filter(None, (contract.symbol, contract.name)):
            if column := contradicted_column(contract, code):
                about = {"code": code, "column": column, "value": getattr(contract, column)}
                example = _("{code} is listed with the {column} {value}", **about)
                return _Contradiction(contract, column, Finding("code_differs", example))
    return None


def contradicted_column(contract: Contract, code: str) -> str | None:
    """Returns the first column of a contract that one of its codes contradicts, if any does."""
    agrees = {}
    if short := codes.short_option(code):
        agrees = {"kind": short.kind == contract.kind, "strike": short.strike == contract.strike}
        agrees["series"] = contract.series is None or (contract.series == "W") == bool(short.week)
        if short.week:
            agrees["expiry"] = (short.month, short.year_digit, short.week) in _weeks(contract.expiry)
        else:
            agrees["expiry"] = _is_near(contract.expiry, short.month, short.year_digit, _MOVED)
    elif long := codes.long_option(code):
        agrees = {"kind": long.kind == contract.kind, "strike": long.strike == contract.strike}
        agrees["expiry"] = long.expiry == contract.expiry
    elif contract.kind == "future" and (said := codes.meaning(code)):
        agrees["expiry"] = _is_near(contract.expiry, said.month, said.year_digit, _FUTURE_EARLY)
    return next((column for column, does in agrees.items() if not does), None)


@cache
def _weeks(expiry: date) -> set[tuple[int, int, str]]:
    """Returns the endings that a weekly's code may have. A holiday may have moved it on to a Monday."""
    return {codes.code_ending("W", day) for day in (expiry, expiry - ONE_DAY)}


@cache
def _is_near(expiry: date, month: int, year_digit: int, early: timedelta) -> bool:
    """Whether an expiry lies in a code's month, a little after it, or at most so long before it."""
    near = (expiry, expiry - _MOVED, expiry + early / 2, expiry + early)
    return any((day.month, day.year % 10) == (month, year_digit) for day in near)
