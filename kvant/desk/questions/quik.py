"""Setting up the script for QUIK from a folder's programmes, instruments and accounts."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from kvant.common.errors import InputError, listed
from kvant.common.language import Language
from kvant.common.words import _
from kvant.desk.asking.agreements import choose_programmes
from kvant.desk.asking.setup import Choice, agreed, agreement_for, resolve
from kvant.engine.programme.file import Programme
from kvant.feeds import config
from kvant.feeds.recorders.quik import write_script


class WrittenScript(NamedTuple):
    """Where the script is, and what it records. With no accounts, it records all."""

    path: Path
    assets: list[str]
    accounts: list[str]
    #: What to do for the programmes that it cannot record, if there are any.
    advice: str | None


def set_up_script(root: Path, name: str | None, choice: Choice, language: Language) -> WrittenScript:
    """Writes the script into a folder, for the programme that was named or else for all the folder's."""
    stored = config.read_config(root)
    files = choose_programmes(name, root, stored)
    assets: dict[str, bool] = {}
    accounts: list[list[str]] = []
    unrecorded: list[str] = []
    for file in files:
        agreement = agreement_for(file, root, stored) or config.Agreement(groups=stored.groups)
        programme = resolve(file, agreement, choice.among(files, file).settings)
        if programme.has_contracts:
            instruments = agreed(programme, choice.instruments) or _instruments(programme, agreement)
            for asset, is_option in _assets(programme, instruments):
                assets[asset] = assets.get(asset, False) or is_option
            accounts.append(list(choice.accounts) or agreement.accounts)
        else:
            unrecorded.append(file.id)
    advice = _(
        "the script records only futures and options; for {id}, export QUIK's tables of orders and "
        "trades into the folder",
        id=listed(unrecorded),
    )
    if not accounts:
        raise InputError(advice)
    # An agreement that names no account has them all.
    named = list(dict.fromkeys(account for own in accounts for account in own)) if all(accounts) else []
    assets = dict(sorted(assets.items()))
    path = write_script(root, assets, named, language)
    return WrittenScript(path, list(assets), named, advice if unrecorded else None)


def _instruments(programme: Programme, agreement: config.Agreement) -> list[int]:
    """Returns those of all an agreement's groups. A group that names none may have any of the programme's."""
    usual: Sequence[int] = agreement.instruments or [*programme.instruments(), *programme.left_out]
    of_groups = [group.instruments or usual for group in agreement.groups.values()] or [usual]
    return sorted({k for instruments in of_groups for k in instruments})


def _assets(programme: Programme, instruments: Sequence[int]) -> Iterator[tuple[str, bool]]:
    """Yields each instrument's asset and whether it is of options, even if it still lacks a setting."""
    for _k, terms in programme.terms_of(programme.instruments(instruments)):
        if terms.asset:
            yield terms.asset, terms.is_option
    has_options = any(terms.is_option for _k, terms in programme.terms_of(programme.instruments()))
    yield from ((asset, has_options) for k, asset in programme.left_out.items() if k in instruments)
