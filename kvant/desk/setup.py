"""What every question starts from: a folder, a programme with its settings, and what was asked for."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from attrs import field, frozen

from kvant.common.errors import InputError, listed, shown
from kvant.common.findings import Notes
from kvant.desk.documents import SettingValue
from kvant.engine.obligations.windows import calendar_of, contracts_of
from kvant.engine.programme.file import Programme, ProgrammeFile, shipped, shipped_ids
from kvant.engine.programme.terms import Edition
from kvant.feeds import config
from kvant.feeds.config import Config
from kvant.feeds.folder import Folder


@frozen(kw_only=True)
class Choice:
    """What was typed. It goes before ``kvant.toml``."""

    instruments: tuple[int, ...] = ()
    accounts: tuple[str, ...] = ()
    settings: Mapping[str, str] = field(factory=dict)


def parse_settings(assignments: Iterable[str]) -> dict[str, str]:
    found = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not equals or not value.strip():
            raise InputError(f"a setting is written name=value, not {shown(assignment)}")
        found[name.strip()] = value.strip()
    return found


def choose_programme(name: str | None, root: Path, stored: Config) -> ProgrammeFile:
    if name is not None:
        return config.find_programme(name)
    if stored.programme is None:
        raise InputError(
            f"name a programme with --programme or in {config.NAME}: a file, or one of "
            f"{listed(shipped_ids())}"
        )
    return config.find_programme(stored.programme, root)


def is_configured(file: ProgrammeFile, root: Path, stored: Config) -> bool:
    """Whether ``kvant.toml`` speaks of this programme: it names it, or names none."""
    return stored.programme is None or choose_programme(None, root, stored).id == file.id


def resolve(file: ProgrammeFile, settings: Config, typed: Mapping[str, str]) -> Programme:
    """A folder that names no programme may hold the settings of several."""
    stored = dict(settings.settings)
    if settings.programme is None and stored.keys() - file.settings.keys():
        others = {name for other in shipped_ids() for name in shipped(other).settings}
        stored = {
            name: value for name, value in stored.items() if name in file.settings or name not in others
        }
    try:
        return file.resolve(stored | dict(typed))
    except InputError as error:
        if error.subject in stored.keys() - typed.keys():
            error.file = config.NAME
        raise


class Desk:
    def __init__(
        self, folder: Folder, file: ProgrammeFile, choice: Choice, notes: Notes | None = None
    ) -> None:
        self.folder, self.choice = folder, choice
        #: Of the folder itself. Every answer adds its own to a copy.
        self.notes = Notes(*([notes] if notes else []))
        self.is_configured = is_configured(file, folder.root, folder.config)
        stored = folder.config if self.is_configured else Config()
        if not self.is_configured and (folder.config.settings or folder.config.instruments):
            self.notes.add("config_not_applied", str(folder.config.programme))
        self.programme = resolve(file, stored, choice.settings)
        self.asked: tuple[int, ...] = choice.instruments or stored.instruments
        self.instruments = self.programme.instruments(self.asked)
        self.notes.merge(folder.findings())
        self.market = folder.market()
        self.calendar = calendar_of(self.programme, self.market)

    def require_contracts(self) -> None:
        assets = sorted({one.asset for _, one in self.programme.terms_of(self.instruments) if one.asset})
        if assets and not self.market.listing.contracts:
            raise self.folder.lacks(f"contracts of {listed(assets)}, which kvant fetch downloads")

    def listed_instruments(self) -> list[int]:
        terms = self.programme.terms_of(self.instruments)
        return sorted({k for k, one in terms if contracts_of(one, self.market)})


def setting_values(programme: Programme) -> list[SettingValue]:
    def origin(name: str) -> str:
        setting = programme.file.settings[name]
        unchosen = (
            "not in the text" if setting.default is None else "assumed" if setting.assumed else "default"
        )
        return "set" if name in programme.chosen else unchosen

    return [
        {"name": name, "value": programme.value(name), "origin": origin(name)}
        for name in programme.file.settings
    ]


def edition_name(edition: Edition) -> str:
    names = [edition.edition, f"from {edition.effective}" if edition.effective else ""]
    return ", ".join(filter(None, names)) or "undated"
