"""The moments at which a source of orders or prices goes ``silent``, and is ``heard`` again."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import cache

from kvant.common import clock
from kvant.common.words import _
from kvant.desk.alerts.states import Alert, State, States, subject_of
from kvant.desk.checks.habits import LEAST_MINUTES
from kvant.desk.live.sources import Source, sources
from kvant.desk.live.tracker import MonthSoFar
from kvant.desk.questions.verdicts import silence_words


class Silences:
    """The sources of all a folder's agreements, within one date. One that several use is told of once."""

    def __init__(self, months: Sequence[MonthSoFar], silence_ns: int, *, are_all: bool) -> None:
        """``are_all`` is false if some agreement's status, and so its sources, could not be worked out."""
        self._months, self._silence_ns, self._are_all = months, silence_ns, are_all
        self._sources_at = cache(self._sources)

    def alerts(self, states: States, start_ns: int, until_ns: int) -> Iterator[Alert]:
        """Yields the alerts from one moment up to another, and notes them in ``states``."""
        day = clock.date_of(until_ns)
        prefix, day_end_ns = subject_of(day, "source", ""), clock.day_span(day)[1]

        def changed_at(moment: int) -> list[str]:
            listed = self._sources_at(moment)
            silent = {
                subject.removeprefix(prefix): state.since_ns
                for subject, state in states.items()
                if subject.startswith(prefix) and state.kind == "silent"
            }
            # A source that is no longer listed has been taken over by a file of another name.
            back = [
                name
                for name, since in silent.items()
                if (listed[name].heard_ns > since if name in listed else self._are_all)
            ]
            return back + [name for name, source in listed.items() if source.is_silent and name not in silent]

        moment = start_ns - 1
        while moment < until_ns:
            unchanged_ns, moment = moment, min(self._next_look(moment), until_ns)
            if not changed_at(moment):
                continue
            if changed_at(moment - 1):
                earlier = range(unchanged_ns + 1, moment)
                moment = earlier.start + bisect_left(earlier, True, key=lambda at: bool(changed_at(at)))
            for name in changed_at(moment):
                subject, source = prefix + name, self._sources_at(moment).get(name)
                if source and source.is_silent and states.get(subject, State("", 0, 0)).kind != "silent":
                    alert = Alert(
                        subject, moment, "silent", silence_words(source.name, source.kind, source.heard_ns)
                    )
                else:
                    alert = Alert(
                        subject, moment, "heard", _("Heard again: {file}", file=name.partition("/")[2])
                    )
                states[subject] = State(alert.kind, moment, day_end_ns)
                yield alert

    def _sources(self, moment: int) -> dict[str, Source]:
        every = []
        for so_far in self._months:
            every += sources(so_far.month.at(moment), so_far.duties, so_far.activity, self._silence_ns)
        return {subject_of(one.kind, one.name): one for one in sorted(every, key=lambda one: one.is_silent)}

    def _next_look(self, moment: int) -> int:
        """Returns the next moment at which a source could become silent. A habit is told by the minute."""
        windows = [one.score.window for month in self._months for one in month.today]
        looks = [window.start_ns for window in windows]
        if any(window.holds(moment) for window in windows):
            looks += (window.end_ns - 1 for window in windows)
            this_minute = moment - moment % clock.MINUTE
            for source in self._sources_at(moment).values():
                if source.sends_signs_of_life:
                    looks.append(source.heard_ns + self._silence_ns)
                elif not source.is_silent:
                    soonest = source.heard_ns - source.heard_ns % clock.MINUTE + LEAST_MINUTES * clock.MINUTE
                    looks.append(max(soonest, this_minute + clock.MINUTE))
            # For a source that has yet to begin, or is silent and may come back and stop again.
            looks.append(this_minute + LEAST_MINUTES * clock.MINUTE)
        return min((look for look in looks if look > moment), default=clock.NEVER)
