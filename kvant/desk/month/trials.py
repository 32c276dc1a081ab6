"""A month scored under every reading of the text, with each day replayed once for all of them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import islice, product

from attrs import evolve, frozen

from kvant.common import clock
from kvant.common.errors import InputError
from kvant.common.keys import key_of
from kvant.common.words import _
from kvant.desk.month.month import Month
from kvant.desk.month.roster import Group
from kvant.engine.obligations.windows import Window
from kvant.engine.programme.file import MOST_COMBINATIONS, ProgrammeFile
from kvant.engine.programme.terms import Edition, Positive
from kvant.engine.replay.plan import Duty
from kvant.engine.rewards.earnings import Before
from kvant.engine.rewards.scores import Score, Scorecard


@frozen
class Trial:
    """The month under one combination of readings, and the instruments that its data cannot score."""

    settings: dict[str, str]
    cards: list[Scorecard]
    unscorable: set[int]


@frozen
class _Plan:
    """The month under one combination of the readings that affect quoting, before it is replayed."""

    settings: dict[str, str]
    month: Month
    #: The windows that are over, each under a key that it shares with its equals in other plans.
    duties: dict[str, Duty]
    pending: dict[str, list[Window]]
    before: dict[str, Before]
    #: Plans with the same key put the same events into the same books.
    books_key: str


def combinations_of(file: ProgrammeFile, affects: str) -> list[dict[str, str]]:
    """Returns each combination of the readings that affect ``quoting``, or ``pay``."""
    choices = {name: own for name, own in file.readings.items() if file.settings[name].affects == affects}
    every = islice(product(*choices.values()), MOST_COMBINATIONS)
    return [dict(zip(choices, values, strict=True)) for values in every]


def trials(month: Month, groups: list[Group]) -> Iterator[Trial]:
    """Yields the month under each combination of readings that the programme and the data allow."""
    file = month.setup.programme.file
    quotings = combinations_of(file, "quoting")
    plans = []
    for done, settings in enumerate(quotings, 1):
        with suppress(InputError):
            plans.append(_plan(month, groups, settings))
        month.runner.report(_("Trying the readings"), done, len(quotings))
    scores = _scores(plans)
    pay_terms = _PayTerms(month)
    for plan in plans:
        own = [(duty.group, scores[key]) for key, duty in plan.duties.items()]
        unscorable = {
            score.window.k
            for group, score in own
            if any(plan.month.unscorable(plan.month.group(group), [score.due]))
        }
        for settings in combinations_of(file, "pay"):
            with suppress(InputError):
                yield Trial(plan.settings | settings, pay_terms.cards(plan, own, settings), unscorable)


def _plan(month: Month, groups: list[Group], settings: dict[str, str]) -> _Plan:
    setup, quiet = month.setup.with_settings(settings), evolve(month.runner, progress=None)
    trial = Month(setup, month.first, month.log, quiet, month.until_ns, kept=month.kept).with_groups(groups)
    sides = [edition.quoting.sides for edition in setup.programme.editions]
    books_key = key_of(trial.books_of(month.start_ns, month.end_ns + clock.DAY), sides)
    duties, pending = {}, {}
    for group in groups:
        over, pending[group.name] = trial.over_and_pending(group)
        for window in over:
            due = month.kept.shared(window, setup.market)
            if len(due.rows):
                duties[key_of(books_key, group.name, due)] = Duty(group.name, due)
    before = {group.name: trial.before(group) for group in groups}
    return _Plan(settings, trial, duties, pending, before, books_key)


def _scores(plans: Sequence[_Plan]) -> dict[str, Score]:
    """Scores each distinct duty once. Only plans whose books differ need a replay of their own."""
    scores = {}
    for books_key, month in {plan.books_key: plan.month for plan in plans}.items():
        duties = {
            key: one for plan in plans if plan.books_key == books_key for key, one in plan.duties.items()
        }
        tallies, _days = month.replay(list(duties.values()), month.until_ns)
        for (key, duty), own in zip(duties.items(), tallies, strict=True):
            scores[key] = month.score(duty, own, month.until_ns)
    return scores


class _PayTerms:
    """Puts scores under the readings of pay, which need no replay. Equal ones are graded once."""

    def __init__(self, month: Month) -> None:
        self._kept = month.kept
        self._editions: dict[str, Edition] = {}
        self._score_under = cache(_score_under)

    def cards(
        self, plan: _Plan, scores: Sequence[tuple[str, Score]], settings: dict[str, str]
    ) -> list[Scorecard]:
        base = plan.month.setup.programme
        programme = base.file.resolve({**base.chosen, **settings})
        shared = {edition: self._shared(edition) for edition in programme.editions}

        def edition_of(window: Window) -> Edition:
            return shared.get(programme.edition_on(window.trading_day) or window.edition, window.edition)

        def under(windows: Sequence[Window]) -> list[Window]:
            return [_window_under(one, edition_of(one)) for one in windows]

        cards = []
        for group, pending in plan.pending.items():
            own = [self._score_under(one, edition_of(one.window)) for name, one in scores if name == group]
            before = plan.before[group]
            cards.append(Scorecard(group, own, under(pending), evolve(before, windows=under(before.windows))))
        return cards

    def _shared(self, edition: Edition) -> Edition:
        """Returns one object for all the editions that grade alike."""
        shared = self._kept.shared_edition(edition)
        return self._editions.setdefault(key_of(shared), shared)


def _score_under(score: Score, edition: Edition) -> Score:
    return evolve(score, due=evolve(score.due, window=_window_under(score.window, edition)))


def _window_under(window: Window, edition: Edition) -> Window:
    instrument = edition.instruments[Positive(window.k)]
    return evolve(
        window, edition=edition, instrument=instrument, quantum=instrument.quanta[Positive(window.q)]
    )
