"""The first ``kvant.toml`` of a folder: what the user has said, and the rest as comments to fill in."""

import datetime
import json
import os
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

from attrs import frozen

from kvant.common import clock, files
from kvant.common.errors import InputError, listed, shown
from kvant.common.language import Language, translated
from kvant.common.words import _
from kvant.engine.programme.file import shipped_ids
from kvant.feeds import config

_COMMENT_WIDTH = 98
_DROP_COPY = (
    "[drop_copy]",
    'sender = "SENDER_COMP_ID"',
    'gates = [{ host = "HOST", port = 6001, target = "TARGET_COMP_ID" }]',
    "heartbeat = 30",
    "pause = 30",
)


@frozen(kw_only=True)
class FirstConfig:
    """What ``kvant init`` was told. ``programme`` is an id, or a path from the current folder."""

    programme: str | None
    instruments: Sequence[int]
    accounts: Sequence[str]
    since: datetime.date | None
    lang: Language

    def write(self, root: Path) -> None:
        """Writes the file, and the folder if it is new."""
        lines = []
        for about, keys, is_set in self._passages(root):
            comment = textwrap.wrap(translated(about, self.lang), _COMMENT_WIDTH)
            lines += [f"# {line}" for line in comment]
            lines += [key if is_set else f"# {key}" for key in keys]
            lines.append("")
        require_no_config(root)
        files.write(root / config.NAME, "\n".join(lines).encode())

    def _passages(self, root: Path) -> Iterator[tuple[str, Sequence[str], bool]]:
        """Yields each comment, the lines that it explains, and whether they are in force."""
        about = _("Kvant's settings for this folder. To put a key in force, take the # from before it.")
        yield about, [f"format = {config.FORMAT}"], True

        yield _("The language: en or ru."), [f"lang = {_quoted(self.lang)}"], True

        about = _(
            "The path of a programme file from this folder, or one of {ids}.", ids=listed(shipped_ids())
        )
        programme = _seen_from(root, self.programme or "commodity-options")
        yield about, [f"programme = {_quoted(programme)}"], self.programme is not None

        about = _(
            "The instruments of your agreement, by k. They set the divisor of fixed pay. "
            "If none is named, they are inferred from the log."
        )
        yield about, [f"instruments = {sorted(set(self.instruments)) or [1, 2]}"], bool(self.instruments)

        about = _("The first trading day that the log covers. Earlier windows are unknown, not missed.")
        yield about, [f"since = {self.since or clock.date_of(clock.now())}"], self.since is not None

        about = _("The misses of that month before that day. Add rank where misses are counted by rank.")
        k = min(self.instruments, default=1)
        yield about, [f"misses_before = [{{ instrument = {k}, quantum = 1, count = 2 }}]"], False

        about = _("The accounts that are settled together. If none is named, all those of the log are.")
        accounts = ", ".join(map(_quoted, dict.fromkeys(self.accounts or ["A1B2001"])))
        yield about, ["[groups]", f"all = [{accounts}]"], bool(self.accounts)

        about = _(
            "The FIX drop copy, for kvant record. The exchange gives the login and the gates, "
            "which are tried in turn. The last two keys are in seconds."
        )
        yield about, _DROP_COPY, False

        about = _("How often kvant run fetches from the exchange, in minutes. If unset, it fetches nothing.")
        yield about, ["[fetch]", "every = 15"], False

        about = _("Where kvant run sends alerts: addresses of Apprise. KVANT_ALERTS may hold them instead.")
        yield about, ["[alerts]", "to = []"], False


def require_no_config(root: Path) -> None:
    """Refuses a folder that has been set up, and a path that is no folder."""
    if os.path.lexists(root / config.NAME):
        raise InputError(_("exists already, and is left alone"), str(root / config.NAME), code="input_output")
    if root.exists() and not root.is_dir():
        raise InputError(_("is a file, not a folder"), str(root), code="input_output")


def checked_text(text: str) -> str:
    """Returns an account or a path without the blanks around it, if it can be written down."""
    if not text.strip() or not text.strip().isprintable():
        raise InputError(_("{value} is empty, or has a character that cannot be printed", value=shown(text)))
    return text.strip()


def _quoted(text: str) -> str:
    """Spells printable text as a TOML string, whose escapes are JSON's."""
    return json.dumps(checked_text(text), ensure_ascii=False)


def _seen_from(root: Path, programme: str) -> str:
    """Names a programme as the folder's file must. One that lies in the folder can move with it."""
    if programme in shipped_ids():
        return programme
    path, folder = Path(programme).resolve(), root.resolve()
    return f"./{path.relative_to(folder).as_posix()}" if path.is_relative_to(folder) else path.as_posix()
