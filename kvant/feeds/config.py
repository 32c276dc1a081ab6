"""``kvant.toml``, and programme files on disk."""

import re
from collections.abc import Iterator
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

from attrs import evolve, field, frozen

from kvant.common import clock
from kvant.common.errors import InputError, listed, shown
from kvant.common.language import Language
from kvant.common.words import Text, _, joined
from kvant.engine.programme.file import ProgrammeFile, shipped, shipped_ids
from kvant.engine.programme.structure import as_text, check_format, structure
from kvant.engine.programme.terms import BadKey, Count, Positive, Price
from kvant.engine.programme.toml_text import line_of, parse_toml
from kvant.feeds import capacity
from kvant.feeds.containers.sources import Source
from kvant.feeds.containers.text import whole_text
from kvant.feeds.formats.mapped import Mapping
from kvant.feeds.recorders.drop_copy.settings import DropCopy

NAME = "kvant.toml"
FORMAT = 1
_VOUCHED_KEYS = ("from", "to", "accounts", "programme", "instruments", "reason")
#: Beside ``[[agreements]]``, these keys could be of any of them.
_OF_ONE_AGREEMENT = ("programme", "agreement", "instruments", "misses_before", "settings")
_ADDRESS = re.compile(r"\w*://[^\s'\"]*")


@frozen(kw_only=True)
class AccountGroup:
    """Accounts that are settled together; without instruments, those of the folder or the inferred ones."""

    accounts: tuple[str, ...]
    instruments: tuple[Positive, ...] = ()

    def __attrs_post_init__(self) -> None:
        if not self.accounts:
            raise BadKey("accounts", _("needs at least one account"))


@frozen(kw_only=True)
class Vouched:
    """A half-open span in which the desk says that its log is whole. An empty list means all."""

    start_ns: int
    end_ns: int
    accounts: tuple[str, ...] = ()
    #: An id.
    programme: str | None = None
    instruments: tuple[Positive, ...] = ()
    reason: str = ""

    def __attrs_post_init__(self) -> None:
        if self.end_ns <= self.start_ns:
            raise BadKey("to", _("must be later than 'from'"))


@frozen(kw_only=True)
class MissesBefore:
    """The misses of one counter before ``since``. Without ``group``, they are those of every group."""

    instrument: Positive
    quantum: Positive
    count: Count
    rank: Positive = field(default=Positive(1))
    group: str | None = None

    def overlaps(self, other: "MissesBefore") -> bool:
        """Whether both speak of one counter of some group."""
        if (self.instrument, self.quantum, self.rank) != (other.instrument, other.quantum, other.rank):
            return False
        return self.group == other.group or None in (self.group, other.group)


@frozen(kw_only=True)
class Fetch:
    #: Minutes. Unless it is set, ``kvant run`` fetches nothing.
    every: Price | None = None
    base_url: str | None = None
    timeout: Price | None = None
    retries: Count | None = None


@frozen(kw_only=True)
class Alerts:
    """Where alerts go, and their thresholds in seconds."""

    to: tuple[str, ...] = field(default=(), repr=False)
    failing: Positive = field(default=Positive(60))
    slack: Positive = field(default=Positive(900))
    silence: Positive = field(default=Positive(60))


@frozen(kw_only=True)
class Agreement:
    """The desk's terms in one programme. ``agreement`` is its number, for the statement."""

    programme: str | None = None
    agreement: str | None = None
    instruments: tuple[Positive, ...] = ()
    since: date | None = None
    misses_before: tuple[MissesBefore, ...] = ()
    groups: dict[str, AccountGroup] = field(factory=dict)
    settings: dict[str, str] = field(factory=dict)

    def __attrs_post_init__(self) -> None:
        for n, entry in enumerate(self.misses_before):
            if any(map(entry.overlaps, self.misses_before[:n])):
                raise BadKey(f"misses_before.{n + 1}", _("repeats an earlier entry"))
        homes: dict[str, str] = {}
        for name, group in self.groups.items():
            for account in group.accounts:
                if (home := homes.setdefault(account.upper(), name)) != name:
                    cause = _(
                        "account {name} is in group {group} too", name=shown(account), group=shown(home)
                    )
                    raise BadKey(f"groups.{name}", cause)

    @property
    def accounts(self) -> list[str]:
        return [account for group in self.groups.values() for account in group.accounts]


@frozen(kw_only=True)
class Config(Agreement):
    """A whole ``kvant.toml``. Without ``agreements``, its top-level keys are the desk's one agreement."""

    firm: str | None = None
    agreements: tuple[Agreement, ...] = ()
    option_ticks: dict[str, Price] = field(factory=dict)
    decimal: Literal[".", ","] | None = None
    ignore: tuple[str, ...] = ()
    layouts: tuple[Mapping, ...] = ()
    vouched: tuple[Vouched, ...] = ()
    drop_copy: DropCopy | None = None
    fetch: Fetch = field(factory=Fetch)
    alerts: Alerts = field(factory=Alerts)
    lang: Language = "en"

    def __attrs_post_init__(self) -> None:
        Agreement.__attrs_post_init__(self)
        for key in _OF_ONE_AGREEMENT if self.agreements else ():
            if getattr(self, key):
                raise BadKey(key, _("must stand in one of the [[agreements]], since the file has them"))
        for n, agreement in enumerate(self.agreements, 1):
            if agreement.programme is None:
                raise BadKey(f"agreements.{n}.programme", _("is missing"))
        for n, span in enumerate(self.vouched, 1):
            if span.instruments and span.programme is None and len(self.agreements) > 1:
                raise BadKey(f"vouched.{n}.instruments", _("needs programme, since there are several"))

    def every_agreement(self) -> list[Agreement]:
        """Returns those that name a programme. The top-level ``since`` and ``groups`` serve any with none."""
        if not self.agreements:
            return [] if self.programme is None else [self]
        return [
            evolve(one, since=one.since or self.since, groups=one.groups or self.groups)
            for one in self.agreements
        ]


