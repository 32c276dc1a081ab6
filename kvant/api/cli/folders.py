"""Commands that make, fill, look into or serve a data folder."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from kvant.api.cli.app import (
    Accounts,
    AnyMonth,
    As,
    CacheDir,
    Dir,
    Format,
    Instruments,
    Jobs,
    NoCache,
    ProgrammeName,
    Settings,
    Silence,
    app,
    choice_of,
    open_core,
    prepare_for_long_work,
    running,
)
from kvant.api.cli.output import emit, progress, put_text, say
from kvant.common import clock
from kvant.common.errors import InputError, argument

BaseUrl = Annotated[
    str | None, typer.Option(envvar="KVANT_ISS_URL", metavar="URL", help="The base address of ISS.")
]


@app.command()
def demo(
    root: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write it.")] = Path("kvant-demo"),
    programme: ProgrammeName = "commodity-options",
    month: AnyMonth = None,
    settings: Settings = None,
    form: As = Format.TABLE,
) -> None:
    """Write a synthetic month that covers today, settle it, and say how to serve it."""
    from kvant.api.cli import views
    from kvant.api.statements import forms
    from kvant.desk.demo.folder import current_month, write_demo
    from kvant.feeds.config import find_programme

    choice = choice_of(None, None, settings)
    terms = find_programme(programme or "").resolve(choice.settings)
    first = argument("--month", clock.parse_month, month) if month else current_month(terms)
    check_ns = write_demo(root, terms, first)
    with running() as runner:
        core, is_rated = open_core(root, None, choice, runner), not terms.has_contracts
        doc = core.rank(first) if is_rated else core.settle(first)
    where, moment = shlex.quote(str(root)), clock.moment_text(check_ns)[:16]
    advice = [
        f"That was synthetic data, written to {where}: every price and order in it is made up. Try:",
        f"  kvant spreads {where}",
        f"  kvant check {where} {shlex.quote(str(root / 'quotes.csv'))} --at {moment}",
        f"  kvant status {where} --at {clock.moment_text(check_ns + 45 * clock.MINUTE)[:16]}",
        f"  kvant {'rank' if is_rated else 'settle'} {where} --month {first:%Y-%m} --output statement.xlsx",
        f"  kvant serve {where}    # then open http://127.0.0.1:8000",
    ]
    rows = ({"section": sheet.title, **row} for sheet in forms.sheets(doc) for row in sheet.rows)
    emit(doc, form, views.ranking if is_rated else views.statement, rows)
    for line in ["", *advice]:
        put_text(line + "\n") if form is Format.TABLE else say(line)


@app.command()
def fetch(
    root: Dir,
    programme: ProgrammeName = None,
    month: AnyMonth = None,
    instruments: Instruments = None,
    settings: Settings = None,
    base_url: BaseUrl = None,
    timeout: Annotated[
        float | None,
        typer.Option(
            min=0.01, max=3600, metavar="SECONDS", help="How long to wait for a reply; 30 by default."
        ),
    ] = None,
    retries: Annotated[
        int | None,
        typer.Option(min=0, max=20, metavar="N", help="How often to try a request again; 3 by default."),
    ] = None,
    form: As = Format.TABLE,
) -> None:
    """Fill a folder from the exchange's ISS: today's listing, and with --month its settlements."""
    from kvant.api.cli import views
    from kvant.desk.questions import fetch as answer

    first = argument("--month", clock.parse_month, month) if month else None
    with progress() as report:
        doc = answer.fetch(
            root,
            programme,
            choice_of(instruments, None, settings),
            first,
            base_url=base_url,
            timeout=timeout,
            retries=retries,
            progress=report,
        )
    emit(doc, form, views.fetched, doc["files"], ["file", "rows"])


@app.command()
def inspect(
    root: Dir,
    programme: ProgrammeName = None,
    month: AnyMonth = None,
    instruments: Instruments = None,
    accounts: Accounts = None,
    settings: Settings = None,
    form: As = Format.TABLE,
    jobs: Jobs = None,
    cache: CacheDir = None,
    no_cache: NoCache = False,
) -> None:
    """What each file was taken for, the dates it covers, and what a programme and month still need."""
    from kvant.api.cli import views

    with running(jobs, cache, no_cache) as runner:
        doc = open_core(root, programme, choice_of(instruments, accounts, settings), runner).inspect(
            month or None
        )
    emit(doc, form, views.inspection, doc["files"])
    for error in doc["errors"]:
        say(f"error: {error}")
    raise typer.Exit(2 if doc["errors"] else 0)


@app.command()
def serve(
    root: Dir,
    programme: ProgrammeName = None,
    host: Annotated[str, typer.Option(help="Beyond loopback, a token is required.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    token: Annotated[
        str | None,
        typer.Option(
            envvar="KVANT_TOKEN", help="The bearer token that requests must carry. Prefer $KVANT_TOKEN."
        ),
    ] = None,
    fetch_every: Annotated[
        float | None,
        typer.Option(
            min=0.001, max=10**6, metavar="MINUTES", help="Fetch from ISS at the start, and then this often."
        ),
    ] = None,
    base_url: BaseUrl = None,
    silence: Silence = 60,
    instruments: Instruments = None,
    accounts: Accounts = None,
    settings: Settings = None,
    jobs: Jobs = None,
    cache: CacheDir = None,
) -> None:
    """The same over HTTP, with a page."""
    from kvant.api.http.server import run
    from kvant.api.http.service import Options
    from kvant.desk.jobs.cache import Cache
    from kvant.desk.jobs.runner import Runner, default_jobs

    if not root.is_dir() and not fetch_every:
        raise InputError("there is no such folder", str(root))
    options = Options(
        root=root,
        programme=programme,
        choice=choice_of(instruments, accounts, settings),
        token=token or None,
        silence_seconds=silence,
        fetch_every_minutes=fetch_every,
        base_url=base_url,
    )
    prepare_for_long_work()
    run(options, Runner(Cache.open(cache), jobs or default_jobs()), host, port)


@app.command("cache")
def cache_command(
    clear: Annotated[bool, typer.Option("--clear", help="Delete all that it holds.")] = False,
    cache: CacheDir = None,
) -> None:
    """Where the cache is and how large. It is always safe to delete."""
    from kvant.desk.jobs.cache import Cache

    store = Cache.open(cache)
    put_text(f"{store.folder}: {(store.prune(0) if clear else store.prune()) / 2**20:,.1f} MiB\n")
