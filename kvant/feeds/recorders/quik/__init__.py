"""The script that records from the QUIK terminal: the Lua files here, joined and set up for one folder."""

from collections.abc import Iterable, Iterator, Mapping
from importlib.resources import files
from pathlib import Path

from kvant.common.files import write
from kvant.common.language import Language, translated
from kvant.common.words import _
from kvant.strikes import codes

__all__: list[str] = []

NAME = "kvant.lua"
#: Each uses what those before it define.
_PARTS = ("cells.lua", "files.lua", "orders.lua", "prices.lua", "main.lua")
_HEADING = """\
-- Kvant's recorder for the QUIK terminal, for Lua 5.3 and 5.4. It only listens.
-- `kvant quik` wrote this file. Run that again after a change of programme, instruments or accounts.
--
-- For each trading day it appends to four files in the folder that it lies in:
--   quik-orders   a row at each change of an order, and a sign of life every few seconds
--   quik-trades   a row for each trade, and another if its fee comes later
--   quik-listing  the contracts, with their last settlements
--   quik-marks    the futures' running prices, and each option's IV
"""
#: What the script may say in the terminal. Each is followed by a detail.
_WORDS = {
    "fault": _("The script met an error, and goes on:"),
    "unwritten": _("A file cannot be written. Its rows are kept, and will be tried again:"),
    "other_account": _("The script is not set up for this account, and does not record it:"),
    "awaited": _("The table of orders does not show what became of this order:"),
}
_PLAIN_BYTES = set(range(ord(" "), ord("~") + 1)) - set(b'"\\')


def write_script(root: Path, assets: Mapping[str, bool], accounts: Iterable[str], language: Language) -> Path:
    """Writes the script into a folder. ``assets`` says of each whether its options are recorded too."""
    setup = "".join(f"{line}\n" for line in _setup(assets, accounts, language))
    parts = (files(__name__).joinpath(part).read_text("ascii") for part in _PARTS)
    write(root / NAME, "\n".join([_HEADING, setup, *parts]).encode("ascii"))
    return root / NAME


def _setup(assets: Mapping[str, bool], accounts: Iterable[str], language: Language) -> Iterator[str]:
    """Yields the lines of the table that tells the script what to record."""
    yield "local SETUP = { assets = {}, words = {} }"
    for number, (asset, has_options) in enumerate(assets.items(), 1):
        name, prefix = _literal(asset), _literal(_prefix(asset))
        options = "true" if has_options else "false"
        yield f"SETUP.assets[{number}] = {{ name = {name}, prefix = {prefix}, options = {options} }}"
    yield f"SETUP.accounts = {{ {', '.join(map(_literal, accounts))} }} -- With none, all are recorded."
    for key, words in _WORDS.items():
        yield f"SETUP.words.{key} = {_literal(translated(words, language))}"


def _prefix(asset: str) -> str:
    """Returns the two letters that begin an asset's short codes, or nothing if they are not known."""
    return (codes.short_future(asset, month=1, year=0) or "")[:2]


def _literal(text: str) -> str:
    """Returns a Lua string in ASCII that holds the text in cp1251, as the terminal's own strings do."""
    data = text.encode("cp1251", "replace")
    return '"' + "".join(chr(byte) if byte in _PLAIN_BYTES else f"\\{byte:03d}" for byte in data) + '"'
