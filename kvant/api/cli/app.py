"""The application, and the options that several commands share."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kvant import __version__

if TYPE_CHECKING:
    from kvant.desk.core import Core
    from kvant.desk.jobs.runner import Runner
    from kvant.desk.setup import Choice

app = typer.Typer(
    help="Spread limits, time in quote and settlement for Moscow Exchange's market-maker programmes. "
    "Times are Moscow time unless they carry an offset.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


class StatementFormat(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"
    XLSX = "xlsx"
    HTML = "html"


Dir = Annotated[Path, typer.Argument(metavar="DIR", help="The data folder.")]
ProgrammeName = Annotated[
    str | None, typer.Option("--programme", "-p", metavar="P", help="An id, or the path of a programme file.")
]
Instruments = Annotated[
    list[int] | None, typer.Option("--instrument", "-k", metavar="K", help="Only this instrument; repeats.")
]
Accounts = Annotated[
    list[str] | None, typer.Option("--account", metavar="CODE", help="Only this account; repeats.")
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A reading or a figure; repeats.")
]
As = Annotated[Format, typer.Option("--format", "-f", case_sensitive=False, help="How to write the result.")]
At = Annotated[str | None, typer.Option("--at", metavar="TIME", help="A moment, such as 2026-04-06T10:00.")]
On = Annotated[str | None, typer.Option("--date", metavar="DATE", help="A date, such as 2026-04-06.")]
MonthText = Annotated[str, typer.Option("--month", metavar="YYYY-MM", help="The month.")]
AnyMonth = Annotated[str | None, typer.Option("--month", metavar="YYYY-MM", help="The month.")]
Until = Annotated[
    str | None, typer.Option(metavar="TIME", help="Count only the windows that are over by then.")
]
Jobs = Annotated[
    int | None,
    typer.Option(
        "--jobs", "-j", min=1, max=256, metavar="N", help="Local cores to use; all, up to 8, by default."
    ),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler, whose workers see DIR too.")
]
CacheDir = Annotated[
    Path | None,
    typer.Option("--cache", metavar="DIR", help="Keep the cache here; $KVANT_CACHE does the same."),
]
NoCache = Annotated[bool, typer.Option("--no-cache", help="Keep nothing after this run.")]
Silence = Annotated[
    int, typer.Option(min=1, metavar="SECONDS", help="Say that the log is silent after this long.")
]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"kvant {__version__}")
        raise typer.Exit


@app.callback()
def _before(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def choice_of(
    instruments: list[int] | None, accounts: list[str] | None, settings: list[str] | None
) -> "Choice":
    from kvant.desk.setup import Choice, parse_settings

    return Choice(
        instruments=tuple(instruments or ()),
        accounts=tuple(accounts or ()),
        settings=parse_settings(settings or ()),
    )


def open_core(root: Path, programme: str | None, choice: "Choice", runner: "Runner | None" = None) -> "Core":
    """A quick command has no runner of its own, and does without a cache that it cannot use."""
    from kvant.common.errors import InputError
    from kvant.desk.core import Core
    from kvant.desk.jobs.cache import Cache
    from kvant.desk.jobs.runner import Runner
    from kvant.feeds.folder import Folder

    try:
        runner = runner or Runner(Cache.open())
    except InputError:
        runner = Runner(Cache.temporary())
    return Core(Folder(root, store=runner.cache), programme, choice, runner, dashes="--")


def prepare_for_long_work() -> None:
    """These settings are of the whole process, so the command line makes them and the library does not.

    glibc would give each block's buffers back to the system, and faulting them in again costs as much
    as parsing the block.
    """
    import ctypes

    gc.enable()
    trim_threshold, top_pad, mmap_threshold = -1, -2, -3
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for option, megabytes in ((trim_threshold, 128), (top_pad, 64), (mmap_threshold, 32)):
            mallopt(option, megabytes * 2**20)


@contextmanager
def running(
    jobs: int | None = None,
    cache: Path | None = None,
    no_cache: bool = False,
    scheduler: str | None = None,
    shared: Path | None = None,
) -> Iterator["Runner"]:
    """On a cluster the cache must be where the workers see it: by default in the ``shared`` data folder."""
    from kvant.api.cli.output import progress
    from kvant.common.errors import InputError
    from kvant.desk.jobs.cache import Cache
    from kvant.desk.jobs.runner import Runner, cluster, default_jobs

    if scheduler and no_cache:
        raise InputError(
            "--scheduler needs a cache that the workers share, so it does not go with --no-cache"
        )
    prepare_for_long_work()
    with ExitStack() as stack:
        client = stack.enter_context(cluster(scheduler)) if scheduler else None
        if scheduler and shared and not cache and not os.environ.get("KVANT_CACHE"):
            cache = shared / ".kvant-cache"
        store = Cache.temporary() if no_cache else Cache.open(cache)
        yield Runner(store, jobs or default_jobs(), stack.enter_context(progress()), client)
