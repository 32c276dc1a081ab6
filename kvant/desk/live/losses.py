"""Events that a followed log has lost. They are counted as the replay counts them, so a copy adds none."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from kvant.common import clock
from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.words import ngettext
from kvant.engine.market.calendar import period_of
from kvant.feeds.log.index import Run
from kvant.feeds.store import Store


class Loss(NamedTuple):
    """A span of ``file`` once had ``had`` events, and now has ``has``, in the runs that are named."""

    file: str
    span: tuple[int, int]
    had: int
    has: int
    runs: frozenset[str]

    @property
    def finding(self) -> Finding:
        lost, (start_ns, end_ns) = self.had - self.has, self.span
        example = ngettext(
            "{n:,} event up to {moment}",
            "{n:,} events up to {moment}",
            lost,
            moment=clock.moment_words(end_ns - 1),
        )
        # An order that was lost might have rested to the end of the day.
        return Finding("log_shrank", example, file=self.file, span=period_of(start_ns))


def new_losses(before: Sequence[Run], after: Sequence[Run], store: Store) -> list[Loss]:
    """Returns what was lost between two states of a log that did more than grow."""
    gone, come = _not_in(before, after), _not_in(after, before)
    if not gone:
        return []
    end_ns = max(run.last_ns for run in before) + 1
    files = {period_of(run.first_ns): run.file for run in [*come, *gone] if run.first_ns < end_ns}
    changes = []
    for (start_ns, stop_ns), file in sorted(files.items()):
        span = start_ns, min(stop_ns, end_ns)
        had, has = _count(before, span, store), _count(after, span, store)
        changes.append(Loss(file, span, had, has, _names(after, span)))
    # A corrected date only moves an event from one day to another.
    is_moved = sum(change.had - change.has for change in changes) == 0
    return [] if is_moved else [change for change in changes if change.has < change.had]


def remaining(losses: Iterable[Loss], runs: Sequence[Run], store: Store) -> list[Loss]:
    """Returns the losses whose events have not come back."""
    recounted = (
        loss._replace(has=_count(runs, loss.span, store), runs=names)
        if (names := _names(runs, loss.span)) != loss.runs
        else loss
        for loss in losses
    )
    return [loss for loss in recounted if loss.has < loss.had]


def _not_in(runs: Sequence[Run], others: Sequence[Run]) -> list[Run]:
    names = {run.name for run in others}
    return [run for run in runs if run.name not in names]


def _within(runs: Sequence[Run], span: tuple[int, int]) -> list[Run]:
    return [run for run in runs if span[0] <= run.first_ns < span[1]]


def _names(runs: Sequence[Run], span: tuple[int, int]) -> frozenset[str]:
    return frozenset(run.name for run in _within(runs, span))


def _count(runs: Sequence[Run], span: tuple[int, int], store: Store) -> int:
    from kvant.feeds.log.merge import Merge

    runs = _within(runs, span)
    try:
        return sum(len(events.time_ns) for events, _session in Merge(runs, {}, store).batches(*span))
    except InputError:  # A run is gone from both the folder and the cache.
        return sum(run.events for run in runs)
