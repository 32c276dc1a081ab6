"""One run of a command: the options that commands share, and what they all do with them."""

import gc
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from kvant.api.cli.output import locale, progress, put, put_text, rendered, warn
from kvant.api.statements.columns import as_csv
from kvant.api.statements.sections import Row, Section
from kvant.common import clock
from kvant.common.errors import InputError, argument
from kvant.common.words import _

if TYPE_CHECKING:
    from kvant.desk.asking.setup import Choice
    from kvant.desk.core import Core
    from kvant.desk.jobs.runner import Runner

T = TypeVar("T")
IN_DOUBT = 4
#: Indenting JSON is many times slower, and nobody reads more rows than this.
_MOST_INDENTED_ROWS = 10_000


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


class Lang(StrEnum):
    EN = "en"
    RU = "ru"


def option(names: str, metavar: str | None, about: str, **more: Any) -> Any:
    """Declares an option. ``names`` are its flags, with spaces between."""
    return typer.Option(*names.split(), metavar=metavar, help=about, case_sensitive=False, **more)


def positional(metavar: str, about: str) -> Any:
    return typer.Argument(metavar=metavar, help=about)


At = Annotated[str | None, option("--at", "TIME", _("A moment, such as 2026-04-06T10:00, or 14:00 today."))]
On = Annotated[str | None, option("--date", "DATE", _("A date, such as 2026-04-06."))]
_MONTH = _("The month; last is the one before this.")
Month = Annotated[str, option("--month", "YYYY-MM", _MONTH)]
AnyMonth = Annotated[str | None, option("--month", "YYYY-MM", _MONTH)]
Silence = Annotated[int, option("--silence", "SECONDS", _("Call the log silent after this long."), min=1)]
_INSTRUMENT = _(
    "An instrument of your agreement, by its k or its asset; repeats. "
    "Only these are counted, and they set the divisor of fixed pay."
)
_SHOW = _("Show only this instrument, or those of this asset; repeats. No figure changes.")
_SINCE = _("The first trading day that the log covers.")
_SCHEDULER = _("Run on this Dask scheduler, whose workers see DIR too.")
_JOBS = _("Local cores to use; all, up to 8, by default.")
_CACHE = _("Keep the cache here; $KVANT_CACHE does the same.")
PROGRAMME = _("An id, or the path of a programme file.")

#: Sets of the options of ``Call``, for ``command``.
RESULT = "form strict"
FOLDER = "root programme instruments accounts settings"
QUESTION = f"{FOLDER} shown {RESULT}"
LONG = "jobs cache no_cache"


