"""Compact obligations that outlive a reading of the folder, so that a new mark costs only the time since."""

from contextlib import suppress

import numpy as np
from attrs import evolve, frozen

from kvant.common.findings import Finding
from kvant.engine.market.published import Market
from kvant.engine.obligations.rows import BRIEF, DUE, in_one
from kvant.engine.obligations.spans import Obligations, obligations
from kvant.engine.obligations.windows import Window
from kvant.feeds.store import Store, digest

#: A window beside fewer marks than this is worked out sooner than it is read from the store.
_STORE_FROM_MARKS = 10_000


@frozen
class _Kept:
    due: Obligations
    market: Market
    #: Empty where it was not worth working out.
    version: str


class KeptObligations:
    """Keep one for as long as a month is followed, and ask ``of`` in place of ``obligations().compact()``.

    While what is due in a window stands, the same ``rows`` come back, so ``is`` tells that its score stands
    too. Otherwise ``Obligations.agrees_until`` says from when a replay must be redone. With a store, windows
    that have many marks are also kept between runs.
    """

    def __init__(self, store: Store | None = None) -> None:
        self._store = store
        self._kept: dict[object, _Kept] = {}
        self._compared: tuple[Market, dict[Market, int]] | None = None

    def of(self, window: Window, market: Market) -> Obligations:
        assert window.expiry is not None
        name = (window.k, window.q, window.rank, window.start_ns, window.expiry.contracts[0].key)
        kept = self._kept.get(name)
        since_ns = self._since(market, kept.market) if kept and _same_terms(kept.due.window, window) else 0
        if kept and since_ns >= window.end_ns:
            due, version = kept.due, kept.version
        elif kept and since_ns > window.start_ns and not kept.due.findings:
            due, version = _extended(kept.due, obligations(window, market, since_ns), since_ns), ""
        else:
            due, version = self._afresh(window, market, kept)
        if kept and due.rows is not kept.due.rows and _same_rows(due, kept.due):
            due = evolve(due, rows=kept.due.rows)
        if due.window is not window:
            due = evolve(due, window=window, expiry=window.expiry)
        self._kept[name] = _Kept(due, market, version)
        return due

    def _since(self, market: Market, earlier: Market) -> int:
        if self._compared is None or self._compared[0] is not market:
            self._compared = market, {}
        known = self._compared[1]
        if earlier not in known:
            known[earlier] = market.unchanged_until(earlier)
        return known[earlier]

    def _afresh(self, window: Window, market: Market, kept: _Kept | None) -> tuple[Obligations, str]:
        assert window.expiry is not None
        stretches = market.history.overlapping(window.expiry, window.start_ns, window.end_ns)
        if sum(stretch.count for stretch in stretches) < _STORE_FROM_MARKS:
            return obligations(window, market).compact(), ""
        version = _version(window, market)
        if kept and kept.version == version:
            return kept.due, version
        if not (store := self._store):
            return obligations(window, market).compact(), version
        key = store.key("obligations", version)
        with suppress(OSError):
            if (entry := store.get(key)) and digest(data := store.run_path(entry[0]).read_bytes()) == entry[
                0
            ]:
                findings = tuple(map(Finding.restored, entry[1]))
                return Obligations(window, window.expiry, np.frombuffer(data, BRIEF), findings), version
        due = obligations(window, market).compact()
        data = due.rows.tobytes()
        store.write(store.run_path(name := digest(data)), data)
        store.put(key, [name, list(map(Finding.stored, due.findings))])
        return due, version


def _version(window: Window, market: Market) -> str:
    """Stands for all that a window's obligations depend on."""
    assert window.expiry is not None
    history, contracts = market.history, window.expiry.contracts
    terms = (str(window), window.trading_day, window.instrument, window.edition.quoting, contracts)
    volatile = history.settled.prices.settlements(contracts[0].key) if window.instrument.volatility else None
    prices = history.version(window.expiry, window.start_ns, window.end_ns)
    return digest(ascii((terms, market.calendar.previous_regular(window.date), volatile)), prices)


def _same_terms(one: Window, other: Window) -> bool:
    same_figures = (one.instrument, one.edition.quoting) == (other.instrument, other.edition.quoting)
    return one.edition is other.edition or same_figures


def _same_rows(one: Obligations, other: Obligations) -> bool:
    return one.expiry.contracts == other.expiry.contracts and one.rows.tobytes() == other.rows.tobytes()


def _extended(due: Obligations, rest: Obligations, since_ns: int) -> Obligations:
    before = due.rows.compress(due.rows["start_ns"] < since_ns)
    before["end_ns"] = np.minimum(before["end_ns"], since_ns)
    return evolve(rest, rows=in_one([before, rest.compact().rows], DUE), priced=None)
