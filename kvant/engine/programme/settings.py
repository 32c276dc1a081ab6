"""The settings that a programme file declares, and those that it has without saying."""

from collections.abc import Sequence
from typing import Literal

from attrs import frozen

from kvant.common.errors import listed
from kvant.common.words import _
from kvant.engine.programme.terms import Positive, require
from kvant.engine.programme.trees import Tree


@frozen(kw_only=True)
class Setting:
    """A reading, or a figure that the text lacks. Without a default it stays unset."""

    about: str
    #: A reading as it would be put to the exchange.
    question: str = ""
    default: str | None = None
    choices: tuple[str, ...] = ()
    #: With choices it is a reading of the text, unless it says that it is not.
    reading: bool = True
    assumed: bool = False
    unset: str = ""
    affects: Literal["quoting", "pay"] = "quoting"
    instrument: Positive | None = None

    def __attrs_post_init__(self) -> None:
        fits = not self.choices or self.default in self.choices
        require(fits, "default", _("must be one of the choices {choices}", choices=listed(self.choices)))


#: Keys of ``quoting`` that are settings of every programme of options, unless its file speaks of them.
OF_OPTIONS = {
    "sampling": Setting(
        about=_("The central strike and IV follow every mark, or are taken from the settlements alone."),
        question=_("Do the central strike and IV follow the market all day, or are they fixed once a day?"),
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


def imply_settings(trees: Sequence[Tree], settings: dict[str, Setting]) -> None:
    """Adds the settings that a file implies without naming them, to ``settings`` and to each edition.

    The editions have not been checked yet.
    """
    quotings = [tree.get("quoting", {}) for tree in trees]
    tables = [tree["instruments"] for tree in trees if isinstance(tree.get("instruments"), dict)]
    keys = {key for table in tables for one in table.values() if isinstance(one, dict) for key in one}
    if not keys & {"calls", "puts"} or not all(isinstance(quoting, dict) for quoting in quotings):
        return
    for name, setting in OF_OPTIONS.items():
        if name not in settings and name not in quotings[0]:
            settings[name] = setting
            for tree in trees:
                tree["quoting"] = dict(tree.get("quoting", {}))
                tree["quoting"].setdefault(name, f"${name}")
