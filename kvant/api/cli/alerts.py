"""``kvant alerts``: a past day's alerts, or a test of the addresses."""

from typing import Annotated

import typer

from kvant.api.cli.app import command
from kvant.api.cli.call import FOLDER, LONG, RESULT, Call, On, option
from kvant.api.cli.output import locale
from kvant.api.statements.sections import Section, table
from kvant.common import clock
from kvant.common.errors import InputError, argument
from kvant.common.words import _, joined

_TEST = _("Send one message to each address, and say which took it.")
_COLUMNS = ("time", "kind", "instrument", "quantum", "rank", "message")


@command(
    "alerts",
    _("The alerts that a past day would have given, with none sent; or a test of the addresses."),
    f"{FOLDER} since {RESULT} {LONG}",
)
def alerts(call: Call, day: On = None, test: Annotated[bool, option("--test", None, _TEST)] = False) -> None:
    if bool(day) == test:
        raise InputError(_("give either --date or --test"))
    if day:
        _of_day(call, day)
    else:
        _test(call)


def _of_day(call: Call, typed: str) -> None:
    from kvant.desk.alerts.rules import alerts_of_day
    from kvant.desk.live.tracker import SILENCE_SECONDS
    from kvant.desk.live.watch import Watch

    day, choice = argument("--date", clock.parse_date, typed), call.choice
    with call.running() as runner:
        doc = alerts_of_day(Watch(call.root, call.programme, runner, SILENCE_SECONDS), choice, day)
    lines = [
        Section(joined("  ", [f"{row['time'].local:%H:%M:%S}", f"{row['kind']:9}", row["message"]]))
        for row in doc["alerts"]
    ]
    call.answer(doc, lines or [Section(_("No alerts on {date}", date=day))], doc["alerts"], _COLUMNS)


def _test(call: Call) -> None:
    from kvant.api.alerts.addresses import try_addresses
    from kvant.feeds.config import read_config

    if not call.root.is_dir():
        raise InputError(_("there is no such folder"), str(call.root), code="not_found")
    doc = try_addresses(read_config(call.root), locale.language)
    rows = (
        {
            _("Address"): row["address"],
            _("Service"): row["service"],
            _("Result"): row["problem"] or _("delivered"),
        }
        for row in doc["addresses"]
    )
    call.give(doc, table("", rows), doc["addresses"])
    raise typer.Exit(0 if all(row["delivered"] for row in doc["addresses"]) else 1)
