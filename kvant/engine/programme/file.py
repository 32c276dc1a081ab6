"""A programme file, its settings and its editions."""

import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

from attrs import field, frozen

from kvant.common.errors import InputError, listed, shown
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.engine.programme.structure import as_text, check_format, line_of, parse_toml, structure
from kvant.engine.programme.terms import BadKey, Edition, Instrument, Setting

FORMAT = 1
Tree = dict[str, Any]
#: Tables of an instrument that do without an unset figure. Any other leaves the instrument out.
_OPTIONAL = ("fixed", "volatility", "rebate_rate")
_DEEPEST = 12
#: Keys of ``quoting`` that are settings of every programme of options, unless its file speaks of them.
_OF_OPTIONS = {
    "sampling": Setting(
        about=_("The central strike and IV follow every mark, or are taken from the settlements alone."),
        choices=("latest", "daily"),
        default="latest",
    ),
    "missing_iv": Setting(
        about=_("A strike with no price has no limit, or takes its IV from the series' other strikes."),
        choices=("refuse", "interpolate"),
        default="refuse",
        reading=False,
    ),
}


@frozen(kw_only=True)
class _Head:
    id: str
    title: str = ""
    source: str = ""
    settings: dict[str, Setting] = field(factory=dict)

    def __attrs_post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z0-9][\w.-]{0,63}", self.id, re.ASCII):
            raise BadKey("id", "must be up to 64 letters, digits, dots and dashes")


@frozen(kw_only=True, eq=False)
class Programme:
    """A programme with its settings applied."""

    file: "ProgrammeFile"
    chosen: Mapping[str, str]
    editions: tuple[Edition, ...]
    #: Instruments that cannot be worked out until a setting is given, with their assets.
    left_out: Mapping[int, str]

    @property
    def id(self) -> str:
        return self.file.id

    @property
    def reward(self) -> str:
        """The kind of reward that decides how its month is put together."""
        instruments = (one for edition in self.editions for one in edition.instruments.values())
        kinds = (quantum.reward for one in instruments for quantum in one.quanta.values())
        return next(kinds, "rating" if self.editions[0].rating else "futures")

    @property
    def has_contracts(self) -> bool:
        """In repo there are none: its symbols are those of the log, and each date stands alone."""
        return self.editions[0].rating is None

    def edition_on(self, trading_day: date) -> Edition | None:
        in_force = [e for e in self.editions if e.effective is None or e.effective <= trading_day]
        return in_force[-1] if in_force else None

    def value(self, name: str) -> str | None:
        return self.chosen.get(name, self.file.settings[name].default)

    def instruments(self, asked: Iterable[int] = ()) -> list[int]:
        """The instruments asked for, or all, less those left out."""
        known = {int(k) for edition in self.editions for k in edition.instruments}
        every = sorted({*known, *self.left_out})
        for k in asked:
            if k not in every:
                raise InputError(
                    _("{id} has no instrument {k}; it has {all}", id=self.id, k=k, all=listed(every))
                )
        return sorted(known & set(asked or known))

    def terms_of(self, instruments: Iterable[int]) -> list[tuple[int, Instrument]]:
        """The instruments' terms in every edition."""
        return [(k, one) for e in self.editions for k, one in e.instruments.items() if k in instruments]

    def assumptions(self, instruments: Iterable[int], *, pay: bool) -> Iterator[Finding]:
        """What was left out or assumed, and which setting supplies it."""
        missing: dict[str, list[str]] = {}
        assumed = []
        for name, setting in self.file.settings.items():
            k = setting.instrument or self.file.only_user(name)
            concerns = k is None or k in instruments
            if name in self.chosen or not concerns or (setting.affects == "pay" and not pay):
                continue
            if setting.default is None and setting.unset:
                missing.setdefault(setting.unset, []).append(name)
            elif setting.assumed:
                assumed.append(f"{name}={setting.default}")
        if missing:
            yield Finding(
                "missing_setting", "; ".join(f"{what} (set {listed(by)})" for what, by in missing.items())
            )
        if assumed:
            yield Finding("assumed_setting", f"{listed(assumed)}; set each to confirm or change it")


