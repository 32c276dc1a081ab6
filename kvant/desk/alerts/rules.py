"""The one set of rules, for a folder that is watched and for a past day.

Time is gone through in steps. Each alert has the exact moment at which its state began, so where the steps
are cut changes nothing.
"""

from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import NamedTuple

from kvant.common import clock
from kvant.common.errors import InputError
from kvant.common.findings import Finding, summed
from kvant.common.words import _
from kvant.desk.alerts.days import ready
from kvant.desk.alerts.lookout import Lookout, Replays
from kvant.desk.alerts.silences import Silences
from kvant.desk.alerts.states import Alert, State, States, subject_of
from kvant.desk.alerts.words import alert_of
from kvant.desk.asking.setup import Choice, Setup
from kvant.desk.documents.alerts import AlertsDocument
from kvant.desk.live.watch import Snapshot, Watch
from kvant.desk.month.month import present_of
from kvant.desk.questions.due import windows_on

#: A step takes at most this much of the log, which bounds the memory that its gaps need.
_STEP_NS = 30 * clock.MINUTE


class Progress(NamedTuple):
    """The last moment that the rules have seen, and the states that they had told of by then."""

    reached_ns: int
    states: States


class Step(NamedTuple):
    progress: Progress
    alerts: list[Alert]
    #: Why an agreement's status could not be worked out.
    errors: list[InputError]
    findings: list[Finding]
    has_quantum: bool


class Rules:
    """Finds the alerts of all a folder's agreements."""

    def __init__(self, watch: Watch, choice: Choice) -> None:
        self._watch, self._choice = watch, choice
        self._replays: dict[tuple[str, int], Replays] = {}

    def setups(self, snapshot: Snapshot) -> list[Setup]:
        """Returns the programme that was named, or else each of the folder's."""
        cores = self._watch.cores(snapshot, self._choice)
        # With no programme at all, the error says which there are.
        return [core.setup for core in cores or [self._watch.core(snapshot, None, self._choice)]]

    def steps(self, snapshot: Snapshot, progress: Progress, until_ns: int) -> Iterator[Step]:
        """Goes on up to a moment."""
        setups = self.setups(snapshot)
        while progress.reached_ns < until_ns:
            start_ns = progress.reached_ns + 1
            ends = [setup.calendar.span(setup.calendar.trading_day(start_ns))[1] for setup in setups]
            last_ns = min(clock.day_span(clock.date_of(start_ns))[1], *ends) - 1
            last_ns = min(last_ns, start_ns + -start_ns % _STEP_NS, until_ns)
            kept = {subject: one for subject, one in progress.states.items() if start_ns < one.until_ns}
            step = self._step(snapshot, setups, kept, start_ns, last_ns)
            progress = step.progress
            yield step

    def _step(
        self, snapshot: Snapshot, setups: list[Setup], states: States, start_ns: int, until_ns: int
    ) -> Step:
        silence = snapshot.folder.config.alerts.silence
        alerts: list[Alert] = []
        lookouts, errors = [], []
        for setup in setups:
            key = setup.programme.id, silence
            replays = self._replays.get(key) or self._replays.setdefault(
                key, Replays(self._watch.runner, silence)
            )
            look = partial(Lookout, replays=replays, start_ns=start_ns, until_ns=until_ns)
            try:
                lookouts.append(self._watch.with_followed_log(snapshot, setup, look))
                trouble = _stale(lookouts[-1].setup)
            except InputError as error:
                errors.append(error)
                trouble = str(error)
                alerts += ready(
                    setup, setup.instruments, states, start_ns, until_ns, lambda *_: [str(errors[-1])]
                )
            alerts += _of_trouble(setup, trouble, states, until_ns)
        silences = Silences([one.so_far for one in lookouts], silence * clock.SECOND, are_all=not errors)
        alerts += silences.alerts(states, start_ns, until_ns)
        for lookout in lookouts:
            alerts += [*lookout.of_windows(states), *lookout.of_doubts(states), *lookout.of_day(states)]
        alerts.sort(key=lambda alert: alert.time_ns)
        findings = [finding for lookout in lookouts for finding in lookout.so_far.findings]
        has_quantum = any(_has_quantum(setup, until_ns) for setup in setups)
        return Step(Progress(until_ns, states), alerts, errors, findings, has_quantum)


def _stale(setup: Setup) -> str | None:
    return next((finding.example for finding in setup.findings if finding.code == "stale_data"), None)


def _has_quantum(setup: Setup, moment: int) -> bool:
    return any(window.expiry and window.holds(moment) for window in windows_on(setup, clock.date_of(moment)))


def _of_trouble(setup: Setup, trouble: str | None, states: States, moment: int) -> Iterator[Alert]:
    """Yields a doubt if a broken file has blinded a quantum for longer than it takes to copy one."""
    subject = subject_of(setup.programme.id, "trouble")
    if trouble is None:
        states.pop(subject, None)
        return
    state = states.setdefault(subject, State("broken", moment, clock.day_span(clock.date_of(moment))[1]))
    has_lasted = moment - state.since_ns >= setup.folder.config.alerts.failing * clock.SECOND
    if state.kind == "broken" and has_lasted and _has_quantum(setup, moment):
        states[subject] = State("doubt", moment, state.until_ns)
        message = _("Kvant cannot see how the quotes stand: {problem}", problem=trouble)
        yield alert_of(setup, subject, moment, "doubt", message)


def alerts_of_day(watch: Watch, choice: Choice, day: date) -> AlertsDocument:
    """Returns the alerts that a date would have given; today, those so far."""
    snapshot, rules = watch.refresh(), Rules(watch, choice)
    start_ns, end_ns = clock.day_span(day)
    now = watch.with_followed_log(snapshot, rules.setups(snapshot)[0], lambda _setup, log: present_of(log))
    if now < start_ns:
        raise InputError(_("{date} has not begun", date=day), subject="date")
    alerts: list[Alert] = []
    findings: list[Finding] = []
    # The first step is of one moment: what was already so at midnight has been told the day before.
    for n, step in enumerate(rules.steps(snapshot, Progress(start_ns - 1, {}), min(end_ns, now))):
        for error in step.errors:
            raise error
        alerts += step.alerts if n else ()
        if clock.date_of(step.progress.reached_ns) == day:
            findings = [finding for finding in step.findings if finding.code != "log_silent"]
    return {"date": day, "alerts": [alert.row() for alert in alerts], "warnings": summed(findings)}