def read_config(folder: Path) -> Config:
    """Returns a folder's settings. An error never quotes an address, wherever in the file it was put."""
    try:
        return _read_config(folder) if (folder / NAME).exists() else Config()
    except InputError as error:
        raise InputError(_without_addresses(error.cause), error.file, error.line, error.code) from None


def _without_addresses(text: str) -> str:
    if not isinstance(text, Text) or not text.values:
        return _ADDRESS.sub("…", text) if "://" in text else text
    values = text.plain_values()
    hidden = {name: _without_addresses(one) for name, one in values.items() if isinstance(one, str)}
    return Text(text.template, values | hidden, text.plural)


def _read_config(folder: Path) -> Config:
    text = whole_text(Source.of(folder / NAME, NAME), capacity.TOML_BYTES)
    document: dict[str, Any] = {"format": FORMAT} | parse_toml(text, NAME)
    check_format(document, NAME, FORMAT)
    del document["format"]
    agreements = document.get("agreements")
    for table in [document, *(agreements if isinstance(agreements, list) else [agreements])]:
        if isinstance(table, dict):
            _spell_out(table)
    try:
        spans = document.get("vouched", [])
        if not isinstance(spans, list) or not all(isinstance(span, dict) for span in spans):
            raise BadKey("vouched", _("must be tables, each under the heading [[vouched]]"))
        document["vouched"] = [_with_moments(span, f"vouched.{n}") for n, span in enumerate(spans, 1)]
        _check_alerts(document.get("alerts", {}))
        return structure(document, Config)
    except BadKey as fault:
        raise fault_in(folder, fault) from None


def fault_in(folder: Path, fault: BadKey) -> InputError:
    """Returns the error for a key of a folder's ``kvant.toml``, with its line."""
    text = whole_text(Source.of(folder / NAME, NAME), capacity.TOML_BYTES)
    return InputError(joined(": ", [fault.key, fault]), NAME, line_of(text, fault.key))


def _spell_out(agreement: dict[str, Any]) -> None:
    """Rewrites the short forms of an agreement's groups and settings as its record has them."""
    if isinstance(groups := agreement.get("groups"), dict):
        agreement["groups"] = {
            name: group if isinstance(group, dict) else {"accounts": group} for name, group in groups.items()
        }
    if isinstance(agreement.get("settings"), dict):
        agreement["settings"] = dict(_flattened(agreement["settings"]))


def _check_alerts(table: object) -> None:
    """Refuses a wrong shape without quoting it, and keeps a lone address from being split at its commas."""
    if not isinstance(table, dict):
        raise BadKey("alerts", _("must be a table, under the heading [alerts]"))
    addresses = table.setdefault("to", [])
    table["to"] = addresses if isinstance(addresses, list) else [addresses]
    if not all(isinstance(address, str) for address in table["to"]):
        raise BadKey("alerts.to", _("must be a list of addresses, each in quotes"))


def _with_moments(span: dict[str, Any], path: str) -> dict[str, Any]:
    """Gives a ``[[vouched]]`` table the fields of its record, which cannot be named ``from``."""
    if unknown := span.keys() - _VOUCHED_KEYS:
        cause = _("is not a known key; the keys here are {keys}", keys=listed(_VOUCHED_KEYS))
        raise BadKey(f"{path}.{min(unknown)}", cause)
    fields = dict(span)
    for key, name, whole_date in (("from", "start_ns", 0), ("to", "end_ns", clock.DAY)):
        if key not in fields:
            raise BadKey(f"{path}.{key}", _("is missing"))
        text = str(fields.pop(key))
        try:
            fields[name] = clock.parse_when(text) + (0 if ":" in text else whole_date)
        except ValueError as error:
            raise BadKey(f"{path}.{key}", str(error)) from None
    return fields


def _flattened(table: dict[str, Any]) -> Iterator[tuple[str, object]]:
    """Yields settings under their dotted names: TOML reads ``k9.size = 1`` as a table ``k9``."""
    for name, value in table.items():
        if isinstance(value, dict):
            yield from ((f"{name}.{inner}", item) for inner, item in value.items())
        else:
            yield name, as_text(value)


def find_programme(name: str, base: Path = Path()) -> ProgrammeFile:
    """Finds a programme by its id, or by the path of a file."""
    if name in shipped_ids():
        return shipped(name)
    if not name.endswith(".toml") and not (base / name).is_file():
        cause = _(
            "unknown programme {name}: give the path of a programme file, or one of {ids}",
            name=shown(name),
            ids=listed(shipped_ids()),
        )
        raise InputError(cause)
    return _parsed(whole_text(Source.of(base / name, name), capacity.TOML_BYTES), name)


#: Every question looks up all the folder's programmes.
_parsed = lru_cache(maxsize=16)(ProgrammeFile)
