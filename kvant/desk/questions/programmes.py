"""The programmes themselves: a list, one with each figure's clause, and the difference between two."""

from collections.abc import Iterable
from datetime import date

from kvant.common.errors import InputError
from kvant.common.findings import summed
from kvant.common.words import _, known
from kvant.desk.asking.setup import edition_name, setting_values
from kvant.desk.documents.folder import Figure, ProgrammeDetail, ProgrammeDiff, ProgrammeRow, Programmes
from kvant.engine.programme.file import Programme, ProgrammeFile, figures
from kvant.engine.rewards.kinds import REWARDS


def programmes(files: Iterable[ProgrammeFile]) -> Programmes:
    return {"programmes": [_summary(file.resolve()) for file in files], "warnings": []}


def show(programme: Programme) -> ProgrammeDetail:
    """Returns a programme's settings and figures; of a later edition, only the figures that it changes."""
    file = programme.file
    rows: list[Figure] = []
    before: dict[str, tuple[str, str]] = {}
    for edition, tree in zip(programme.editions, file.trees, strict=True):
        now = {
            key: (value, clause)
            for key, value, clause in figures(tree)
            if key not in ("edition", "effective")
        }
        for key in before | now:
            value, clause = now.get(key, ("(withdrawn)", ""))
            if before.get(key, (None,))[0] != value:
                setting = value[1:] if value.startswith("$") else None
                shown = programme.value(setting) if setting else value
                rows.append(
                    {
                        "edition": edition_name(edition),
                        "key": key,
                        "value": shown,
                        "setting": setting,
                        "clause": clause,
                    }
                )
        before = now
    return {
        **_summary(programme),
        "source": known(file.source),
        "settings": [
            {**one, "choices": list(file.settings[one["name"]].choices)} for one in setting_values(programme)
        ],
        "figures": rows,
        "warnings": summed(programme.assumptions([*programme.instruments(), *programme.left_out], pay=True)),
    }


def diff(old: ProgrammeFile, old_day: date | None, new: ProgrammeFile, new_day: date | None) -> ProgrammeDiff:
    """Returns the figures that differ between the editions in force on two dates; by default the last."""
    one, other = _flat(old, old_day), _flat(new, new_day)
    if old_day is None and new_day is None:
        for flat, file in ((one, old), (other, new)):
            earlier = enumerate(file.trees[:-1] if len(old.trees) > 1 and len(new.trees) > 1 else ())
            flat |= {f"edition {n}: {key}": value for n, tree in earlier for key, value, _ in figures(tree)}
    changed = [key for key in one | other if one.get(key) != other.get(key)]
    return {
        "differences": [{"key": key, "old": one.get(key), "new": other.get(key)} for key in changed],
        "warnings": [],
    }


def _flat(file: ProgrammeFile, day: date | None) -> dict[str, str]:
    programme = file.resolve()
    edition = programme.edition_on(day or date.max)
    if edition is None:
        raise InputError(_("{id} is not in effect on {date}", id=file.id, date=day))
    tree = file.trees[programme.editions.index(edition)]
    settings = {f"settings.{name}": setting.default or "(unset)" for name, setting in file.settings.items()}
    return {"id": file.id} | settings | {key: value for key, value, _ in figures(tree)}


def _summary(programme: Programme) -> ProgrammeRow:
    return {
        "id": programme.id,
        "title": known(programme.file.title),
        "rated": REWARDS[programme.reward].makers_compete,
        "instruments": sorted({*programme.instruments(), *programme.left_out}),
        "editions": list(map(edition_name, programme.editions)),
    }
