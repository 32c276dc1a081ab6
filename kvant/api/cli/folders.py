"""Commands that make, fill, look into or serve a data folder."""

import os
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from kvant.api.cli.app import command
from kvant.api.cli.call import (
    FOLDER,
    LONG,
    PROGRAMME,
    RESULT,
    AnyMonth,
    Call,
    Format,
    Silence,
    option,
    positional,
    prepare_for_long_work,
)
from kvant.api.cli.output import complain, locale, progress, put_line, say
from kvant.common import clock
from kvant.common.errors import InputError, argument
from kvant.common.words import _

_TIMEOUT = _("How long to wait for a reply; 30 by default.")
_DROP_OLD_MARKS = _("Fetch nothing, but set aside the running prices that an earlier release stored.")
_RETRIES = _("How often to try a request again; 3 by default.")
_TOKEN = _("The bearer token that requests must carry. Prefer $KVANT_TOKEN.")
_EVERY = _("Fetch from ISS at the start, and then this often.")
_SILENCE = _("Call the log silent after this long; by default as [alerts] says.")
_MARKS = _("Let POST /v1/marks append prices to the folder.")
BaseUrl = Annotated[str | None, option("--base-url", "URL", _("The base address of ISS, or $KVANT_ISS_URL."))]
Host = Annotated[str, option("--host", "HOST", _("Beyond loopback, a token is required."))]
Port = Annotated[int, option("--port", "N", _("0 takes any free port."), min=0, max=65535)]
Token = Annotated[str | None, option("--token", "TOKEN", _TOKEN)]
FetchEvery = Annotated[float | None, option("--fetch-every", "MINUTES", _EVERY, min=0.001, max=10**6)]
AcceptMarks = Annotated[bool, option("--accept-marks", None, _MARKS)]
_SERVICE = f"{FOLDER} since jobs cache"


@command(
    "demo",
    _("Write a synthetic month that covers today, settle it, and say how to serve it."),
    f"settings {RESULT}",
)
def demo(
    call: Call,
    root: Annotated[Path, positional("[DIR]", _("Where to write it."))] = Path("kvant-demo"),
    programme: Annotated[str, option("--programme -p", "P", PROGRAMME)] = "commodity-options",
    month: AnyMonth = None,
) -> None:
    from kvant.api.statements import columns, report
    from kvant.desk.demo.folder import current_month, write_demo
    from kvant.feeds.config import find_programme

    terms = find_programme(programme).resolve(call.choice.settings)
    first = argument("--month", clock.parse_month, month) if month else current_month(terms)
    check_ns = write_demo(root, terms, first)
    is_rated = not terms.has_contracts
    call.root = root
    doc = call.ask(lambda core: core.rank(first) if is_rated else core.settle(first))
    where = shlex.quote(str(root))
    moment = clock.moment_text(check_ns)[:16]
    advice = [
        _(
            "That was synthetic data, written to {where}: every price and order in it is made up. Try:",
            where=where,
        ),
        f"  kvant spreads {where}",
        f"  kvant check {where} {shlex.quote(str(root / 'quotes.csv'))} --at {moment}",
        f"  kvant status {where} --at {clock.moment_text(check_ns + 45 * clock.MINUTE)[:16]}",
        f"  kvant {'rank' if is_rated else 'settle'} {where} --month {first:%Y-%m} --output statement.xlsx",
        _("  kvant serve {where}    # then open http://127.0.0.1:8000", where=where),
    ]
    call.give(doc, report.brief(doc), *columns.as_one_table(locale.translate(doc)))
    for line in ["", *advice]:
        put_line(line) if call.form is Format.TABLE else say(line)
    raise typer.Exit(call.status_of(doc))


