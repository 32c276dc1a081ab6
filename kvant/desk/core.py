"""The questions as every way in asks them: arguments as they were typed, and documents out.

Each imports what it needs as it runs, so that the quick ones start quickly.
"""

from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from kvant.common import clock
from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.desk.asking.agreements import choose_programme, choose_programmes
from kvant.desk.asking.arguments import Arguments, When
from kvant.desk.asking.marks import Mark, with_marks
from kvant.desk.asking.setup import Choice, Setup, instruments_named
from kvant.desk.jobs.runner import Runner
from kvant.engine.programme.file import ProgrammeFile
from kvant.feeds.folder import Folder
from kvant.feeds.parts.own import Quote

if TYPE_CHECKING:
    from kvant.desk.documents.explanation import ExplanationDocument
    from kvant.desk.documents.folder import InspectionDocument
    from kvant.desk.documents.month import (
        Extras,
        PaidReconciliation,
        PlanDocument,
        RankingDocument,
        ReconciliationDocument,
        StatementDocument,
        WhatIfResult,
    )
    from kvant.desk.documents.quoting import ChainDocument, CheckDocument, SpreadsDocument
    from kvant.desk.documents.status import StatusDocument
    from kvant.desk.month.month import Month
    from kvant.desk.month.scoring import Scored
    from kvant.feeds.log.index import Log

T = TypeVar("T")
E = TypeVar("E", bound="Extras")
MOST_GAPS = 1000


