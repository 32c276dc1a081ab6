"""The questions to put to the exchange: the readings of its text, and the figures that the text lacks."""

import math
from collections.abc import Collection, Iterator
from contextlib import suppress
from decimal import Decimal

from kvant.common.errors import InputError, listed
from kvant.common.units import NO_MONEY
from kvant.common.words import _, joined, known
from kvant.desk.documents.month import OpenPoint
from kvant.desk.questions.plan.ladders import Ladders, ladders_of
from kvant.desk.questions.plan.pay import PlannedMonth
from kvant.engine.programme.meanings import meaning


def open_points(
    planned: PlannedMonth, share: Decimal, instruments: Collection[int], ladders: Ladders
) -> list[OpenPoint]:
    """Returns the questions that concern some instruments, the largest effect first."""
    programme = planned.setup.programme
    pay, points = planned.total(share), []
    for name in programme.file.readings:
        if programme.concerns(name, instruments):
            points += sorted(_answers(planned, share, pay, ladders, name), key=_order)[:1]
    missing: dict[str, list[str]] = {}
    for name, setting in programme.file.settings.items():
        if name in programme.chosen or not programme.concerns(name, instruments):
            continue
        if setting.default is None and setting.unset:
            missing.setdefault(setting.unset, []).append(name)
        elif setting.assumed and name not in programme.file.readings:
            question = _("{about} Is it {value}?", value=setting.default, about=known(setting.about))
            points.append(_about_figures([name], question, setting.default, None))
    for what, names in missing.items():
        question = _("What are the figures for {what}?", what=known(what))
        remark = _("The plan leaves that out until you set {names}.", names=listed(names))
        points.append(_about_figures(names, question, None, remark))
    return sorted(points, key=_order)


def _order(point: OpenPoint) -> tuple[Decimal, bool, float, bool]:
    """Puts first what changes the pay, then missing figures, what changes the limits, and assumed figures."""
    ratio = point["limit_ratio"]
    return (
        -abs(point["change"] or NO_MONEY),
        point["value"] is not None,
        -abs(math.log(ratio or 1)),
        point["change"] is not None,
    )


def _about_figures(names: list[str], question: str, value: str | None, remark: str | None) -> OpenPoint:
    return {
        "settings": names,
        "question": question,
        "value": value,
        "value_if": None,
        "change": None,
        "limit_ratio": None,
        "remark": remark,
    }


def _answers(
    planned: PlannedMonth, share: Decimal, pay: Decimal, ladders: Ladders, name: str
) -> Iterator[OpenPoint]:
    """Yields a reading's question with the effect of each choice but the one in force."""
    programme = planned.setup.programme
    setting, value = programme.file.settings[name], programme.value(name)
    for choice in setting.choices:
        if choice == value:
            continue
        with suppress(InputError):  # Such a choice is refused when somebody makes it.
            setup = planned.setup.with_settings({name: choice})
            change = PlannedMonth(setup, planned.first, planned.fees).total(share) - pay
            ratio = _limit_ratio(ladders, ladders_of(setup, planned.first))
            yield {
                "settings": [name],
                "question": known(setting.question or setting.about),
                "value": value,
                "value_if": choice,
                "change": change,
                "limit_ratio": ratio,
                "remark": _effect_words(name, choice, change, ratio),
            }


def _limit_ratio(ladders: Ladders, others: Ladders) -> float | None:
    """Returns the other limit over the present one, on the contract where they differ most."""
    limits = {(row["instrument"], row["symbol"]): row["max_spread"] for row in ladders.limits}
    pairs = ((limits.get((row["instrument"], row["symbol"])), row["max_spread"]) for row in others.limits)
    ratios = (float(other / own) for own, other in pairs if own and other)
    return max(ratios, key=lambda ratio: abs(math.log(ratio)), default=None)


def _effect_words(name: str, choice: str, change: Decimal, ratio: float | None) -> str | None:
    effects = []
    if change:
        effects.append(_("the pay changes by {change:+,} RUB", change=change))
    if ratio and ratio >= 2:
        effects.append(_("a limit is up to {times:,.1f} times as wide", times=ratio))
    elif ratio and ratio > 1:
        effects.append(_("a limit is up to {percent:,.1f}% wider", percent=100 * (ratio - 1)))
    elif ratio and ratio < 1:
        effects.append(_("a limit is up to {percent:,.1f}% narrower", percent=100 * (1 - ratio)))
    if not effects:
        return None
    answer = {"meaning": meaning(name, choice, name), "answer": f"{name}={choice}"}
    return _("If {meaning} ({answer}), {effects}.", effects=joined("; ", effects), **answer)