@command(
    "fetch",
    _("Fill a folder from the exchange's ISS: today's listing, and with --month its settlements."),
    f"root programme instruments settings {RESULT}",
)
def fetch(
    call: Call,
    month: AnyMonth = None,
    base_url: BaseUrl = None,
    timeout: Annotated[float | None, option("--timeout", "SECONDS", _TIMEOUT, min=0.01, max=3600)] = None,
    retries: Annotated[int | None, option("--retries", "N", _RETRIES, min=0, max=20)] = None,
    drop_old_marks: Annotated[bool, option("--drop-old-marks", None, _DROP_OLD_MARKS)] = False,
) -> None:
    from kvant.api.cli.views import folder as views
    from kvant.desk.questions.fetch import fetch as fill
    from kvant.desk.questions.fetch import without_old_marks

    first = argument("--month", clock.parse_month, month) if month else None
    with progress() as report:
        asked = call.root, call.programme, call.choice, first
        if drop_old_marks:
            doc = without_old_marks(call.root)
        else:
            doc = fill(*asked, base_url=base_url, timeout=timeout, retries=retries, progress=report)
    call.answer(doc, views.fetched(doc), doc["files"], ["file", "rows"])


@command(
    "inspect",
    _("What each file was taken for, the dates it covers, and what a programme and month still need."),
    f"{FOLDER} since {RESULT} {LONG}",
)
def inspect(call: Call, month: AnyMonth = None) -> None:
    from kvant.api.cli.views import folder as views

    doc = call.ask(lambda core: core.inspect(month or None))
    call.give(doc, views.inspection(doc), doc["files"])
    for error in dict.fromkeys(doc["errors"]):
        complain(error)
    raise typer.Exit(2 if doc["errors"] else call.status_of(doc))


@command("serve", _("The same over HTTP, with a page."), _SERVICE)
def serve(
    call: Call,
    host: Host = "127.0.0.1",
    port: Port = 8000,
    token: Token = None,
    fetch_every: FetchEvery = None,
    base_url: BaseUrl = None,
    silence: Silence = 60,
    accept_marks: AcceptMarks = False,
) -> None:
    more = {"base_url": base_url, "silence_seconds": silence, "accept_marks": accept_marks}
    _serve(call, host, port, token, fetch_every, **more)


@command("run", _("Serve, record, fetch, alert and write statements, as kvant.toml says."), _SERVICE)
def run_unattended(
    call: Call,
    host: Host = "127.0.0.1",
    port: Port = 8000,
    token: Token = None,
    fetch_every: FetchEvery = None,
    base_url: BaseUrl = None,
    silence: Annotated[int | None, option("--silence", "SECONDS", _SILENCE, min=1)] = None,
    accept_marks: AcceptMarks = False,
) -> None:
    from kvant.feeds.config import read_config

    silence = silence or read_config(call.root).alerts.silence
    more = {"base_url": base_url, "silence_seconds": silence, "accept_marks": accept_marks}
    _serve(call, host, port, token, fetch_every, is_unattended=True, **more)


def _serve(
    call: Call, host: str, port: int, token: str | None, fetch_every: float | None, **more: Any
) -> None:
    from kvant.api.http.server import run
    from kvant.api.http.service import Options
    from kvant.desk.jobs.cache import Cache
    from kvant.desk.jobs.runner import Runner, default_jobs

    if not call.root.is_dir() and not fetch_every:
        raise InputError(_("there is no such folder"), str(call.root), code="not_found")
    options = Options(
        root=call.root,
        programme=call.programme,
        choice=call.choice,
        token=token or os.environ.get("KVANT_TOKEN") or None,
        fetch_every_minutes=fetch_every,
        lang=locale.language if call.lang else None,
        **more,
    )
    prepare_for_long_work()
    run(options, Runner(Cache.open(call.cache), call.jobs or default_jobs()), host, port)


@command("cache", _("Where the cache is and how large. It is always safe to delete."), "cache")
def cache(
    call: Call, clear: Annotated[bool, option("--clear", None, _("Delete all that it holds."))] = False
) -> None:
    from kvant.desk.jobs.cache import Cache

    store = Cache.open(call.cache)
    size = store.prune(0) if clear else store.prune()
    put_line(_("{folder}: {size:,.1f} MiB", folder=store.folder, size=size / 2**20))