class ProgrammeFile:
    """A programme file as written, checked with its default settings."""

    def __init__(self, text: str, name: str) -> None:
        self.text, self.name = text, name
        document = parse_toml(text, name)
        check_format(document, name, FORMAT)
        del document["format"]
        try:
            _check_depth(document, "")
            keys = ("id", "title", "source", "settings")
            head = structure({key: document.pop(key) for key in keys if key in document}, _Head)
            self.id, self.title, self.source, self.settings = head.id, head.title, head.source, head.settings
            changes = document.pop("editions", [])
            self._written = _editions_as_written(document, changes)
            #: Each edition whole, with ``$name`` still standing for settings.
            self.trees = [_with_shared_quanta(tree) for tree in self._written]
        except BadKey as fault:
            raise self._error(fault.key, str(fault)) from None
        self._imply_settings()
        self._uses: set[tuple[str, str]] = set()
        self._default = self._resolve({})
        self._resolved = lru_cache(64)(lambda chosen: self._resolve(dict(chosen)))

    @property
    def readings(self) -> dict[str, tuple[str, ...]]:
        """The points that the text does not settle, each with its choices."""
        return {
            name: setting.choices
            for name, setting in self.settings.items()
            if setting.choices and setting.reading
        }

    def only_user(self, setting: str) -> int | None:
        """The one instrument whose terms use a setting, if nothing else does."""
        homes = {tuple(key.split(".")[:2]) for key, name in self._uses if name == setting}
        home, k = (*min(homes), "")[:2] if len(homes) == 1 else ("", "")
        return int(k) if home == "instruments" else None

    def resolve(self, chosen: Mapping[str, str] | None = None) -> Programme:
        if not chosen:
            return self._default
        spelt = {}
        for name, value in sorted(chosen.items()):
            if name not in self.settings:
                names = listed(sorted(self.settings, key=lambda other: (other in _OF_OPTIONS, other)))
                cause = _(
                    "unknown setting {name}; {id} has {names}", name=shown(name), id=self.id, names=names
                )
                raise InputError(cause, code="bad_setting", subject=name)
            choices = self.settings[name].choices
            spelt[name] = next((choice for choice in choices if choice.lower() == value.lower()), value)
            if choices and spelt[name] not in choices:
                raise InputError(
                    f"setting {name}: must be one of {listed(choices)}, not {shown(value)}",
                    code="bad_setting",
                    subject=name,
                )
        return self._resolved(tuple(spelt.items()))

    def _imply_settings(self) -> None:
        quotings = [tree.get("quoting", {}) for tree in self.trees]
        tables = [tree["instruments"] for tree in self.trees if isinstance(tree.get("instruments"), dict)]
        keys = {key for table in tables for one in table.values() if isinstance(one, dict) for key in one}
        if not keys & {"calls", "puts"} or not all(isinstance(quoting, dict) for quoting in quotings):
            return
        for name, setting in _OF_OPTIONS.items():
            if name not in self.settings and name not in quotings[0]:
                self.settings[name] = setting
                for tree in self.trees:
                    tree["quoting"] = dict(tree.get("quoting", {}))
                    tree["quoting"].setdefault(name, f"${name}")

    def _resolve(self, chosen: dict[str, str]) -> Programme:
        values = {name: chosen.get(name, setting.default) for name, setting in self.settings.items()}
        editions: list[Edition] = []
        left_out: dict[int, str] = {}
        listed_so_far: set[int] = set()
        for number, tree in enumerate(self.trees):
            used: dict[str, str] = {}
            try:
                filled = _fill(tree, values, "", used)
                unset = [key.split(".") for key, name in used.items() if values[name] is None]
                left_out |= _leave_out(filled, unset)
                edition = structure(filled, Edition)
                listed_so_far |= {*edition.instruments, *left_out}
                _check_edition(edition, editions, listed_so_far)
                self._check_unset(used, values)
            except BadKey as fault:
                raise self._blame(fault, number, used, chosen) from None
            editions.append(edition)
            self._uses = self._uses | used.items()
        return Programme(file=self, chosen=chosen, editions=tuple(editions), left_out=left_out)

    def _check_unset(self, used: Mapping[str, str], values: Mapping[str, str | None]) -> None:
        for key, name in used.items():
            if values[name] is None and not self.settings[name].unset and not key.startswith("rating."):
                raise BadKey(f"settings.{name}.unset", "must say what is left out while there is no value")

    def _blame(self, fault: BadKey, edition: int, used: dict[str, str], chosen: dict[str, str]) -> InputError:
        """An error that names the setting if one supplied the value, else the key in the file."""
        table = fault.key.rpartition(".")[0]
        suspects = [used.get(fault.key), *(name for key, name in used.items() if key.startswith(table))]
        if name := next((name for name in suspects if name in chosen), None):
            about = "" if used.get(fault.key) == name else f"{fault.key} "
            return InputError(
                f"setting {name}={chosen[name]}: {about}{fault}", code="bad_setting", subject=name
            )
        if fault.key in used and self.settings[used[fault.key]].default is not None:
            return self._error(f"settings.{used[fault.key]}.default", f"{fault} (used as {fault.key})")
        key = fault.key
        shared = re.match(r"instruments\.(\w+)\.(quanta\..*)", key)
        if shared and "quanta" not in self._written[edition]["instruments"].get(shared[1], ["quanta"]):
            key = shared[2]
        return self._error(f"editions.{edition}.{key}" if edition else key, str(fault))

    def _error(self, key: str, cause: str) -> InputError:
        return InputError(f"{key}: {cause}", self.name, line_of(self.text, key), "bad_programme")


