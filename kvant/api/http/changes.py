"""A document as its changes from an earlier one, so that a stream costs little."""

from typing import Any

#: The fields that tell apart the rows, or the windows, of a status.
_IDENTITY = ("group", "instrument", "quantum", "rank", "kind", "offset", "symbol")


def in_steady_order(document: dict[str, Any]) -> dict[str, Any]:
    """Returns a document with each status's rows and windows in an order that does not move with slack."""

    def identity(row: dict[str, Any]) -> list[str]:
        return [str(row.get(name)) for name in _IDENTITY]

    if "programmes" in document:
        own = [
            one | {"status": in_steady_order(one["status"] or {}) or None} for one in document["programmes"]
        ]
        return document | {"programmes": own}
    if "windows" not in document:
        return document
    return document | {name: sorted(document[name], key=identity) for name in ("rows", "windows")}


def changes(old: Any, new: Any) -> Any:
    """Returns the patch that turns one JSON value into another.

    An object holds the patch of each field or index that differs. A list holds a whole new value as its
    one item, and anything else is itself the new value.
    """
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        return {name: changes(old[name], item) for name, item in new.items() if item != old[name]}
    if isinstance(old, list) and isinstance(new, list) and len(old) <= len(new):
        changed = {str(n): changes(item, new[n]) for n, item in enumerate(old) if item != new[n]}
        return changed | {str(n): changes(None, new[n]) for n in range(len(old), len(new))}
    return [new] if isinstance(new, dict | list) else new
