"""The names that a limit's expression may use, and the check of a file's limits against them."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from attrs import frozen

from kvant.common.errors import listed, shown
from kvant.common.words import _
from kvant.engine.expressions.grammar import BadExpression, Expression, parse
from kvant.engine.programme.settings import Setting
from kvant.engine.programme.structure import as_text, is_number
from kvant.engine.programme.terms import BadKey
from kvant.engine.programme.trees import Tree

#: The names whose values come from a slot.
MEANINGS = {
    "tick": _("the contract's tick"),
    "rank": _("the rank of the expiry"),
    "price": _("the contract's own price in force"),
    "days": _("calendar days to the expiry, at least 1"),
    "years": _("calendar days to the expiry, at least 1, over 365"),
    "underlying": _("F, the future's price"),
    "strike": _("the option's strike"),
    "offset": _("the strike less CS"),
    "iv": _("the strike's IV, or 0 if it is null"),
    "vega": _("F · pdf(d1) · sqrt(t) / 100"),
    "delta": _("Black-76; negative for a put"),
    "gamma": _("Black-76"),
    "theta": _("Black-76, for one day"),
}
FROM_IV = {"iv", "vega", "delta", "gamma", "theta"}
_OF_REPO = ("tick", "rank")
_OF_FUTURES = (*_OF_REPO, "price", "days", "years")


def named_settings(
    tree: Tree, settings: Mapping[str, Setting], values: Mapping[str, str | None], used: dict[str, str]
) -> dict[str, str]:
    """Checks an edition's limits, and returns the settings that they name and that have values.

    ``used`` gains each under the key of its limit. The rest of the edition has not been checked yet.
    """
    named = {}
    for key, written, instrument in _limits(tree):
        text = values[used[key]] if key in used else as_text(written)
        if text is None:
            continue
        try:
            expression = parse(text)
            names = _Scope(instrument, settings).settings_in(expression)
        except BadExpression as fault:
            raise BadKey(key, str(fault)) from None
        for name in names:
            used[f"{key}.{name}"] = name
            if (value := values[name]) is None:
                continue
            if name in expression.numbers and not is_number(value):
                raise BadKey(f"{key}.{name}", _("{value} is not a number", value=shown(value)))
            named[name] = value
    return named


@frozen
class _Scope:
    """The names that one instrument's limits may use."""

    instrument: Tree
    settings: Mapping[str, Setting]

    def settings_in(self, expression: Expression) -> list[str]:
        """Returns the settings that an expression names. Raises at a name that is unknown or misused."""
        named = [name for name, place in expression.names.items() if self._is_setting(name, place)]
        for name in named:
            setting = self.settings[name]
            if setting.affects == "pay":
                cause = _('the setting {name} has affects = "pay", yet a limit rests on it', name=name)
                raise BadExpression(cause, expression.names[name])
            known_values = setting.choices or [setting.default or "0"]
            if name in expression.numbers and not all(map(is_number, known_values)):
                cause = _("the setting {name} is a word, and may only be compared with one", name=name)
                raise BadExpression(cause, expression.numbers[name])
        for name, word, place in expression.words:
            if name not in named:
                raise BadExpression(_("a word may only be compared with a setting, by == or !="), place)
            choices = self.settings[name].choices
            if choices and word.lower() not in map(str.lower, choices):
                about = {"name": name, "choices": listed(choices), "value": shown(word)}
                raise BadExpression(
                    _("setting {name}: must be one of {choices}, not {value}", **about), place
                )
        return named

    def _is_setting(self, name: str, place: int) -> bool:
        constants = _table(self.instrument.get("constants"))
        is_setting = name in self.settings and constants.get(name) != f"${name}"
        meanings = sum([name in self._of_slots(), name in constants, is_setting])
        if meanings > 1:
            cause = _("{name} has two meanings; rename the constant or the setting", name=name)
            raise BadExpression(cause, place)
        if not meanings:
            names = listed([*self._of_slots(), *constants, *filter(str.isidentifier, self.settings)])
            cause = _("unknown name {name}; the names here are {names}", name=shown(name), names=names)
            raise BadExpression(cause, place)
        return is_setting

    def _of_slots(self) -> Collection[str]:
        if self.instrument.get("calls") or self.instrument.get("puts"):
            return MEANINGS
        return _OF_FUTURES if "asset" in self.instrument else _OF_REPO


def _limits(tree: Tree) -> Iterator[tuple[str, object, Tree]]:
    """Yields each limit's key, its value as written, and its instrument's table."""
    for k, instrument in _table(tree.get("instruments")).items():
        quanta = _table(_table(instrument).get("quanta"))
        tables = {f"instruments.{k}.quanta.{q}": quantum for q, quantum in quanta.items()}
        for key, table in ({f"instruments.{k}": instrument} | tables).items():
            if "limit" in _table(table):
                yield f"{key}.limit", table["limit"], instrument


def _table(value: Any) -> Tree:
    return value if isinstance(value, dict) else {}
