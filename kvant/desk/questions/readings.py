"""The month under every reading of the text, and the readings and instruments that give a paid sum."""

import json
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import combinations, islice, product

from attrs import evolve

from kvant.common.errors import InputError
from kvant.common.units import NO_MONEY
from kvant.common.words import _
from kvant.desk.documents.month import PaidFit, PaidReconciliation, Reading
from kvant.desk.month.month import Month
from kvant.desk.month.roster import Group
from kvant.desk.month.scoring import Scored, score_month
from kvant.engine.obligations.windows import Window, contracts_of
from kvant.engine.programme.file import Programme, ProgrammeFile
from kvant.engine.programme.terms import Positive
from kvant.engine.rewards.scores import Scorecard

_MOST_COMBINATIONS = 256
#: Past this many instruments, only those that have orders are tried.
_MOST_INSTRUMENTS = 10
#: Besides those that give the very sum.
_NEAREST_FITS = 20


def combinations_of(file: ProgrammeFile, affects: str) -> list[dict[str, str]]:
    choices = {name: own for name, own in file.readings.items() if file.settings[name].affects == affects}
    return [
        dict(zip(choices, values, strict=True))
        for values in islice(product(*choices.values()), _MOST_COMBINATIONS)
    ]


def readings(scored: Scored) -> list[Reading]:
    """A reading under which the data does not suffice is left out."""
    month = scored.month
    return [
        {"settings": settings, "total": _pay(month, cards)}
        for settings, cards, unscorable in _trials(month, scored.groups)
        if not unscorable
    ]


def reconcile_paid(scored: Scored, paid: Decimal) -> PaidReconciliation:
    month, programme = scored.month, scored.month.setup.programme
    asked = [group for group in scored.groups if month.is_asked(group.name)]
    if len(asked) != 1:
        raise InputError(
            _("a sum is paid to one group or maker: name its accounts with --account"), subject="account"
        )
    agreements = _agreements(month, asked[0])
    widest = tuple(sorted({k for instruments in agreements for k in instruments}))
    groups = [evolve(group, instruments=widest, inferred=False) for group in scored.groups]
    totals: dict[object, list[Decimal]] = {}
    fits = []
    for settings, cards, unscorable in _trials(month, groups):
        # Most readings change nothing in a given month, and their agreements need not be tried again.
        sample = tuple(_pay(month, cards, some) for some in (widest, *((k,) for k in widest)))
        if sample not in totals:
            totals[sample] = [_pay(month, cards, instruments) for instruments in agreements]
        changes = sum(value != programme.value(name) for name, value in settings.items())
        fits += [
            (
                abs(pay - paid),
                changes + len(set(instruments) ^ set(asked[0].instruments)),
                pay,
                instruments,
                settings,
            )
            for instruments, pay in zip(agreements, totals[sample], strict=True)
            if unscorable.isdisjoint(instruments)
        ]
    fits.sort(key=lambda fit: fit[:2])
    exact = min(sum(not fit[0] for fit in fits), _MOST_COMBINATIONS)
    rows: list[PaidFit] = [
        {
            "settings": settings,
            "total": pay,
            "instruments": list(instruments),
            "difference": pay - paid,
        }
        for _distance, _changes, pay, instruments, settings in fits[: exact + _NEAREST_FITS]
    ]
    return {**scored.basis(), "paid": paid, "fits": rows, "config": _config(rows[0]) if rows else ""}


def _agreements(month: Month, group: Group) -> list[tuple[int, ...]]:
    """An agreement may have an instrument that was never quoted: it still counts in the divisor."""
    programme, quoted = month.setup.programme, {*group.instruments, *month.roster.with_orders(group)}
    listed = {
        k for k, one in programme.terms_of(programme.instruments()) if contracts_of(one, month.setup.market)
    }
    every = sorted(quoted | listed if len(quoted | listed) <= _MOST_INSTRUMENTS else quoted)[
        : _MOST_INSTRUMENTS + 2
    ]
    return [
        some for n in range(len(every)) for some in combinations(every, n + 1) if not quoted.isdisjoint(some)
    ]


def _trials(month: Month, groups: list[Group]) -> Iterator[tuple[dict[str, str], list[Scorecard], set[int]]]:
    """Each with the instruments that it cannot score. Readings of pay alone need no replay."""
    file = month.setup.programme.file
    quotings, quiet = combinations_of(file, "quoting"), evolve(month.runner, progress=None)
    for done, quoting in enumerate(quotings, 1):
        with suppress(InputError):
            setup = month.setup.with_settings(quoting)
            trial = Month(setup, month.first, month.log, quiet, month.until_ns).with_groups(groups)
            cards = list(score_month(trial).cards.values())
            scores = ((trial.group(card.group), score) for card in cards for score in card.scores)
            unscorable = {
                score.window.k for group, score in scores if any(trial.unscorable(group, [score.due]))
            }
            for pay in combinations_of(file, "pay"):
                other = setup.with_settings(pay).programme
                yield quoting | pay, [_under(card, other) for card in cards], unscorable
        month.runner.report(_("Trying the readings"), done, len(quotings))


def _under(card: Scorecard, programme: Programme) -> Scorecard:
    def moved(window: Window) -> Window:
        edition = programme.edition_on(window.trading_day) or window.edition
        instrument = edition.instruments[Positive(window.k)]
        return evolve(
            window, edition=edition, instrument=instrument, quantum=instrument.quanta[Positive(window.q)]
        )

    scores = [evolve(score, due=evolve(score.due, window=moved(score.window))) for score in card.scores]
    return Scorecard(card.group, scores, list(map(moved, card.pending)))


def _pay(month: Month, cards: Sequence[Scorecard], instruments: Collection[int] | None = None) -> Decimal:
    return sum(
        (one.pay for one in month.reward.outcomes(cards, instruments) if month.is_asked(one.group)), NO_MONEY
    )


def _config(fit: PaidFit) -> str:
    def line(name: str, value: object) -> str:
        return (
            f"{name if name.isidentifier() else json.dumps(name)} = {json.dumps(value, ensure_ascii=False)}\n"
        )

    settings = "".join(line(name, value) for name, value in fit["settings"].items())
    return line("instruments", fit["instruments"]) + (settings and f"\n[settings]\n{settings}")
