"""Remembered obligations, so that a new mark costs only the time since, and readings share what they can."""

import numpy as np
from attrs import evolve, frozen

from kvant.common.clock import NEVER
from kvant.common.findings import Finding
from kvant.common.keys import key_of
from kvant.common.memory import Disk, Memory
from kvant.engine.market.published import Market
from kvant.engine.obligations.rows import DUE, Rows, SlotProblem, in_one
from kvant.engine.obligations.spans import Obligations, WindowInputs, obligations_of
from kvant.engine.obligations.windows import Window
from kvant.engine.programme.terms import Edition

#: A window beside fewer marks than this is worked out sooner than it is read from the disk.
_DISK_FROM_MARKS = 10_000
#: What the windows may take together, and what each is taken to need beside its rows.
_MEMORY_BYTES, _WINDOW_BYTES = 512 * 2**20, 64 * 2**10
_MOST_EDITIONS = 1024


@frozen
class _Covered:
    """A window's obligations, and the key and the start of each stretch of marks that they took in."""

    due: Obligations
    stretches: frozenset[tuple[str, int]]


class KeptObligations:
    """Gives what ``obligations(window, market).compact()`` gives, and works out only what is new.

    Each window has a checkpoint under the key of all its inputs but the marks within it. The checkpoint
    holds until the first of those marks that differs. Windows with many marks are kept on the disk too.
    """

    def __init__(self, disk: Disk | None = None) -> None:
        self._on_disk = Memory(0, disk)
        self._checkpoints = Memory(_MEMORY_BYTES, weigh=lambda one: one.due.rows.nbytes + _WINDOW_BYTES)
        self._editions = Memory(_MOST_EDITIONS)

    def of(self, window: Window, market: Market) -> Obligations:
        """Returns a window's compact obligations."""
        return evolve(self.shared(window, market), window=window)

    def shared(self, window: Window, market: Market) -> Obligations:
        """Returns the same with the ``shared_edition``: one object for all the readings that agree on it."""
        inputs = WindowInputs.of(window, market, window.start_ns, window.end_ns)
        shared_window = evolve(window, edition=self.shared_edition(window.edition))
        due = self._up_to_date(evolve(inputs, window=shared_window))
        if window.edition.quoting.unlisted == "skip" and due.findings:
            return evolve(due, rows=due.rows[due.rows["problem"] != SlotProblem.UNLISTED])
        return due

    def shared_edition(self, edition: Edition) -> Edition:
        """Returns an edition without the readings that act before or after the limits are worked out."""
        return self._editions.call(_without_choice_of_inputs, edition)

    def _up_to_date(self, inputs: WindowInputs) -> Obligations:
        window = inputs.window
        stretches = frozenset((key_of(one), one.first_ns) for one in inputs.sources.stretches)
        without_marks = evolve(inputs, sources=evolve(inputs.sources, stretches=()))
        # A reading that takes no marks would otherwise overwrite the checkpoint of one that does.
        key = key_of(without_marks, bool(stretches))
        earlier = self._checkpoints.recall(key)
        changed_ns = 0
        if earlier:
            changed_ns = min((first_ns for _key, first_ns in stretches ^ earlier.stretches), default=NEVER)
        if changed_ns == NEVER:
            due: Obligations = earlier.due
            return due
        if changed_ns > window.start_ns and not earlier.due.findings:
            rows, findings = _extended(earlier.due.rows, inputs, changed_ns)
        elif sum(one.count for one in inputs.sources.stretches) >= _DISK_FROM_MARKS:
            rows, findings = self._on_disk.call(_rows_from, inputs, window.start_ns)
        else:
            rows, findings = _rows_from(inputs, window.start_ns)
        due = Obligations(window, inputs.sources.expiry, rows, findings)
        self._checkpoints.keep(key, _Covered(due, stretches))
        return due


def _without_choice_of_inputs(edition: Edition) -> Edition:
    """``expiry_day`` has chosen the expiry, ``sampling`` the prices, and ``unlisted`` only drops rows.

    The other readings of a limit give only the safest one, which compact rows do without.
    """
    quoting = evolve(edition.quoting, expiry_day="quote", sampling="latest", unlisted="unquoted")
    return evolve(edition, quoting=quoting, other_readings={})


def _rows_from(inputs: WindowInputs, start_ns: int) -> tuple[Rows, tuple[Finding, ...]]:
    """Works out the compact rows from a moment to the window's end, and their findings."""
    span = start_ns, inputs.window.end_ns
    due = obligations_of(inputs.priced(*span), inputs.calendar, *span).compact()
    return due.rows, due.findings


def _extended(rows: Rows, inputs: WindowInputs, since_ns: int) -> tuple[Rows, tuple[Finding, ...]]:
    """Keeps the rows before a moment, and works out the rest anew."""
    before = rows.compress(rows["start_ns"] < since_ns)
    before["end_ns"] = np.minimum(before["end_ns"], since_ns)
    rest, findings = _rows_from(inputs, since_ns)
    return in_one([before, rest], DUE), findings
