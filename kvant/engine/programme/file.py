"""A programme file, its settings and its editions."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import date
from functools import cache, lru_cache
from importlib.resources import files
from itertools import product
from math import prod

from attrs import asdict, evolve, field, frozen

from kvant.common.errors import InputError, listed, shown
from kvant.common.findings import Finding
from kvant.common.words import _, joined, known
from kvant.engine.programme.limit_names import named_settings
from kvant.engine.programme.settings import OF_OPTIONS, Setting, imply_settings
from kvant.engine.programme.structure import as_text, check_format, structure
from kvant.engine.programme.terms import BadKey, Edition, Instrument, WrittenEdition
from kvant.engine.programme.toml_text import line_of, parse_toml
from kvant.engine.programme.trees import (
    Tree,
    check_depth,
    editions_as_written,
    fill,
    leave_out,
    with_shared_quanta,
)

FORMAT = 1
MOST_COMBINATIONS = 256
_LIMIT_KEYS = "a|b|spread_percent|spread|limit|constants"
_Values = Mapping[str, str | None]


@frozen(kw_only=True)
class _Head:
    id: str
    title: str = ""
    source: str = ""
    settings: dict[str, Setting] = field(factory=dict)

    def __attrs_post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z0-9][\w.-]{0,63}", self.id, re.ASCII):
            raise BadKey("id", _("must be up to 64 letters, digits, dots and dashes"))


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
        numbers = {int(k) for edition in self.editions for k in edition.instruments}
        every = sorted({*numbers, *self.left_out})
        for k in asked:
            if k not in every:
                cause = _("{id} has no instrument {k}; it has {all}", id=self.id, k=k, all=listed(every))
                raise InputError(cause)
        return sorted(numbers & set(asked or numbers))

    def terms_of(self, instruments: Iterable[int]) -> list[tuple[int, Instrument]]:
        """The instruments' terms in every edition."""
        return [(k, one) for e in self.editions for k, one in e.instruments.items() if k in instruments]

    def concerns(self, setting: str, instruments: Iterable[int]) -> bool:
        """Whether a setting bears on any of some instruments."""
        k = self.file.settings[setting].instrument or self.file.only_user(setting)
        return k is None or k in instruments

    def assumptions(self, instruments: Iterable[int], *, pay: bool) -> Iterator[Finding]:
        """What was left out or assumed, and which setting supplies it."""
        missing: dict[str, list[str]] = {}
        assumed = []
        for name, setting in self.file.settings.items():
            concerns = self.concerns(name, instruments)
            if name in self.chosen or not concerns or (setting.affects == "pay" and not pay):
                continue
            if setting.default is None and setting.unset:
                missing.setdefault(setting.unset, []).append(name)
            elif setting.assumed:
                assumed.append(f"{name}={setting.default}")
        if missing:
            each = (
                _("{what} (set {names})", what=known(what), names=listed(by)) for what, by in missing.items()
            )
            yield Finding("missing_setting", joined("; ", each))
        if assumed:
            example = _("{settings}; set each to confirm or change it", settings=listed(assumed))
            yield Finding("assumed_setting", example)


