"""The application: commands are registered here, and given their shared options."""

import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from kvant import __version__
from kvant.api.cli.call import Call, Lang, option
from kvant.api.cli.output import locale
from kvant.common.errors import InputError
from kvant.common.language import Language
from kvant.common.words import _, known

Command = Callable[..., None]
_COMMANDS: dict[str, tuple[Command, str, str]] = {}
#: The order of the commands in the help: setting up, the day, the month, and the rest.
_ORDER = (
    *("demo", "init", "quik", "record", "fetch", "inspect", "run"),
    *("spreads", "chain", "check", "status", "explain", "presence", "serve", "alerts"),
    *("settle", "rank", "reconcile", "whatif", "plan", "programmes", "cache"),
)
#: What Typer itself writes in a page of help, and only in English.
_TYPERS_WORDS = (
    *(_("Usage:"), _("Arguments:"), _("Options:"), _("Commands:")),
    *(_("[required]"), _("[default:"), _("Show this message and exit.")),
)


def command(name: str, about: str, shared: str = "") -> Callable[[Command], Command]:
    """Registers a command.

    The function takes a ``Call`` with the ``shared`` options, then its own. A name may be two words.
    """

    def register(function: Command) -> Command:
        _COMMANDS[name] = function, about, shared
        return function

    return register


def run(words: list[str]) -> None:
    """Runs the command line. Only the command asked for is built, since building all takes a while."""
    words = _with_language_last(words)
    asked = [name for name in _COMMANDS if name.split()[:1] == words[:1]]
    app = typer.Typer(
        cls=_Group,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    )
    purpose = _(
        "Spread limits, time in quote and settlement for Moscow Exchange's market-maker programmes. "
        "Times are Moscow time unless they carry an offset."
    )
    app.callback(help=purpose)(_before)
    groups = {"": app}
    for name in asked or sorted(_COMMANDS, key=lambda name: _ORDER.index(name.split()[0])):
        function, about, shared = _COMMANDS[name]
        parent, _space, last = name.rpartition(" ")
        if any(other.startswith(f"{name} ") for other in _COMMANDS):
            groups[name] = typer.Typer(cls=_Group, rich_markup_mode=None)
            groups[name].callback(help=about, invoke_without_command=True)(_with_shared(function, shared))
            app.add_typer(groups[name], name=name)
        else:
            groups[parent].command(last, help=about, cls=_Command)(_with_shared(function, shared))
    built = typer.main.get_command(app)
    _translate_help(built)
    built(words, prog_name="kvant")


def _with_language_last(words: list[str]) -> list[str]:
    """Moves a ``--lang`` that comes before the command to the end, where the command takes it."""
    if words[:1] == ["--lang"]:
        return [*words[2:], *words[:2]]
    if words and words[0].startswith("--lang="):
        return [*words[1:], words[0]]
    return words


def _with_shared(function: Command, shared: str) -> Command:
    """The function as Typer wants it: with one parameter for each option."""
    own = list(inspect.signature(function).parameters.values())[1:]
    common = [
        one for one in inspect.signature(Call).parameters.values() if one.name in f"{shared} lang".split()
    ]
    first = [one.replace(default=one.empty) for one in common if one.name == "root"]
    every = [*first, *own, *(one for one in common if one.name != "root")]

    def start(typed: typer.Context, **values: Any) -> None:
        if not typed.invoked_subcommand:
            function(Call(**{one.name: values.pop(one.name) for one in common}), **values)

    every.insert(0, inspect.signature(start).parameters["typed"])
    start.__signature__ = inspect.Signature([one.replace(kind=one.KEYWORD_ONLY) for one in every])  # type: ignore[attr-defined]
    start.__annotations__ = {one.name: one.annotation for one in every}
    return start


def language_of(words: list[str]) -> Language:
    """Returns the language that a command line asks for.

    Help and errors of usage come before the options are parsed, so the words are searched as they are.
    """
    if typed := re.findall(r"\0--lang[=\0]([^\0]*)", "\0".join(["", *words])):
        return "ru" if typed[-1].lower() == "ru" else "en"
    for root in map(Path, words[1:]):
        with suppress(OSError, ValueError), (root / "kvant.toml").open("rb") as file:
            from kvant.feeds.config import read_config

            with suppress(InputError):
                return read_config(root).lang
            # An error in kvant.toml is said in its language too.
            return "ru" if re.search(rb"""(?m)^\s*lang\s*=\s*["']ru["']""", file.read(2**16)) else "en"
    return "en"


class _Group(TyperGroup):
    def get_help(self, ctx: Any) -> str:
        return _in_our_words(super().get_help(ctx))


class _Command(TyperCommand):
    def get_help(self, ctx: Any) -> str:
        return _in_our_words(super().get_help(ctx))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Parses as Typer does, and words its errors in the run's language: Typer has only English."""
        try:
            return super().parse_args(ctx, args)
        except Exception as error:
            if locale.language == "en" or not hasattr(error, "format_message"):
                raise
            raise InputError(_usage_words(error, ctx.command_path)) from None


def _in_our_words(page: str) -> str:
    for words in _TYPERS_WORDS:
        page = page.replace(words, locale.translate(words))
    return page


def _name(parameter: Any) -> str:
    return str(parameter.opts[0] if parameter.opts[0][0] == "-" else parameter.metavar)


def _usage_words(error: Any, command: str) -> str:
    kind = type(error).__name__
    parameter = getattr(error, "param", None)
    if kind == "MissingParameter":
        return _("{name} is missing; see {command} --help", name=_name(parameter), command=command)
    if kind == "NoSuchOption":
        return _("there is no option {name}; see {command} --help", name=error.option_name, command=command)
    if name := _name(parameter) if parameter else getattr(error, "option_name", None):
        return _("{name} needs another value; see {command} --help", name=name, command=command)
    return _("the arguments do not fit; see {command} --help", command=command)


def _translate_help(built: Any) -> None:
    for part in (built, *built.params):
        part.help = locale.translate(known(part.help or ""))
    for inner in getattr(built, "commands", {}).values():
        _translate_help(inner)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"kvant {__version__}")
        raise typer.Exit


def _before(
    version: Annotated[
        bool, option("--version", None, _("Show the version."), callback=_show_version, is_eager=True)
    ] = False,
    lang: Annotated[Lang | None, option("--lang", None, _("By default as kvant.toml says, or en."))] = None,
) -> None:
    pass
