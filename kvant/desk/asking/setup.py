"""What every question starts from: a folder, a programme with its settings, and what was asked for."""

import copy
import re
from collections.abc import Collection, Container, Iterable, Mapping
from datetime import date
from pathlib import Path

from attrs import evolve, field, frozen

from kvant.common.errors import InputError, listed, shown
from kvant.common.findings import Finding
from kvant.common.words import _, joined, known
from kvant.desk.asking.agreements import agreements_of, choose_programmes
from kvant.desk.documents import SettingValue
from kvant.engine.market.published import Market
from kvant.engine.obligations.windows import calendar_of, contracts_of
from kvant.engine.programme.file import Programme, ProgrammeFile, shipped, shipped_ids
from kvant.engine.programme.terms import Edition
from kvant.feeds import config
from kvant.feeds.config import Agreement, Config
from kvant.feeds.folder import Folder
from kvant.feeds.ownership import Coverage, Ownership


@frozen(kw_only=True)
class Choice:
    """What was typed. It goes before ``kvant.toml``. An instrument is its k, or an asset."""

    instruments: tuple[int | str, ...] = ()
    #: Narrows what is shown, and changes no figure.
    shown: tuple[int | str, ...] = ()
    accounts: tuple[str, ...] = ()
    settings: Mapping[str, str] = field(factory=dict)
    since: date | None = None

    def among(self, files: Collection[ProgrammeFile], file: ProgrammeFile) -> "Choice":
        """Returns the part that concerns one of some programmes: a setting goes to those that have it."""
        if self.instruments and len(files) > 1:
            ids = listed(one.id for one in files)
            raise InputError(_("say with --programme whose instruments those are: {ids}", ids=ids))
        of_others = {name for one in files for name in one.settings} - file.settings.keys()
        return evolve(self, settings={n: value for n, value in self.settings.items() if n not in of_others})


def parse_settings(assignments: Iterable[str]) -> dict[str, str]:
    settings = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not equals or not value.strip():
            raise InputError(
                _("a setting is written name=value, not {typed}", typed=shown(assignment)), code="bad_setting"
            )
        settings[name.strip()] = value.strip()
    return settings


def agreement_for(file: ProgrammeFile, root: Path, stored: Config) -> Agreement | None:
    """Returns what ``kvant.toml`` says of a programme. A file that names none speaks of any."""
    signed = agreements_of(root, stored)
    if not signed:
        return stored
    return signed[file.id].agreement if file.id in signed else None


def programmes_asked(
    name: str | None, root: Path, stored: Config, choice: Choice
) -> list[tuple[Programme, list[int]]]:
    """Returns the programme that was named, or else all the folder's, each with its instruments."""
    files = choose_programmes(name, root, stored)
    asked = []
    for file in files:
        agreement = agreement_for(file, root, stored) or Agreement()
        programme = resolve(file, agreement, choice.among(files, file).settings)
        instruments = agreed(programme, choice.instruments) or agreement.instruments
        asked.append((programme, programme.instruments(instruments)))
    return asked


def resolve(file: ProgrammeFile, settings: Agreement, typed: Mapping[str, str]) -> Programme:
    """Applies the stored and the typed settings. A folder that names no programme may have others'."""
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


