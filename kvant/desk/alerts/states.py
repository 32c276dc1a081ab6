"""An alert, and the state that it tells of. A state is remembered so that it is told only once."""

from typing import NamedTuple

from attrs import Factory, field, frozen

from kvant.common.clock import HOUR
from kvant.desk.documents import Moment
from kvant.desk.documents.alerts import AlertRow, Kind
from kvant.engine.obligations.windows import Window

#: What stays true for good, such as a miss, is worth delivering for this long.
NEWS_NS = 12 * HOUR


class State(NamedTuple):
    """What a subject has been in since a moment. It is forgotten at ``until_ns``."""

    kind: str
    since_ns: int
    until_ns: int


#: By subject, such as one window's slack or one source's silence.
States = dict[str, State]


def subject_of(*names: object) -> str:
    return "/".join(map(str, names))


@frozen
class Alert:
    """The beginning of a state. ``brief`` stands for ``message`` where many are sent together."""

    subject: str
    time_ns: int
    kind: Kind
    message: str
    brief: str = Factory(lambda alert: alert.message, takes_self=True)
    programme: str | None = field(default=None, kw_only=True)
    group: str | None = field(default=None, kw_only=True)
    window: Window | None = field(default=None, kw_only=True)

    def row(self) -> AlertRow:
        window = self.window
        return {
            "time": Moment(self.time_ns),
            "kind": self.kind,
            "instrument": window.k if window else None,
            "quantum": window.q if window else None,
            "rank": window.rank if window else None,
            "message": self.message,
            "programme": self.programme,
            "group": self.group,
        }
