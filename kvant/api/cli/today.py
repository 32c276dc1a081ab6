"""Commands about a day or a moment."""

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kvant.api.cli.app import (
    Accounts,
    As,
    At,
    CacheDir,
    Dir,
    Format,
    Instruments,
    Jobs,
    NoCache,
    On,
    ProgrammeName,
    Settings,
    Silence,
    app,
    choice_of,
    open_core,
    running,
)
from kvant.api.cli.output import emit, put, put_text, say, warning_lines
from kvant.common import clock
from kvant.common.errors import InputError, argument

if TYPE_CHECKING:
    from collections.abc import Callable

    from kvant.desk.documents.status import Status

_POLL_SECONDS = 0.1
_FOLLOWED_ROWS = 12


@app.command()
def spreads(
    root: Dir,
    programme: ProgrammeName = None,
    at: At = None,
    day: On = None,
    instruments: Instruments = None,
    accounts: Accounts = None,
    settings: Settings = None,
    form: As = Format.TABLE,
) -> None:
    """What must be quoted: today by default, or the next day that has something due."""
    from kvant.api.cli import views
    from kvant.desk.documents.quoting import SpreadRow

    doc = open_core(root, programme, choice_of(instruments, accounts, settings)).spreads(at, day)
    emit(doc, form, views.spreads, doc["rows"], list(SpreadRow.__annotations__))


@app.command()
def chain(
    root: Dir,
    asset: Annotated[str, typer.Option(metavar="A", help="An asset, such as BR.")],
    day: On = None,
    form: As = Format.TABLE,
) -> None:
    """Every listed option of an asset with IV, vega and CS at the start of a date."""
    from kvant.api.cli import views
    from kvant.desk.documents.quoting import ChainRow

    doc = open_core(root, None, choice_of(None, None, None)).chain(asset, day or None)
    emit(doc, form, views.chain, doc["rows"], list(ChainRow.__annotations__))


@app.command()
def check(
    root: Dir,
    quotes: Annotated[
        Path,
        typer.Argument(
            metavar="QUOTES", help="A table of symbol, side, price and quantity; - reads standard input."
        ),
    ],
    programme: ProgrammeName = None,
    at: At = None,
    instruments: Instruments = None,
    accounts: Accounts = None,
    settings: Settings = None,
    form: As = Format.TABLE,
) -> None:
    """Whether a set of orders meets each slot; if not, why, and the smallest fix. Exits 1 if one fails."""
    from kvant.api.cli import views
    from kvant.feeds import capacity, tables
    from kvant.feeds.containers.sources import Source

    core = open_core(root, programme, choice_of(instruments, accounts, settings))
    if str(quotes) == "-":
        data = sys.stdin.buffer.read(capacity.DOCUMENT_BYTES + 1)
        if len(data) > capacity.DOCUMENT_BYTES:
            raise InputError(
                f"is larger than the limit of {capacity.DOCUMENT_BYTES >> 20} MiB", "standard input"
            )
        orders = tables.read_quotes_in(data, "standard input", core.folder.config)
    else:
        orders = tables.read_quotes(Source.of(quotes), core.folder.config)
    doc = core.check(orders, str(quotes), at or None)
    emit(doc, form, views.check, doc["rows"])
    raise typer.Exit(0 if doc["ok"] else 1)


@app.command()
def presence(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="An order log, or a folder of them.")],
    symbol: Annotated[str, typer.Option(metavar="S", help="The contract.")],
    start: Annotated[str, typer.Option("--from", metavar="TIME", help="The start of the span.")],
    end: Annotated[str, typer.Option("--to", metavar="TIME", help="Its end, not included.")],
    size: Annotated[int, typer.Option(metavar="N", min=1, max=10**12, help="Lots due on each side.")],
    spread: Annotated[str, typer.Option(metavar="X", help="The widest spread, in price units.")],
    accounts: Accounts = None,
    midnight: Annotated[
        bool, typer.Option("--midnight", help="Empty the book every midnight, as in repo.")
    ] = False,
    form: As = Format.TABLE,
    jobs: Jobs = None,
    cache: CacheDir = None,
    no_cache: NoCache = False,
) -> None:
    """Quoted time of one contract under any terms, from the log alone."""
    from kvant.api.cli import views
    from kvant.desk.questions import presence as answer

    start_ns, end_ns = argument("--from", clock.parse_when, start), argument("--to", clock.parse_when, end)
    limit = argument("--spread", answer.parse_spread, spread)
    with running(jobs, cache, no_cache) as runner:
        doc = answer.presence(
            log,
            runner,
            symbol=symbol,
            start_ns=start_ns,
            end_ns=end_ns,
            size=size,
            spread_units=limit,
            accounts=accounts or (),
            midnight=midnight,
        )
    emit(doc, form, views.presence, [{name: value for name, value in doc.items() if name != "warnings"}])


