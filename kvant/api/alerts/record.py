"""What the alerts keep across a restart: how far the rules have come, and what is still to be delivered."""

import json
from pathlib import Path

import cattrs
from attrs import Factory, define

from kvant.common import files
from kvant.desk.alerts.states import State, States

#: It is hidden, so it is passed over when the folder is read.
NAME = ".kvant-alerts.json"


@define
class Letter:
    """An alert in the folder's language, which one address has yet to get."""

    address: str
    subject: str
    time_ns: int
    kind: str
    message: str
    brief: str
    #: Whether it has missed its first chance, and so is sent only while it is true.
    is_late: bool


@define
class Record:
    reached_ns: int = 0
    states: States = Factory(dict[str, State])
    letters: list[Letter] = Factory(list[Letter])

    def is_true(self, letter: Letter) -> bool:
        state = self.states.get(letter.subject)
        return state is not None and (state.kind, state.since_ns) == (letter.kind, letter.time_ns)


def read_record(root: Path) -> Record:
    """Returns a folder's record. One that is missing or damaged is empty, so what is true is told anew."""
    try:
        return cattrs.structure(json.loads((root / NAME).read_bytes()), Record)
    except (OSError, ValueError, TypeError, cattrs.BaseValidationError):
        return Record()


def write_record(root: Path, record: Record) -> None:
    files.write(root / NAME, json.dumps(cattrs.unstructure(record)).encode())
