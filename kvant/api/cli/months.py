"""Commands about a month."""

import sys
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from kvant.api.cli.app import (
    Accounts,
    As,
    CacheDir,
    Dir,
    Format,
    Instruments,
    Jobs,
    MonthText,
    NoCache,
    ProgrammeName,
    Scheduler,
    Settings,
    StatementFormat,
    Until,
    app,
    choice_of,
    open_core,
    running,
)
from kvant.api.cli.output import emit, put, put_text, warn
from kvant.api.statements.sheets import Sheet, as_text
from kvant.common.errors import InputError

StatementAs = Annotated[
    StatementFormat | None,
    typer.Option(
        "--format",
        "-f",
        case_sensitive=False,
        help="By default a table, or what the ending of --output says.",
    ),
]
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write to this file, whole or not at all."),
]
Checksums = Annotated[
    bool,
    typer.Option("--checksums", help="Add the inputs' SHA-256 to JSON; CSV, xlsx and HTML always have them."),
]
_EXPORTS = (StatementFormat.CSV, StatementFormat.XLSX, StatementFormat.HTML)


@app.command()
def settle(
    root: Dir,
    month: MonthText,
    programme: ProgrammeName = None,
    until: Until = None,
    instruments: Instruments = None,
    accounts: Accounts = None,
    settings: Settings = None,
    form: StatementAs = None,
    output: Output = None,
    checksums: Checksums = False,
    windows: Annotated[
        bool, typer.Option("--windows", help="In the table, list every window, not only those not met.")
    ] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    cache: CacheDir = None,
    no_cache: NoCache = False,
) -> None:
    """The month's statement."""
    from kvant.api.cli import views

    form = _form(form, output)
    with running(jobs, cache, no_cache, scheduler, root) as runner:
        core = open_core(root, programme, choice_of(instruments, accounts, settings), runner)
        doc = core.settle(month, until or None, checksums=checksums or form in _EXPORTS)
    _deliver(doc, form, output, partial(views.statement, every_window=windows))


@app.command()
def rank(
    root: Dir,
    month: MonthText,
    programme: ProgrammeName = None,
    until: Until = None,
    instruments: Instruments = None,
    accounts: Accounts = None,
    settings: Settings = None,
    form: StatementAs = None,
    output: Output = None,
    checksums: Checksums = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    cache: CacheDir = None,
    no_cache: NoCache = False,
) -> None:
    """The repo rating: places, rebates and prizes."""
    from kvant.api.cli import views

    form = _form(form, output)
    with running(jobs, cache, no_cache, scheduler, root) as runner:
        core = open_core(root, programme, choice_of(instruments, accounts, settings), runner)
        doc = core.rank(month, until or None, checksums=checksums or form in _EXPORTS)
    _deliver(doc, form, output, views.ranking)


@app.command()
def whatif(
    root: Dir,
    month: MonthText,
    programme: ProgrammeName = None,
    tighter: Annotated[
        int, typer.Option(min=0, max=10**6, metavar="N", help="Every spread N ticks narrower.")
    ] = 0,
    larger: Annotated[
        int, typer.Option(min=0, max=10**9, metavar="M", help="M more lots at each side's best price.")
    ] = 0,
    until: Until = None,
    instruments: Instruments = None,
    accounts: Accounts = None,
    settings: Settings = None,
    form: As = Format.TABLE,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    cache: CacheDir = None,
    no_cache: NoCache = False,
) -> None:
    """The change in pay, had the same quotes been tighter or larger."""
    from kvant.api.cli import views

    with running(jobs, cache, no_cache, scheduler, root) as runner:
        core = open_core(root, programme, choice_of(instruments, accounts, settings), runner)
        doc = core.whatif(month, until or None, tighter=tighter, larger=larger)
    emit(doc, form, views.what_if, doc["rows"])


@app.command()
def reconcile(
    root: Dir,
    programme: ProgrammeName = None,
    instruments: Instruments = None,
    accounts: Accounts = None,
    settings: Settings = None,
    form: As = Format.TABLE,
    jobs: Jobs = None,
    cache: CacheDir = None,
    no_cache: NoCache = False,
) -> None:
    """Hold our limits, sizes and shares of time against the exchange's opt_MM_info or fut_MM_info."""
    from kvant.api.cli import views
    from kvant.desk.documents.month import Difference

    with running(jobs, cache, no_cache) as runner:
        core = open_core(root, programme, choice_of(instruments, accounts, settings), runner)
        doc = core.reconcile()
    emit(doc, form, views.reconciliation, doc["differences"], list(Difference.__annotations__))


def _form(form: StatementFormat | None, output: Path | None) -> StatementFormat:
    ending = output.suffix[1:].lower() if output else ""
    form = form or next((known for known in StatementFormat if known == ending), StatementFormat.TABLE)
    if form is StatementFormat.XLSX and output is None and sys.stdout.isatty():
        raise InputError("xlsx is not for a terminal: add --output FILE")
    return form


def _deliver(
    doc: Any, form: StatementFormat, output: Path | None, view: Callable[[Any], Iterable[Sheet]]
) -> None:
    from kvant.api.statements.forms import WRITERS
    from kvant.common import files
    from kvant.desk.documents import to_json

    if form is StatementFormat.TABLE and output is None:
        put_text(as_text(view(doc)))
    else:
        writers: dict[str, Callable[[Any], bytes]] = {
            **WRITERS,
            "json": partial(to_json, indent=1),
            "table": lambda doc: as_text(view(doc)).encode(),
        }
        data = writers[form](doc)
        files.write(output, data) if output else put(data)
    warn(doc)