def shipped_ids() -> list[str]:
    return sorted(
        file.name.removesuffix(".toml") for file in files(__package__).joinpath("shipped").iterdir()
    )


@cache
def shipped(programme_id: str) -> ProgrammeFile:
    if programme_id not in shipped_ids():
        raise InputError(
            f"unknown programme {shown(programme_id)}; the programmes are {listed(shipped_ids())}"
        )
    name = f"{programme_id}.toml"
    return ProgrammeFile(files(__package__).joinpath("shipped", name).read_text("utf-8"), name)


def figures(tree: Tree, prefix: str = "", clause: str = "") -> Iterator[tuple[str, str, str]]:
    """Each figure of an edition as (dotted key, value, the clause of its nearest table)."""
    clause = tree.get("clause", clause)
    for name, value in tree.items():
        key = prefix + name
        if name == "clause":
            continue
        if isinstance(value, dict):
            yield from figures(value, f"{key}.", clause)
        elif name in ("calls", "puts"):
            yield key, ", ".join(f"{as_text(rung['offset'])}: {rung['size']}" for rung in value), clause
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            yield from figures({str(n): item for n, item in enumerate(value, 1)}, f"{key}.", clause)
        else:
            yield key, as_text(value).lower() if isinstance(value, bool) else as_text(value), clause


def _check_depth(value: object, key: str) -> None:
    if key.count(".") > _DEEPEST:
        raise BadKey(key[1:], "is nested too deeply")
    items = (
        value.items() if isinstance(value, dict) else enumerate(value, 1) if isinstance(value, list) else ()
    )
    for name, item in items:
        _check_depth(item, f"{key}.{name}")


def _editions_as_written(base: Tree, changes: object) -> list[Tree]:
    """Each edition changes the one before it."""
    if not isinstance(changes, list) or not all(isinstance(change, dict) for change in changes):
        raise BadKey("editions", "must be tables, each headed [[editions]]")
    written = [base]
    for number, change in enumerate(changes, 1):
        if "effective" not in change:
            raise BadKey(f"editions.{number}.effective", "is missing")
        written.append(_merge(written[-1], {"edition": ""} | change))
    return written


def _with_shared_quanta(tree: Tree) -> Tree:
    """Instruments without quanta of their own get the programme's; withdrawn ones are dropped."""
    tree = dict(tree)
    shared = tree.pop("quanta", None)
    if isinstance(tree.get("instruments"), dict):
        tree["instruments"] = {
            k: {"quanta": shared} | one if shared and isinstance(one, dict) else one
            for k, one in tree["instruments"].items()
            if not (isinstance(one, dict) and one.get("withdrawn") is True)
        }
    return tree


def _merge(old: Tree, new: Tree) -> Tree:
    return old | {
        key: _merge(old[key], value) if isinstance(value, dict) and isinstance(old.get(key), dict) else value
        for key, value in new.items()
    }


def _fill(value: Any, values: Mapping[str, str | None], key: str, used: dict[str, str]) -> Any:
    """A copy with each ``$name`` replaced, and the keys of unset settings dropped."""
    if isinstance(value, dict):
        filled = {
            name: _fill(item, values, f"{key}.{name}".lstrip("."), used) for name, item in value.items()
        }
        return {name: item for name, item in filled.items() if item is not None}
    if isinstance(value, list):
        return [_fill(item, values, f"{key}.{n}", used) for n, item in enumerate(value, 1)]
    if isinstance(value, str) and value.startswith("$"):
        if value[1:] not in values:
            raise BadKey(key, f"refers to {shown(value)}, but there is no such table under [settings]")
        used[key] = value[1:]
        return values[value[1:]]
    return value


def _leave_out(tree: Tree, unset: list[list[str]]) -> dict[int, str]:
    assets = {}
    needy = {path[1] for path in unset if path[0] == "instruments" and path[2:3] and path[2] not in _OPTIONAL}
    for k in needy:
        if not (k.isascii() and k.isdigit() and len(k) < 9 and isinstance(tree["instruments"], dict)):
            raise BadKey(f"instruments.{k}", "must be a table with a number, such as [instruments.1]")
        table = tree["instruments"].pop(k)
        assets[int(k)] = str(table.get("asset", "")) if isinstance(table, dict) else ""
    return assets


def _check_edition(edition: Edition, earlier: list[Edition], instruments: set[int]) -> None:
    if not instruments:
        raise BadKey("instruments", "needs at least one instrument")
    if earlier and (edition.effective or date.min) <= (earlier[-1].effective or date.min):
        raise BadKey("effective", "must be later than that of the edition before")
    for key, named in edition.named_instruments().items():
        if named - instruments:
            raise BadKey(key, f"names instrument {min(named - instruments)}, which the programme lacks")