@app.command()
def status(
    root: Dir,
    programme: ProgrammeName = None,
    at: At = None,
    follow: Annotated[
        bool, typer.Option("--follow", help="Keep following the log; JSON then comes one document a line.")
    ] = False,
    silence: Silence = 60,
    instruments: Instruments = None,
    accounts: Accounts = None,
    settings: Settings = None,
    form: As = Format.TABLE,
    jobs: Jobs = None,
    cache: CacheDir = None,
    no_cache: NoCache = False,
) -> None:
    """Where the running quanta and the month stand: now by default. The weakest comes first."""
    from kvant.api.cli import views
    from kvant.desk.watch import Watch

    choice = choice_of(instruments, accounts, settings)
    if follow and form is Format.CSV:
        raise InputError("--follow writes a table or JSON, not CSV")

    def now() -> "Status":
        return watch.core(watch.refresh(), None, choice, "--").status(at or None)

    with running(jobs, cache, no_cache) as runner:
        watch = Watch(root, programme, runner, silence)
        doc = now()
    if not follow:
        emit(doc, form, views.status, doc["rows"])
        return
    _follow(doc, now, watch.has_changed, as_json=form is Format.JSON, is_frozen=bool(at))


def _follow(
    doc: "Status",
    now: "Callable[[], Status]",
    has_changed: "Callable[[], bool]",
    *,
    as_json: bool,
    is_frozen: bool,
) -> None:
    """Shows the status anew as soon as a file changes, and every second as the clock moves."""
    from kvant.api.cli import views
    from kvant.api.statements import sheets
    from kvant.desk.documents import to_json

    shown: object = None
    said: set[str] = set()
    while True:
        messages = warning_lines(doc)
        if doc != shown and not as_json and sys.stdout.isatty():
            lines = [*views.status(doc, most_rows=_FOLLOWED_ROWS), *map(sheets.Sheet, messages)]
            put_text("\x1b[H\x1b[2J" + sheets.as_text(lines))
        elif doc != shown:
            put(to_json(doc)) if as_json else put_text(sheets.as_text(views.status(doc)) + "\n")
            for note, message in zip(doc["warnings"], messages, strict=True):
                if note["code"] not in said:
                    say(message)
            said = {note["code"] for note in doc["warnings"]}
        shown, due = doc, time.monotonic() + 1
        time.sleep(_POLL_SECONDS)
        while not has_changed() and (is_frozen or time.monotonic() < due):
            time.sleep(_POLL_SECONDS)
        try:
            doc = now()
        except InputError as error:  # As between the renaming of a log and the start of the next.
            if str(error) not in said:
                say(f"warning [stale_data]: {error}")
            said.add(str(error))


@app.command()
def explain(
    root: Dir,
    programme: ProgrammeName = None,
    at: At = None,
    day: On = None,
    instruments: Instruments = None,
    quantum: Annotated[
        int | None, typer.Option("--quantum", "-q", metavar="Q", help="Only this quantum.")
    ] = None,
    rank: Annotated[int | None, typer.Option(metavar="I", help="Only this rank.")] = None,
    symbol: Annotated[
        str | None, typer.Option(metavar="S", help="Only this contract's limits and gaps.")
    ] = None,
    gaps: Annotated[
        int, typer.Option(min=0, metavar="N", help="List the N longest gaps of each window.")
    ] = 1000,
    accounts: Accounts = None,
    settings: Settings = None,
    form: As = Format.TABLE,
    jobs: Jobs = None,
    cache: CacheDir = None,
    no_cache: NoCache = False,
) -> None:
    """Limits and windows as chains of figures, and each gap with its cause and its line in the log."""
    from kvant.api.cli import views
    from kvant.desk.questions import explain as answer

    with running(jobs, cache, no_cache) as runner:
        core = open_core(root, programme, choice_of(instruments, accounts, settings), runner)
        doc = core.explain(at, day, quantum=quantum, rank=rank, symbol=symbol, gaps=gaps)
    emit(doc, form, views.explanation, answer.flat_rows(doc))