class Setup:
    """A folder under a programme. ``findings`` are the folder's own, and every answer carries them."""

    def __init__(
        self, folder: Folder, file: ProgrammeFile, choice: Choice, findings: Iterable[Finding] = ()
    ) -> None:
        self.folder, self.choice = folder, choice
        agreement = agreement_for(file, folder.root, folder.config)
        self.is_configured = agreement is not None
        #: The programme's agreement. One that has none still has the folder's groups.
        self.stored = stored = agreement or Agreement(groups=folder.config.groups)
        #: The first trading day that the log covers.
        self.since = choice.since or stored.since
        self.programme = resolve(file, stored, choice.settings)
        self.asked = agreed(self.programme, choice.instruments) or tuple(stored.instruments)
        self.instruments = self.programme.instruments(self.asked)
        self.market = folder.market()
        self.calendar = calendar_of(self.programme, self.market)
        self.findings = (*findings, *folder.findings())
        signed = folder.config.every_agreement()
        if agreement is None and any(one.settings or one.instruments or one.since for one in signed):
            self.findings += (Finding("config_not_applied", listed(one.programme for one in signed)),)
        self.vouched = [span for span in folder.config.vouched if span.programme in (None, file.id)]
        #: Tells the rows of the folder's other agreements, if it has any.
        self.ownership = self._ownership() if agreement and len(signed) > 1 else None

    def _ownership(self) -> Ownership:
        others = tuple(
            Coverage.of(resolve(file, agreement, {}), agreement.accounts)
            for file, agreement in agreements_of(self.folder.root, self.folder.config).values()
            if file.id != self.programme.id
        )
        own = Coverage.of(self.programme, self.choice.accounts or self.stored.accounts)
        return Ownership(own, others, frozenset(key for key, _day, _board in self.market.volumes))

    @property
    def made_from(self) -> object:
        """All its attributes, with the folder's settings in place of the folder."""
        return vars(self) | {"folder": self.folder.config}

    def known_span(self, month: date) -> tuple[int, int]:
        """Returns the moments whose trading day is in the month, and not before ``since``."""
        start_ns, end_ns = self.calendar.month_span(month)
        if self.since is not None:
            start_ns = min(max(start_ns, self.calendar.span(self.since)[0]), end_ns)
        return start_ns, end_ns

    def until(self, moment: int) -> "Setup":
        """Returns a copy without findings and later marks, so that these do not change its key."""
        return self.changed(market=self.market.memory.call(Market.until, self.market, moment), findings=())

    def changed(self, **changes: object) -> "Setup":
        """Returns a copy with some attributes replaced."""
        other = copy.copy(self)
        vars(other).update(changes)
        return other

    def with_settings(self, settings: Mapping[str, str]) -> "Setup":
        choice = evolve(self.choice, settings={**self.choice.settings, **settings})
        return Setup(self.folder, self.programme.file, choice, self.findings)

    def require_contracts(self) -> None:
        assets = sorted({one.asset for _k, one in self.programme.terms_of(self.instruments) if one.asset})
        if assets and not self.market.listing.contracts:
            raise self.folder.lacks(
                _("contracts of {assets}, which kvant fetch downloads", assets=listed(assets))
            )

    @property
    def board(self) -> str | None:
        """The only board that counts, if the programme names one."""
        rating = self.programme.editions[-1].rating
        return (rating.board or None) if rating else None

    def listed_instruments(self) -> list[int]:
        terms = self.programme.terms_of(self.instruments)
        return sorted({k for k, one in terms if contracts_of(one, self.market)})

    def awaiting_settings(self, assets: Container[str]) -> list[int]:
        """Returns the instruments that lack a setting: of those asked for, or else of these assets."""
        left_out = self.programme.left_out.items()
        return [k for k, asset in left_out if (k in self.asked if self.asked else asset.upper() in assets)]


def instruments_named(programme: Programme, name: int | str) -> list[int]:
    """Returns the instrument with a number, or all those of an asset."""
    if re.fullmatch(r"[-+]?[0-9]{1,18}", str(name).strip()):
        programme.instruments([int(name)])
        return [int(name)]
    assets = {k: one.asset or "" for k, one in programme.terms_of(programme.instruments())} | dict(
        programme.left_out
    )
    named = sorted(k for k, asset in assets.items() if asset and asset.upper() == str(name).strip().upper())
    if not named:
        every = listed([*sorted(assets), *sorted(set(filter(None, assets.values())))])
        raise InputError(
            _("{id} has no instrument {k}; it has {all}", id=programme.id, k=shown(name), all=every)
        )
    return named


def agreed(programme: Programme, names: Iterable[int | str]) -> tuple[int, ...]:
    """Returns an agreement's instruments. They set the divisor, so an asset must stand for just one."""
    instruments: list[int] = []
    for name in names:
        if len(named := instruments_named(programme, name)) > 1:
            titles = names_of(programme)
            each = listed(_("k={k} ({name})", k=k, name=titles[str(k)]) for k in named)
            cause = _(
                "{asset} has several instruments, and the divisor depends on which are yours: {each}. "
                "Name each by its k, or use --show to narrow only what is shown",
                asset=name,
                each=each,
            )
            raise InputError(cause, subject="instrument")
        instruments += named
    return tuple(instruments)


def names_of(programme: Programme) -> dict[str, str]:
    named = {k: one.title for k, one in programme.terms_of(programme.instruments())} | dict(
        programme.left_out
    )
    return {str(k): name for k, name in sorted(named.items())}


def setting_values(programme: Programme) -> list[SettingValue]:
    def origin(name: str) -> str:
        setting = programme.file.settings[name]
        unchosen = (
            "not in the text" if setting.default is None else "assumed" if setting.assumed else "default"
        )
        return "set" if name in programme.chosen else unchosen

    return [
        {"name": name, "value": programme.value(name), "origin": origin(name), "about": known(setting.about)}
        for name, setting in programme.file.settings.items()
    ]


def edition_name(edition: Edition) -> str:
    names = [known(edition.edition), _("from {date}", date=edition.effective) if edition.effective else ""]
    return joined(", ", filter(None, names)) or _("undated")
