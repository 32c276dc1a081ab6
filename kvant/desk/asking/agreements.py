"""A folder's agreements: the programmes that ``kvant.toml`` names, and what it says of each."""

from pathlib import Path
from typing import NamedTuple

from kvant.common.errors import InputError, listed
from kvant.common.words import _
from kvant.engine.programme.file import ProgrammeFile, shipped_ids
from kvant.engine.programme.terms import BadKey
from kvant.feeds import config
from kvant.feeds.config import Agreement, Config


class Signed(NamedTuple):
    """A programme that the desk is in, and its agreement."""

    file: ProgrammeFile
    agreement: Agreement


def agreements_of(root: Path, stored: Config) -> dict[str, Signed]:
    """Returns a folder's agreements by their programmes' ids, in the file's order; none if it names none."""
    found: dict[str, Signed] = {}
    for n, agreement in enumerate(stored.every_agreement(), 1):
        key = f"agreements.{n}.programme" if stored.agreements else "programme"
        try:
            file = config.find_programme(str(agreement.programme), root)
        except InputError as error:
            raise error if error.file else config.fault_in(root, BadKey(key, error.cause)) from None
        if file.id in found:
            cause = _("{id} is in an earlier agreement too; join the two, with a group for each", id=file.id)
            raise config.fault_in(root, BadKey(key, cause))
        found[file.id] = Signed(file, agreement)
    return found


def choose_programme(name: str | None, root: Path, stored: Config) -> ProgrammeFile:
    """Returns the programme that was named by its id or path, or else the folder's only one."""
    if name is not None and not stored.agreements:
        return config.find_programme(name)
    signed = agreements_of(root, stored)
    if name is not None:
        return signed[name].file if name in signed else config.find_programme(name)
    if len(signed) > 1:
        cause = _("this folder has several agreements; name one with --programme: {ids}", ids=listed(signed))
        raise InputError(cause, subject="programme")
    if not signed:
        cause = _(
            "name a programme with --programme or in kvant.toml: a file, or one of {ids}",
            ids=listed(shipped_ids()),
        )
        raise InputError(cause)
    return next(iter(signed.values())).file


def choose_programmes(name: str | None, root: Path, stored: Config) -> list[ProgrammeFile]:
    """Returns the programme that was named, or else all the folder's."""
    if name is None and stored.agreements:
        return [one.file for one in agreements_of(root, stored).values()]
    return [choose_programme(name, root, stored)]