@dataclass
class Call:
    """The shared options of one run. Those that its command does not take have their defaults."""

    root: Annotated[Path, positional("DIR", _("The data folder."))] = Path()
    programme: Annotated[str | None, option("--programme -p", "P", PROGRAMME)] = None
    instruments: Annotated[list[str] | None, option("--instrument -k", "K", _INSTRUMENT)] = None
    shown: Annotated[list[str] | None, option("--show", "K|ASSET", _SHOW)] = None
    accounts: Annotated[list[str] | None, option("--account", "CODE", _("Only this account; repeats."))] = (
        None
    )
    settings: Annotated[
        list[str] | None, option("--set", "NAME=VALUE", _("A reading or a figure; repeats."))
    ] = None
    since: Annotated[str | None, option("--since", "DATE", _SINCE)] = None
    form: Annotated[Format, option("--format -f", None, _("How to write the result."))] = Format.TABLE
    strict: Annotated[bool, option("--strict", None, _("Exit with 4 if the result has a doubt."))] = False
    lang: Annotated[Lang | None, option("--lang", None, _("By default as kvant.toml says, or en."))] = None
    jobs: Annotated[int | None, option("--jobs -j", "N", _JOBS, min=1, max=256)] = None
    scheduler: Annotated[str | None, option("--scheduler", "ADDRESS", _SCHEDULER)] = None
    cache: Annotated[Path | None, option("--cache", "DIR", _CACHE)] = None
    no_cache: Annotated[bool, option("--no-cache", None, _("Keep nothing after this run."))] = False

    @property
    def choice(self) -> "Choice":
        from kvant.desk.asking.setup import Choice, parse_settings

        return Choice(
            instruments=tuple(self.instruments or ()),
            shown=tuple(self.shown or ()),
            accounts=tuple(self.accounts or ()),
            settings=parse_settings(self.settings or ()),
            since=argument("--since", clock.parse_date, self.since) if self.since else None,
        )

    def core(self, runner: "Runner | None" = None) -> "Core":
        """Returns the core that answers this run's question.

        A quick command has no runner of its own, and does without a cache that it cannot use.
        """
        from kvant.desk.core import Core
        from kvant.desk.jobs.cache import Cache
        from kvant.desk.jobs.runner import Runner
        from kvant.feeds.folder import Folder

        choice = self.choice
        try:
            runner = runner or Runner(Cache.open())
        except InputError:
            runner = Runner(Cache.temporary())
        return Core(Folder(self.root, store=runner.cache), self.programme, choice, runner, dashes="--")

    @contextmanager
    def running(self) -> Iterator["Runner"]:
        """Provides the runner for long work, with its cache, its cores and its progress bar.

        On a cluster the cache must be where the workers see it: by default in the data folder.
        """
        from kvant.desk.jobs.cache import Cache
        from kvant.desk.jobs.runner import Runner, cluster, default_jobs

        cache = self.cache
        if self.scheduler and self.no_cache:
            cause = _("--scheduler needs a cache that the workers share, so it does not go with --no-cache")
            raise InputError(cause)
        if self.scheduler and not cache and not os.environ.get("KVANT_CACHE"):
            cache = self.root / ".kvant-cache"
        prepare_for_long_work()
        with ExitStack() as stack:
            client = stack.enter_context(cluster(self.scheduler)) if self.scheduler else None
            store = Cache.temporary() if self.no_cache else Cache.open(cache)
            yield Runner(store, self.jobs or default_jobs(), stack.enter_context(progress()), client)

    def ask(self, question: Callable[["Core"], T]) -> T:
        """Asks a question that reads the logs."""
        with self.running() as runner:
            return question(self.core(runner))

    def give(
        self, doc: Any, view: Iterable[Section], rows: Iterable[Row], columns: Sequence[str] = ()
    ) -> None:
        """Writes the result and its warnings. CSV holds ``rows``, and begins with ``columns``."""
        from kvant.desk.documents import to_json, to_quick_json

        if self.form is Format.JSON and len(doc.get("rows", ())) > _MOST_INDENTED_ROWS:
            put(to_quick_json(locale.translate(doc)))
        elif self.form is Format.JSON:
            put(to_json(locale.translate(doc), indent=1))
        elif self.form is Format.CSV:
            put(as_csv(locale.translate(list(rows)), columns))
        else:
            put_text(rendered(view))
        warn(doc["warnings"])

    def status_of(self, doc: Any) -> int:
        """Returns the exit status that a document's doubts call for."""
        has_doubts = any(note["level"] == "doubt" for note in doc["warnings"])
        return IN_DOUBT if self.strict and has_doubts else 0

    def answer(
        self, doc: Any, view: Iterable[Section], rows: Iterable[Row], columns: Sequence[str] = ()
    ) -> None:
        """Writes the result and its warnings, and ends the command."""
        self.give(doc, view, rows, columns)
        raise typer.Exit(self.status_of(doc))


def prepare_for_long_work() -> None:
    """Tunes the whole process for reading logs. The command line does so, and the library does not.

    glibc would give each block's buffers back to the system, and faulting them in again costs as much
    as parsing the block.
    """
    import ctypes

    gc.set_threshold(10_000)  # By default, a tenth of a settlement goes to looking for garbage.
    gc.enable()
    trim_threshold, top_pad, mmap_threshold = -1, -2, -3
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for parameter, megabytes in ((trim_threshold, 128), (top_pad, 64), (mmap_threshold, 32)):
            mallopt(parameter, megabytes * 2**20)