class ProgrammeFile:
    """A programme file as written, checked with its default settings."""

    def __init__(self, text: str, name: str) -> None:
        self.text, self.name = text, name
        self.made_from = text, name
        document = parse_toml(text, name)
        check_format(document, name, FORMAT)
        del document["format"]
        try:
            check_depth(document, "")
            keys = ("id", "title", "source", "settings")
            head = structure({key: document.pop(key) for key in keys if key in document}, _Head)
            self.id, self.title, self.source, self.settings = head.id, head.title, head.source, head.settings
            changes = document.pop("editions", [])
            self._written = editions_as_written(document, changes)
            #: Each edition whole, with ``$name`` still standing for settings.
            self.trees = [with_shared_quanta(tree) for tree in self._written]
        except BadKey as fault:
            raise self._error(fault.key, str(fault)) from None
        imply_settings(self.trees, self.settings)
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
                names = listed(sorted(self.settings, key=lambda other: (other in OF_OPTIONS, other)))
                cause = _(
                    "unknown setting {name}; {id} has {names}", name=shown(name), id=self.id, names=names
                )
                raise InputError(cause, code="bad_setting", subject=name)
            choices = self.settings[name].choices
            spelt[name] = next((choice for choice in choices if choice.lower() == value.lower()), value)
            if choices and spelt[name] not in choices:
                about = {"name": name, "choices": listed(choices), "value": shown(value)}
                cause = _("setting {name}: must be one of {choices}, not {value}", **about)
                raise InputError(cause, code="bad_setting", subject=name)
        return self._resolved(tuple(spelt.items()))

    def _resolve(self, chosen: dict[str, str]) -> Programme:
        values = {name: chosen.get(name, setting.default) for name, setting in self.settings.items()}
        editions: list[Edition] = []
        left_out: dict[int, str] = {}
        listed_so_far: set[int] = set()
        for number, tree in enumerate(self.trees):
            used: dict[str, str] = {}
            try:
                edition, unknown = self._edition(tree, values, used)
                left_out |= unknown
                listed_so_far |= {*edition.instruments, *left_out}
                _check_edition(edition, editions, listed_so_far)
                self._check_unset(used, values)
                others = self._other_readings(tree, values, used)
            except BadKey as fault:
                raise self._blame(fault, number, used, chosen) from None
            editions.append(evolve(edition, other_readings=others))
            self._uses = self._uses | used.items()
        return Programme(file=self, chosen=chosen, editions=tuple(editions), left_out=left_out)

    def _edition(self, tree: Tree, values: _Values, used: dict[str, str]) -> tuple[Edition, dict[int, str]]:
        """Returns an edition under some settings, and the instruments left out. ``used`` gains their keys."""
        filled = fill(tree, values, "", used)
        named = named_settings(tree, self.settings, values, used)
        unset = [key.split(".") for key, name in used.items() if values[name] is None]
        left_out = leave_out(filled, unset)
        written = structure(filled, WrittenEdition)
        return Edition(**asdict(written, recurse=False), settings=named), left_out

    def _other_readings(self, tree: Tree, values: _Values, used: dict[str, str]) -> dict[int, list[Edition]]:
        """Returns each instrument's terms under the other choices of the open readings of its limit."""
        others = defaultdict(list)
        for k, instrument in tree["instruments"].items():
            alone = tree | {"instruments": {k: instrument}}
            for choices in self._choices_for_limit(k, used):
                if choices.items() <= values.items():
                    continue
                with suppress(BadKey):  # Such a choice is refused when somebody makes it.
                    edition, _left_out = self._edition(alone, {**values, **choices}, {})
                    for number in edition.instruments:
                        others[int(number)].append(edition)
        return dict(others)

    def _choices_for_limit(self, k: str, used: dict[str, str]) -> list[dict[str, str]]:
        """Returns each combination of the readings that an instrument's limits rest on."""
        own = rf"instruments\.{re.escape(k)}\.(quanta\.\w+\.)?({_LIMIT_KEYS})(\.|$)"
        names = {name for key, name in used.items() if key == "quoting.floor" or re.match(own, key)}
        readings = {name: choices for name, choices in self.readings.items() if name in names}
        if prod(map(len, readings.values())) > MOST_COMBINATIONS:
            cause = _("its limit has more combinations of readings than {limit}", limit=MOST_COMBINATIONS)
            raise BadKey(f"instruments.{k}", cause)
        return [dict(zip(readings, choices, strict=True)) for choices in product(*readings.values())]

    def _check_unset(self, used: Mapping[str, str], values: _Values) -> None:
        for key, name in used.items():
            if values[name] is None and not self.settings[name].unset and not key.startswith("rating."):
                raise BadKey(f"settings.{name}.unset", _("must say what is left out while there is no value"))

    def _blame(self, fault: BadKey, edition: int, used: dict[str, str], chosen: dict[str, str]) -> InputError:
        """An error that names the setting if one supplied the value, else the key in the file."""
        table = fault.key.rpartition(".")[0]
        suspects = [used.get(fault.key), *(name for key, name in used.items() if key.startswith(table))]
        if name := next((name for name in suspects if name in chosen), None):
            cause = str(fault) if used.get(fault.key) == name else joined(" ", [fault.key, fault])
            cause = _("setting {name}={value}: {cause}", name=name, value=chosen[name], cause=cause)
            return InputError(cause, code="bad_setting", subject=name)
        if fault.key in used and self.settings[used[fault.key]].default is not None:
            cause = _("{cause} (used as {key})", cause=fault, key=fault.key)
            return self._error(f"settings.{used[fault.key]}.default", cause)
        key = fault.key
        shared = re.match(r"instruments\.(\w+)\.(quanta\..*)", key)
        if shared and "quanta" not in self._written[edition]["instruments"].get(shared[1], ["quanta"]):
            key = shared[2]
        return self._error(f"editions.{edition}.{key}" if edition else key, str(fault))

    def _error(self, key: str, cause: str) -> InputError:
        return InputError(joined(": ", [key, cause]), self.name, line_of(self.text, key), "bad_programme")


def shipped_ids() -> list[str]:
    return sorted(
        file.name.removesuffix(".toml") for file in files(__package__).joinpath("shipped").iterdir()
    )


@cache
def shipped(programme_id: str) -> ProgrammeFile:
    if programme_id not in shipped_ids():
        about = {"id": shown(programme_id), "ids": listed(shipped_ids())}
        cause = _("unknown programme {id}; the programmes are {ids}", **about)
        raise InputError(cause)
    name = f"{programme_id}.toml"
    return ProgrammeFile(files(__package__).joinpath("shipped", name).read_text("utf-8"), name)


def figures(tree: Tree, prefix: str = "", clause: str = "") -> Iterator[tuple[str, str, str]]:
    """Each figure of an edition as (dotted key, value, the clause of its nearest table)."""
    clause = known(as_text(tree.get("clause", clause)))
    for name, value in tree.items():
        key = prefix + name
        if name == "clause":
            continue
        if isinstance(value, dict):
            yield from figures(value, f"{key}.", clause)
        elif name in ("calls", "puts"):
            yield key, ", ".join(map(_rung_text, value)), clause
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            yield from figures({str(n): item for n, item in enumerate(value, 1)}, f"{key}.", clause)
        else:
            yield key, as_text(value).lower() if isinstance(value, bool) else as_text(value), clause


def _rung_text(rung: Tree) -> str:
    sizes = as_text(rung["size"]).replace(",", " / ")
    return f"{as_text(rung['offset'])}: {sizes}"


def _check_edition(edition: Edition, earlier: list[Edition], instruments: set[int]) -> None:
    if not instruments:
        raise BadKey("instruments", _("needs at least one instrument"))
    if earlier and (edition.effective or date.min) <= (earlier[-1].effective or date.min):
        raise BadKey("effective", _("must be later than that of the edition before"))
    for key, named in edition.named_instruments().items():
        if named - instruments:
            cause = _("names instrument {k}, which the programme lacks", k=min(named - instruments))
            raise BadKey(key, cause)
