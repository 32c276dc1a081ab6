"""Commands about a month."""

import sys
from enum import StrEnum
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import typer

from kvant.api.cli.app import command
from kvant.api.cli.call import FOLDER, LONG, QUESTION, RESULT, AnyMonth, Call, Month, option, positional
from kvant.api.cli.output import locale, put, put_text, rendered, say, warn
from kvant.common.errors import InputError, listed, shown
from kvant.common.words import _


class Form(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"
    XLSX = "xlsx"
    HTML = "html"


_ENDINGS = {f".{form}": form for form in Form} | {".txt": Form.TABLE, ".htm": Form.HTML}
_STATEMENT = f"{FOLDER} since shown strict scheduler {LONG}"
_CHECKSUMS = _("Add the inputs' SHA-256 to JSON; CSV, xlsx and HTML always have them.")
_WINDOWS = _("In the table and in HTML, list every window or day.")
_TRADES = _("List each trade, and why its fee counted or not; xlsx always does.")
_PAID = _("What the exchange paid for --month: find the readings and instruments that give it.")
_FEES = _("The month's fees on each instrument: on active trades, or in repo on passive ones.")
As = Annotated[
    Form | None, option("--format -f", None, _("By default a table, or what the ending of --output says."))
]
Output = Annotated[Path | None, option("--output -o", "FILE", _("Write to this file, whole or not at all."))]
Checksums = Annotated[bool, option("--checksums", None, _CHECKSUMS)]
Readings = Annotated[bool, option("--readings", None, _("Add the pay under each reading of the text."))]
Windows = Annotated[bool, option("--windows", None, _WINDOWS)]
Trades = Annotated[bool, option("--trades", None, _TRADES)]
Until = Annotated[str | None, option("--until", "TIME", _("Count only the windows that are over by then."))]


@command("settle", _("The month's statement."), _STATEMENT)
def settle(
    call: Call,
    month: Month,
    until: Until = None,
    form: As = None,
    output: Output = None,
    checksums: Checksums = False,
    readings: Readings = False,
    windows: Windows = False,
    trades: Trades = False,
) -> None:
    form = _form(form, output)
    extras = _extras(form, checksums=checksums, readings=readings, trades=trades)
    doc = call.ask(lambda core: core.settle(month, until or None, **extras))
    _deliver(call, doc, form, output, every_window=windows, every_trade=trades)


@command("rank", _("The repo rating: places, rebates and prizes."), _STATEMENT)
def rank(
    call: Call,
    month: Month,
    until: Until = None,
    form: As = None,
    output: Output = None,
    checksums: Checksums = False,
    readings: Readings = False,
    windows: Windows = False,
    trades: Trades = False,
) -> None:
    form = _form(form, output)
    extras = _extras(form, checksums=checksums, readings=readings, trades=trades)
    doc = call.ask(lambda core: core.rank(month, until or None, **extras))
    _deliver(call, doc, form, output, every_window=windows, every_trade=trades)


@command(
    "whatif",
    _("The change in pay, had the same quotes been tighter or larger."),
    f"{QUESTION} since scheduler {LONG}",
)
def whatif(
    call: Call,
    month: Month,
    tighter: Annotated[
        int, option("--tighter", "N", _("Every spread N ticks narrower."), min=0, max=10**6)
    ] = 0,
    larger: Annotated[
        int, option("--larger", "M", _("M more lots at each side's best price."), min=0, max=10**9)
    ] = 0,
    until: Until = None,
) -> None:
    from kvant.api.cli.views import month as views

    doc = call.ask(lambda core: core.whatif(month, until or None, tighter=tighter, larger=larger))
    call.answer(doc, views.what_if(doc), doc["rows"])


@command(
    "reconcile",
    _("Hold our figures against the exchange's opt_MM_info or fut_MM_info, or against what it paid."),
    f"{FOLDER} since {RESULT} {LONG}",
)
def reconcile(
    call: Call, month: AnyMonth = None, paid: Annotated[str | None, option("--paid", "AMOUNT", _PAID)] = None
) -> None:
    from kvant.api.cli.views import month as views
    from kvant.desk.documents.month import Difference

    if (month is None) != (paid is None):
        raise InputError(_("--month and --paid go together"), subject="paid" if month else "month")
    if paid is None:
        doc = call.ask(lambda core: core.reconcile())
        call.answer(doc, views.reconciliation(doc), doc["differences"], list(Difference.__annotations__))
    else:
        fitted = call.ask(lambda core: core.reconcile_paid(month, paid))
        call.answer(
            fitted,
            views.paid(fitted),
            fitted["fits"],
        )


@command(
    "plan",
    _("Before joining: what must be quoted, what it would pay, and what to ask the exchange."),
    f"programme instruments shown settings {RESULT}",
)
def plan(
    call: Call,
    month: Month,
    share: Annotated[
        str, option("--share", "PERCENT", _("The share of time quoted, on every slot."))
    ] = "100",
    root: Annotated[
        Path | None, positional("[DIR]", _("A data folder, for today's limits and greeks."))
    ] = None,
    fees: Annotated[str, option("--fees", "ROUBLES", _FEES)] = "0",
) -> None:
    from kvant.api.cli.views import plan as views

    with TemporaryDirectory() as empty:
        call.root = root or Path(empty)
        doc = call.core().plan(month, share, fees)
    call.answer(doc, views.plan(doc), doc["instruments"])


def _form(form: Form | None, output: Path | None) -> Form:
    ending = output.suffix.lower() if output else ""
    if not form and ending and ending not in _ENDINGS:
        message = _(
            "warning: {ending} is not a known ending, so the file will hold plain text; "
            "use --format, or one of {all}",
            ending=shown(ending),
            all=listed([".xlsx", ".html", ".csv", ".json", ".txt"]),
        )
        say(message)
    if form is Form.XLSX and output is None and sys.stdout.isatty():
        raise InputError(_("xlsx is not for a terminal: add --output FILE"))
    return form or _ENDINGS.get(ending, Form.TABLE)


def _extras(form: Form, *, checksums: bool, readings: bool, trades: bool) -> dict[str, bool]:
    is_export = form not in (Form.TABLE, Form.JSON)
    return {
        "checksums": checksums or is_export,
        "readings": readings,
        "trades": trades or form in (Form.XLSX, Form.HTML),
    }


def _deliver(
    call: Call, doc: Any, form: Form, output: Path | None, *, every_window: bool, every_trade: bool
) -> None:
    from kvant.api.statements import forms, report
    from kvant.common import files
    from kvant.desk.documents import to_json

    write = partial(files.write, output) if output else put
    if form is Form.JSON:
        write(to_json(locale.translate(doc), indent=1))
    elif form is not Form.TABLE:
        write(forms.saved(form, doc, locale.language, every_window=every_window, every_trade=every_trade))
    elif output:
        write(forms.to_text(doc, locale.language, every_window=every_window))
    else:
        put_text(rendered(report.brief(doc, every_window=every_window)))
    warn(doc["warnings"])
    raise typer.Exit(call.status_of(doc))
