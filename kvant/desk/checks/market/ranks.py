"""Windows whose expiry had no order at all, while the desk quoted another that has no rank."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from functools import cache

from attrs import evolve

from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.desk.checks.market.evidence import Evidence
from kvant.desk.checks.market.left_out import EDGE_NS, Suspicion, confirmed, finding_on, left_out
from kvant.desk.checks.reach_of_setup import may_be_of
from kvant.engine.obligations.windows import Window
from kvant.engine.replay.events import Cause
from kvant.engine.rewards.doubts import Doubt, Effect
from kvant.engine.rewards.scores import Score
from kvant.strikes import codes
from kvant.strikes.contracts import Contract

_OTHER_SERIES = Effect.WINDOW | Effect.SERIES
_BUSY = [cause for cause in Cause if cause is not Cause.NO_ORDERS]
_UNLISTED = _("the listing may lack a contract that has since expired")
_EXPIRY = _("an expiry in the listing may be wrong")
_EDITION = _("the programme's edition may be wrong, since it ranks no such expiry")
_SERIES = _("the series in the listing, or the choice of instruments, may be wrong")


def check_ranks(evidence: Evidence) -> Iterator[Doubt]:
    """Doubts the windows in which the desk took another expiry to be due, and those that this would move."""
    check = _Check(evidence)
    yield from check.replaced()
    check.find_quoted_after_expiry()
    yield from check.moved()


class _Check:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._listed = evidence, evidence.market.listing.contracts
        self._last_order_ns = cache(self._find_last_order_ns)
        #: By instrument and key, the contracts that may have had a rank.
        self._rivals: dict[int, dict[str, Finding]] = defaultdict(dict)
        #: The keys of the contracts whose listed expiry may be wrong.
        self._misdated: set[str] = set()
        self._windows: dict[date, list[Window]] = defaultdict(list)
        for window in evidence.month.windows(evidence.group).begun:
            self._windows[window.date].append(window)
        self._by_quantum: dict[tuple[int, int], list[Score]] = defaultdict(list)
        for score in evidence.scores:
            self._by_quantum[score.window.k, score.window.start_ns].append(score)

    def replaced(self) -> Iterator[Doubt]:
        """Doubts each idle window in which another expiry was quoted. Every rank moves with the first."""
        evidence = self._evidence
        suspicions = [one for score in evidence.scores if (one := self._suspicion(score))]
        for suspicion in confirmed(evidence, suspicions):
            score, other, window = suspicion.score, suspicion.others[0], suspicion.score.window
            cause = _cause(window, self._listed.get(other))
            finding = suspicion.finding(evidence, cause)
            self._rivals[window.k].setdefault(other, finding)
            if cause is _EXPIRY:
                self._misdated.update([other] if self._comes_first(other, score) else score.due.expiry.keys)
            yield from evidence.doubt(finding, self._all_ranks(window), _OTHER_SERIES)

    def find_quoted_after_expiry(self) -> None:
        """Notes each contract of an instrument that had two-sided quotes after its listed expiry."""
        expired = cache(self._expired)
        for window in (due.window for due in self._evidence.dates):
            for contract in filter(window.instrument.covers, expired(window.date)):
                about = {"symbol": contract.symbol, "date": window.date, "expiry": contract.expiry}
                what = _("{symbol} was quoted on {date}, and is listed to expire on {expiry}", **about)
                finding = finding_on(self._evidence, window, what, _EXPIRY)
                self._rivals[window.k].setdefault(contract.key, finding)
                self._misdated.add(contract.key)
                break

    def moved(self) -> Iterator[Doubt]:
        """Doubts the windows that would change if the rivals had ranks, and the misdated their true dates."""
        for score in (score for score in self._evidence.scores if score.window.k in self._rivals):
            window, rivals = score.window, self._rivals[score.window.k]
            quoted = [key for key in self._unranked(window) if key in rivals]
            effect, is_alone = self._effect(score, quoted), len(self._all_ranks(window)) == 1
            missing: tuple[Window, ...] = ()
            # Near an expiry a second rank is due, so a wrong listing adds windows or takes them away.
            if window.instrument.next_rank_days is not None:
                if _is_idle(score) and (window.rank > 1 or not is_alone):
                    effect |= Effect.WINDOW | Effect.NOT_DUE
                elif quoted and is_alone and not _is_idle(score):
                    missing = (evolve(window, rank=2 if window.rank == 1 else 1),)
            if effect or missing:
                finding = rivals[quoted[0]] if quoted else next(iter(rivals.values()))
                (doubt,) = self._evidence.doubt(finding, [score], effect)
                yield evolve(doubt, missing_windows=missing)

    def _effect(self, score: Score, quoted_rivals: Sequence[str]) -> Effect:
        """Returns how a window itself may differ under the true listing."""
        window = score.window
        if any(self._comes_first(key, score) for key in quoted_rivals):
            return _OTHER_SERIES
        if any(self._is_misdated(one) and _is_idle(one) for one in self._all_ranks(window)):
            return _OTHER_SERIES
        if _is_idle(score) and not self._misdated.isdisjoint(self._unranked(window)):
            return _OTHER_SERIES
        # An option's limit depends on the days to its expiry.
        return Effect.TIME if self._is_misdated(score) and window.instrument.is_option else Effect.NONE

    def _is_misdated(self, score: Score) -> bool:
        return not self._misdated.isdisjoint(score.due.expiry.keys)

    def _all_ranks(self, window: Window) -> list[Score]:
        return self._by_quantum[window.k, window.start_ns]

    def _suspicion(self, score: Score) -> Suspicion | None:
        if not _is_idle(score) or not (absent := left_out(self._evidence, score)):
            return None
        others = [key for key in self._unranked(score.window) if self._may_replace(key, score)]
        return Suspicion(score, absent, others) if others else None

    def _unranked(self, window: Window) -> list[str]:
        """Returns the keys that had two-sided quotes on a window's date, and no rank at its time."""
        keys = self._evidence.two_sided(window.date)
        for one in self._windows[window.date]:
            if one.expiry and one.start_ns < window.end_ns and window.start_ns < one.end_ns:
                keys = keys.difference(one.expiry.keys)
        return sorted(keys)

    def _may_replace(self, key: str, score: Score) -> bool:
        """Whether a contract may be the one that was truly due. If not, the due one merely had an outage."""
        instrument, other = score.window.instrument, self._listed.get(key)
        if other is None:
            said = codes.meaning(key)
            return said is not None and may_be_of(self._evidence.month, said, instrument)
        if not instrument.is_akin(other):
            return False
        if self._comes_first(key, score):
            return True
        since_ns = score.window.end_ns if instrument.covers(other) else 0
        return self._last_order_ns(score.due.expiry.keys) <= since_ns

    def _comes_first(self, key: str, score: Score) -> bool:
        """Whether a contract would rank before a window's own, if it had a rank."""
        other = self._listed.get(key)
        return not other or (score.window.instrument.covers(other) and other.expiry < score.due.expiry.date)

    def _find_last_order_ns(self, keys: Collection[str]) -> int:
        """Returns when the group last placed an order on any of some contracts, or 0."""
        month, wanted, last_ns = self._evidence.month, set(keys), 0
        end_ns = min(month.end_ns, month.until_ns + 1)
        for _file, (symbol, account), active in month.log.activity(month.start_ns, end_ns):
            if month.roster.key(symbol) in wanted and self._evidence.group.has(account):
                last_ns = max(last_ns, active.last_add_ns)
        return last_ns

    def _expired(self, day: date) -> list[Contract]:
        quoted = map(self._listed.get, sorted(self._evidence.two_sided(day)))
        return [contract for contract in quoted if contract and contract.expiry < day]


def _cause(window: Window, other: Contract | None) -> str:
    """Names the likely reason why the desk quoted another contract, which may be unlisted."""
    if other is None:
        return _UNLISTED
    if not window.instrument.covers(other):
        return _SERIES
    months = window.instrument.months
    return _EDITION if months and other.expiry.month not in months else _EXPIRY


def _is_idle(score: Score) -> bool:
    """Whether no due contract had an order, but at the window's edges."""
    busy_ns = score.tallies[:, _BUSY].sum(axis=1)
    return bool(busy_ns.max() <= 2 * EDGE_NS)
