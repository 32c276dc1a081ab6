"""``kvant init`` and ``kvant quik``, which set a folder up."""

import shlex
import sys
from collections.abc import Callable
from typing import TypeVar

from kvant.api.cli.app import command
from kvant.api.cli.call import FOLDER, Call
from kvant.api.cli.output import complain, locale, put_line, say
from kvant.common import clock
from kvant.common.errors import InputError, argument, listed
from kvant.common.words import _, joined, known

T = TypeVar("T")


@command(
    "init",
    _("Set a folder up: write a commented kvant.toml. In a terminal, ask for what is not given."),
    "root programme instruments accounts since",
)
def init(call: Call) -> None:
    from kvant.desk.asking.first_config import FirstConfig, checked_text, require_no_config
    from kvant.feeds import config

    require_no_config(call.root)
    accounts = [checked_text(account) for account in call.accounts or ()]
    first_day = call.choice.since

    programme = _programme(call)
    instruments = _instruments(call, programme)
    if not accounts:
        question = _("Your accounts, with spaces between (Enter: all those of the log):")
        accounts = _ask([question], lambda text: [checked_text(word) for word in _words(text)]) or []
    if first_day is None:
        question = _(
            "The first trading day that the log covers, such as {today} (Enter: it covers whole months):",
            today=clock.date_of(clock.now()).isoformat(),
        )
        first_day = _ask([question], lambda text: argument("since", clock.parse_date, text))

    FirstConfig(
        programme=programme, instruments=instruments, accounts=accounts, since=first_day, lang=locale.language
    ).write(call.root)

    put_line(_("Wrote {file}", file=call.root / config.NAME))
    if programme is None:
        put_line(_("Name your programme in it."))
    if first_day:
        put_line(_("If you missed windows earlier in that month, enter them in it as misses_before."))
    where = shlex.quote(str(call.root))
    put_line(_("Now connect in one of two ways, or put your own logs in the folder:"))
    put_line(_("  kvant quik {where}      # writes a script for the QUIK terminal", where=where))
    put_line(
        _("  kvant record {where}    # records the FIX drop copy; fill in [drop_copy] first", where=where)
    )
    put_line(_("Then:"))
    put_line(_("  kvant fetch {where}     # contracts and prices, unless QUIK records them", where=where))
    put_line(_("  kvant serve {where}    # then open http://127.0.0.1:8000", where=where))
    put_line(_("To leave it running, with the recorder, fetching and alerts that kvant.toml sets up:"))
    put_line(f"  kvant run {where}")


@command("quik", _("Write kvant.lua, which records from the QUIK terminal into the folder."), FOLDER)
def quik(call: Call) -> None:
    from kvant.desk.questions.quik import set_up_script

    script = set_up_script(call.root, call.programme, call.choice, locale.language)
    put_line(_("Wrote {file}", file=script.path))
    assets = listed(script.assets)
    if script.accounts:
        put_line(_("It records {assets} for {accounts}.", assets=assets, accounts=listed(script.accounts)))
    else:
        put_line(_("It records {assets} for all the terminal's accounts.", assets=assets))
    if script.advice:
        say(script.advice)
    put_line(_("In QUIK, open Сервисы → Lua скрипты, add this file and start it."))


def _programme(call: Call) -> str | None:
    """Returns the programme that was given, or asks for one."""
    from kvant.engine.programme.file import shipped, shipped_ids
    from kvant.feeds.config import find_programme

    def checked(name: str) -> str:
        find_programme(name)
        return name

    if call.programme is not None:
        return checked(call.programme)
    choices = [joined("", [f"  {name:20}", known(shipped(name).title)]) for name in shipped_ids()]
    return _ask([*choices, _("Your programme, by its id or the path of its file (Enter: later):")], checked)


def _instruments(call: Call, name: str | None) -> tuple[int, ...]:
    """Returns the instruments that were given, or asks for them if there is a choice."""
    from kvant.desk.asking.agreements import choose_programme
    from kvant.desk.asking.setup import agreed, names_of
    from kvant.feeds.config import Config

    if name is None and not call.instruments:
        return ()
    programme = choose_programme(name, call.root, Config()).resolve({})
    if call.instruments or len(names_of(programme)) < 2:
        return agreed(programme, call.instruments or ())
    choices = [joined("", [f"  {k:4}", title]) for k, title in names_of(programme).items()]
    question = _("The instruments of your agreement, by k, with spaces between (Enter: infer them):")
    return _ask([*choices, question], lambda text: agreed(programme, _words(text))) or ()


def _ask(lines: list[str], parse: Callable[[str], T]) -> T | None:
    """Asks until the answer will do. Returns None for an empty one, and at once without a terminal."""
    if not (sys.stdin and sys.stdin.isatty()):
        return None
    for line in lines:
        say(line)
    while answer := sys.stdin.readline().strip():
        try:
            return parse(answer)
        except InputError as error:
            complain(error)
            say(lines[-1])
    return None


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()
