"""A programme file's tables as they were written, before they become records."""

from collections.abc import Mapping
from typing import Any

from kvant.common.errors import shown
from kvant.common.words import _
from kvant.engine.programme.terms import BadKey

Tree = dict[str, Any]
#: Tables of an instrument that do without an unset figure. Any other leaves the instrument out.
_OPTIONAL = ("fixed", "volatility", "rebate_rate")
_DEEPEST = 12
#: The keys that ``limit`` stands in place of.
_USUAL_LIMITS = {"a", "b", "spread_percent", "spread"}


def check_depth(value: object, key: str) -> None:
    """Refuses tables and lists that are nested too deeply."""
    if key.count(".") > _DEEPEST:
        raise BadKey(key[1:], _("is nested too deeply"))
    if isinstance(value, dict):
        for name, item in value.items():
            check_depth(item, f"{key}.{name}")
    elif isinstance(value, list):
        for number, item in enumerate(value, 1):
            check_depth(item, f"{key}.{number}")


def editions_as_written(base: Tree, changes: object) -> list[Tree]:
    """Returns each edition whole. As written, it has only its changes to the one before."""
    if not isinstance(changes, list) or not all(isinstance(change, dict) for change in changes):
        raise BadKey("editions", _("must be tables, each headed [[editions]]"))
    written = [base]
    for number, change in enumerate(changes, 1):
        if "effective" not in change:
            raise BadKey(f"editions.{number}.effective", _("is missing"))
        written.append(_merge(written[-1], {"edition": ""} | change))
    return written


def with_shared_quanta(tree: Tree) -> Tree:
    """Gives the programme's quanta to instruments that have none, and drops those that are withdrawn."""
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
    merged = dict(old)
    for key, value in new.items():
        if isinstance(value, dict) and isinstance(old.get(key), dict):
            earlier = old[key] if key == "constants" else _without_replaced_limit(old[key], value)
            value = _merge(earlier, value)
        merged[key] = value
    return merged


def _without_replaced_limit(old: Tree, new: Tree) -> Tree:
    """Drops the keys of a limit that an edition now gives in another way, since it cannot remove a key."""
    if new.keys() & _USUAL_LIMITS:
        return _without(old, {"limit"})
    if "limit" not in new:
        return old
    kept = _without(old, _USUAL_LIMITS)
    quanta = old.get("quanta")
    if "limit" not in old and isinstance(quanta, dict):
        kept["quanta"] = {
            q: _without(one, _USUAL_LIMITS) if isinstance(one, dict) else one for q, one in quanta.items()
        }
    return kept


def _without(table: Tree, keys: set[str]) -> Tree:
    return {key: value for key, value in table.items() if key not in keys}


def fill(value: Any, values: Mapping[str, str | None], key: str, used: dict[str, str]) -> Any:
    """A copy with each ``$name`` replaced, and the keys of unset settings dropped."""
    if isinstance(value, dict):
        filled = {name: fill(item, values, f"{key}.{name}".lstrip("."), used) for name, item in value.items()}
        return {name: item for name, item in filled.items() if item is not None}
    if isinstance(value, list):
        return [fill(item, values, f"{key}.{n}", used) for n, item in enumerate(value, 1)]
    if isinstance(value, str) and value.startswith("$"):
        if value[1:] not in values:
            cause = _("refers to {value}, but there is no such table under [settings]", value=shown(value))
            raise BadKey(key, cause)
        used[key] = value[1:]
        return values[value[1:]]
    return value


def leave_out(tree: Tree, unset: list[list[str]]) -> dict[int, str]:
    """Removes the instruments that need an unset figure, and returns their assets by k."""
    assets = {}
    needy = {path[1] for path in unset if path[0] == "instruments" and path[2:3] and path[2] not in _OPTIONAL}
    for k in needy:
        if not (k.isascii() and k.isdigit() and len(k) < 9 and isinstance(tree["instruments"], dict)):
            raise BadKey(f"instruments.{k}", _("must be a table with a number, such as [instruments.1]"))
        table = tree["instruments"].pop(k)
        assets[int(k)] = str(table.get("asset", "")) if isinstance(table, dict) else ""
    return assets