class Core:
    """One folder as it stands. ``programme`` is an id, a path or a file; else ``kvant.toml`` names it."""

    def __init__(
        self,
        folder: Folder,
        programme: ProgrammeFile | str | None,
        choice: Choice,
        runner: Runner,
        *,
        dashes: str = "",
        findings: Iterable[Finding] = (),
    ) -> None:
        self.folder, self.choice, self.runner = folder, choice, runner
        self._programme, self._parse, self._findings = programme, Arguments(dashes), tuple(findings)

    @cached_property
    def setup(self) -> Setup:
        return Setup(self.folder, self._programme_file(), self.choice, self._findings)

    def spreads(
        self, at: When | None = None, date: When | None = None, marks: Sequence[Mark] = ()
    ) -> "SpreadsDocument":
        """Returns what is due. Given marks come at ``at``, at the start of ``date``, or else now."""
        from kvant.desk.questions.spreads import spreads

        moment, day = self._parse.moment_or_date(at, date)
        moment = clock.now() if marks and moment is None and day is None else moment
        setup = with_marks(self.setup, marks, clock.midnight(day) if day else moment or 0)
        return self._shown(spreads(setup, at=moment, day=day))

    def chain(self, asset: str, date: When | None = None) -> "ChainDocument":
        from kvant.desk.questions.chain import chain

        day = clock.date_of(clock.now()) if date is None else self._parse.date("date", date)
        return chain(self.folder, asset, day, self._findings)

    def check(
        self, quotes: Sequence[Quote], source: str, at: When | None = None, marks: Sequence[Mark] = ()
    ) -> "CheckDocument":
        from kvant.desk.questions.check import check

        moment = self._parse.moment_or_now(at)
        return self._shown(check(with_marks(self.setup, marks, moment), quotes, source, moment))

    def status(self, at: When | None = None, *, timeline: bool = False) -> "StatusDocument":
        from kvant.desk.live.tracker import Tracker
        from kvant.desk.questions.status import status

        moment, tracker = self._parse.moment_or_now(at), Tracker(self.runner)
        so_far = self._with_log(lambda setup, log: tracker.so_far(setup, log, moment), hold_back=True)
        return self._shown(status(so_far, tracker.silence_ns, timeline=timeline))

    def explain(
        self,
        at: When | None = None,
        date: When | None = None,
        *,
        quantum: int | None = None,
        rank: int | None = None,
        symbol: str | None = None,
        gaps: int = MOST_GAPS,
    ) -> "ExplanationDocument":
        from kvant.desk.questions.explain import Focus, explain

        moment, day = self._parse.moment_or_date(at, date)
        day = day or clock.date_of(moment or clock.now())
        focus = Focus(day=day, at=moment, quantum=quantum, rank=rank, symbol=symbol, most_gaps=gaps)
        return self._shown(
            self._with_log(lambda setup, log: explain(setup, log, self.runner, focus), hold_back=True)
        )

    def settle(self, month: When, until: When | None = None, **extras: bool) -> "StatementDocument":
        """Returns the month's statement. The extras are ``checksums``, ``readings`` and ``trades``."""
        from kvant.desk.questions.settle import settle

        return self._statement(settle, month, until, **extras)

    def rank(self, month: When, until: When | None = None, **extras: bool) -> "RankingDocument":
        from kvant.desk.questions.rank import rank

        return self._statement(rank, month, until, **extras)

    def whatif(
        self, month: When, until: When | None = None, *, tighter: int = 0, larger: int = 0
    ) -> "WhatIfResult":
        from kvant.desk.questions.what_if import what_if
        from kvant.engine.replay.plan import QuoteChange

        change = QuoteChange(
            self._parse.count("tighter", tighter, 10**6), self._parse.count("larger", larger, 10**9)
        )
        return self._of_month(month, until, lambda whole: what_if(whole, change))

    def reconcile(self) -> "ReconciliationDocument":
        from kvant.desk.questions.reconcile import reconcile

        return self._with_log(lambda setup, log: reconcile(setup, log, self.runner))

    def reconcile_paid(self, month: When | None, paid: Decimal | float | str) -> "PaidReconciliation":
        from kvant.desk.month.scoring import score_month
        from kvant.desk.questions.readings import reconcile_paid

        if month is None:
            raise InputError(_("say which month was paid"), subject="month")
        amount = self._parse.roubles("paid", paid)
        return self._of_month(month, None, lambda whole: reconcile_paid(score_month(whole), amount))

    def plan(
        self, month: When, share: Decimal | float | str, fees: Decimal | float | str = 0
    ) -> "PlanDocument":
        from kvant.desk.questions.plan import plan

        first, percent = self._parse.month(month), self._parse.percent("share", share)
        return self._shown(plan(self.setup, first, percent, self._parse.roubles("fees", fees)))

    def inspect(self, month: When | None = None) -> "InspectionDocument":
        from kvant.desk.questions.inspect import inspect

        first = None if month is None else self._parse.month(month)
        files = []
        if self._programme:
            files = [self._programme_file()]
        elif first or self.folder.config.every_agreement():
            files = choose_programmes(None, self.folder.root, self.folder.config)
        return inspect(self.folder, self.runner, files, self.choice, first)

    def _programme_file(self) -> ProgrammeFile:
        if isinstance(self._programme, ProgrammeFile):
            return self._programme
        return choose_programme(self._programme, self.folder.root, self.folder.config)

    def _with_log(self, answer: Callable[[Setup, "Log"], T], *, hold_back: bool = False) -> T:
        from kvant.desk.jobs.reading import read_log

        return answer(self.setup, read_log(self.folder.logs(), self.runner, hold_back=hold_back))

    def _of_month(self, month: When, until: When | None, answer: Callable[["Month"], T]) -> T:
        from kvant.desk.month.month import open_month

        first = self._parse.month(month)
        until_ns = None if until is None else self._parse.moment("until", until)
        return self._shown(
            self._with_log(lambda setup, log: answer(open_month(setup, first, log, self.runner, until_ns)))
        )

    def _statement(
        self,
        question: Callable[["Scored"], E],
        month: When,
        until: When | None,
        *,
        checksums: bool = False,
        readings: bool = False,
        trades: bool = False,
    ) -> E:
        from kvant.desk.month.checksums import inputs
        from kvant.desk.month.scoring import score_month
        from kvant.desk.questions import readings as of_readings
        from kvant.desk.questions.trade_list import trade_list

        def answer(whole: "Month") -> E:
            if whole.reward.question != question.__name__:
                raise InputError(
                    _OTHER_QUESTION[whole.reward.question](whole.setup.programme.id), subject="programme"
                )
            scored = score_month(whole)
            document = question(scored)
            if checksums:
                document["inputs"] = inputs(whole.setup, whole.log, self.runner)
            if readings:
                document["readings"] = of_readings.readings(scored)
            if trades:
                document["trades"] = trade_list(scored)
            return document

        return self._of_month(month, until, answer)

    def _shown(self, document: T) -> T:
        if not self.choice.shown:
            return document
        shown = {k for name in self.choice.shown for k in instruments_named(self.setup.programme, name)}
        narrowed: T = _narrowed(document, shown)
        return narrowed


_OTHER_QUESTION: dict[str, Callable[[str], str]] = {
    "rank": lambda name: _("{id} is rated, not settled: use kvant rank, or rankings over HTTP", id=name),
    "settle": lambda name: _(
        "{id} is settled, not rated: use kvant settle, or settlements over HTTP", id=name
    ),
}


def _narrowed(value: Any, shown: set[int]) -> Any:
    """Returns a document without the rows of other instruments. Totals stay as they are."""
    if isinstance(value, dict):
        return {name: _narrowed(item, shown) for name, item in value.items()}
    if not isinstance(value, list):
        return value
    rows = (
        row
        for row in value
        if not isinstance(row, dict) or "instrument" not in row or row["instrument"] in shown
    )
    return [_narrowed(row, shown) for row in rows]
