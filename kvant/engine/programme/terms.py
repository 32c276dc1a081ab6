"""A programme's terms: the records that a programme file becomes once its settings are applied."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Literal, NewType

from attrs import field, frozen

from kvant.common.errors import listed
from kvant.common.words import Text, _, known
from kvant.strikes.contracts import Contract

Count = NewType("Count", int)
Positive = NewType("Positive", int)
Amount = NewType("Amount", Decimal)
Price = NewType("Price", Decimal)
Percent = NewType("Percent", Decimal)
DurationNs = NewType("DurationNs", int)
_UNSAID = known("")


class BadKey(ValueError):
    """A figure that does not fit the others of its table."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


def require(holds: object, key: str, cause: str) -> None:
    """Raises ``BadKey`` unless a condition holds."""
    if not holds:
        raise BadKey(key, cause)


@frozen
class Hours:
    """The hours of a quantum, in nanoseconds after midnight, half-open."""

    start_ns: int
    end_ns: int


@frozen(kw_only=True)
class Quantum:
    """What is due in one quantum."""

    clause: Text = _UNSAID
    hours: Hours
    session: Literal["regular", "weekend"] = "regular"
    size: tuple[Positive, ...] = ()
    spread_percent: tuple[Percent, ...] = ()
    spread: Price | None = None
    limit: str | None = None
    minimum: Percent | None = None
    full: Percent | None = None
    strike_minimum: Percent | None = None
    required_time: DurationNs | None = None
    allowed_misses: Count | None = None

    def __attrs_post_init__(self) -> None:
        if self.required_time is not None:
            return
        for key in ("minimum", "full", "allowed_misses"):
            require(getattr(self, key) is not None, key, _("is missing"))
        require((self.minimum or 0) <= (self.full or 0), "full", _("is below the minimum"))

    @property
    def limit_keys(self) -> list[str]:
        """The keys of a limit that it gives."""
        return [key for key in ("spread_percent", "spread", "limit") if getattr(self, key)]

    @property
    def reward(self) -> str:
        """Its kind of reward. Format 1 has no key for that, and says it by the figures that it gives."""
        if self.required_time is not None:
            return "rating"
        return "futures" if self.strike_minimum is None else "options"


@frozen(kw_only=True)
class Rung:
    """One row of a ladder: its distance from the central strike, and its size, or one for each rank."""

    offset: Decimal
    size: tuple[Positive, ...]


@frozen(kw_only=True)
class FixedPay:
    """One S1/S2 clause."""

    clause: Text = _UNSAID
    quanta: tuple[Positive, ...]
    s1: Amount | None = None
    s2: Amount | None = None

    def __attrs_post_init__(self) -> None:
        require(self.s1 is None or self.s2 is None or self.s1 <= self.s2, "s2", _("is below s1"))

    @property
    def known(self) -> bool:
        return self.s1 is not None and self.s2 is not None


@frozen(kw_only=True)
class Volatility:
    """When a period of high volatility begins, and how it eases the limit and the size."""

    clause: Text = _UNSAID
    quanta: tuple[Positive, ...]
    window: Positive | None = None
    threshold: Amount | None = None
    spread_factor: Price | None = None
    size_factor: Price
    lookback: Positive

    def __attrs_post_init__(self) -> None:
        require(self.window != 1, "window", _("a sample deviation needs at least 2 returns"))
        for key in ("spread_factor", "size_factor"):
            require((getattr(self, key) or 0) <= 100, key, _("must be at most 100"))


@frozen(kw_only=True)
class Instrument:
    """A product within a programme: its contracts, its quanta and its pay."""

    name: Text = _UNSAID
    clause: Text = _UNSAID
    asset: str | None = None
    series: Literal["W", "M", "Q"] | None = None
    months: tuple[Positive, ...] = ()
    ranks: Positive = Positive(1)
    skip_expiry_day: bool = False
    next_rank_days: Positive | None = None
    tick: Price | None = None
    a: Amount | None = None
    b: Amount | None = None
    limit: str | None = None
    constants: dict[str, Decimal] = field(factory=dict)
    calls: tuple[Rung, ...] = ()
    puts: tuple[Rung, ...] | None = None
    quanta: dict[Positive, Quantum]
    volatility: Volatility | None = None
    rebate_rate: Amount | None = None
    fixed: tuple[FixedPay, ...] = ()

    def __attrs_post_init__(self) -> None:
        require(self.quanta, "quanta", _("needs at least one quantum"))
        require(self.ranks <= 50, "ranks", _("must be at most 50"))
        require(all(month <= 12 for month in self.months), "months", _("must be from 1 to 12"))
        require(self.asset or self.tick, "asset", _("is missing"))
        if self.is_option:
            self._check_ladder()
        else:
            require(self.a is None and self.b is None, "calls", _("is missing, yet a and b are an option's"))
        if self.limit:
            require(self.a is None and self.b is None, "limit", _("stands in place of a and b"))
            is_used = any(not quantum.limit_keys for quantum in self.quanta.values())
            require(is_used, "limit", _("is never used, since each quantum gives a limit of its own"))
        for q, quantum in self.quanta.items():
            self._check_quantum(f"quanta.{q}", quantum)
        paid = [q for clause in self.fixed for q in clause.quanta]
        cause = _("must name each of the quanta {quanta} once", quanta=listed(self.quanta))
        require(not paid or sorted(paid) == sorted(self.quanta), "fixed", cause)
        if self.volatility:
            require(not self.is_option, "volatility", _("applies only to futures"))
            cause = _("no such quantum")
            require(set(self.volatility.quanta) <= set(self.quanta), "volatility.quanta", cause)

    def _check_ladder(self) -> None:
        is_by_vega = not self.limit and any(not quantum.limit_keys for quantum in self.quanta.values())
        for key, most in (("a", 10), ("b", 10**6)):
            require(getattr(self, key) is not None or not is_by_vega, key, _("is missing"))
            require((getattr(self, key) or 0) <= most, key, _("must be at most {most:,}", most=most))
        for key, rungs in (("calls", self.calls), ("puts", self.puts or ())):
            require(len({rung.offset for rung in rungs}) == len(rungs), key, _("has an offset twice"))
            for number, rung in enumerate(rungs, 1):
                self._check_by_rank(f"{key}.{number}.size", rung.size)

    def _check_quantum(self, key: str, quantum: Quantum) -> None:
        if self.is_option:
            cause = _("an option's sizes come from its ladder, and its limit from a and b or from limit")
            require(not (quantum.size or quantum.spread_percent or quantum.spread), key, cause)
            return
        require(quantum.size, f"{key}.size", _("is missing"))
        has_one = len(quantum.limit_keys) == 1 or (self.limit and not quantum.limit_keys)
        require(has_one, f"{key}.spread_percent", _("give just one of this, spread and limit"))
        require(self.asset or not quantum.spread_percent, f"{key}.spread", _("is missing"))
        self._check_by_rank(f"{key}.size", quantum.size)
        if quantum.spread_percent:
            self._check_by_rank(f"{key}.spread_percent", quantum.spread_percent)

    def _check_by_rank(self, key: str, figures: tuple[object, ...]) -> None:
        cause = _("needs one value, or one for each of the {ranks} ranks", ranks=self.ranks)
        require(len(figures) in (1, self.ranks), key, cause)

    @property
    def is_option(self) -> bool:
        return bool(self.calls or self.puts)

    @property
    def title(self) -> str:
        return self.name or self.asset or ""

    def covers(self, contract: Contract) -> bool:
        """Whether a contract is of this product, due or not."""
        return self.is_akin(contract) and self.series in (None, contract.series)

    def is_akin(self, contract: Contract) -> bool:
        """Whether a contract would be of this product, if it were of the right series."""
        same_asset = contract.asset.upper() == (self.asset or "").upper()
        return same_asset and self.is_option == (contract.kind != "future")

    def ladder(self) -> list[tuple[str, Rung]]:
        """Returns the rungs of the calls and the puts. Puts mirror calls unless they are given."""
        mirrored = tuple(Rung(offset=0 - rung.offset, size=rung.size) for rung in self.calls)
        puts = mirrored if self.puts is None else self.puts
        return [("call", rung) for rung in self.calls] + [("put", rung) for rung in puts]

    def fixed_clause(self, q: int) -> int | None:
        """The position of the quantum's S1/S2 clause, if the instrument's fixed pay is known."""
        if not all(clause.known for clause in self.fixed):
            return None
        return next((n for n, clause in enumerate(self.fixed) if q in clause.quanta), None)


@frozen(kw_only=True)
class Quoting:
    """The readings that decide what is due, and at what limit."""

    clause: Text = _UNSAID
    floor: Literal["underlying", "absolute"] = "underlying"
    expiry_day: Literal["quote", "roll"] = "quote"
    unlisted: Literal["unquoted", "skip"] = "unquoted"
    sampling: Literal["latest", "daily"] = "latest"
    missing_iv: Literal["refuse", "interpolate"] = "refuse"
    spread_price: Literal["clearing", "latest", "marks"] = "latest"
    sides: Literal["as_logged", "swapped"] = "as_logged"


@frozen(kw_only=True)
class Misses:
    """How misses are counted, and what too many of them void."""

    clause: Text = _UNSAID
    count: Literal["date", "window"]
    voids: Literal["quantum", "instrument"]
    joint: tuple[tuple[Positive, ...], ...] = ()


@frozen(kw_only=True)
class Pool:
    """The instruments over whose windows fixed pay is averaged."""

    clause: Text = _UNSAID
    instruments: tuple[Positive, ...]
    divisor: Positive = Positive(1)


@frozen(kw_only=True)
class Cap:
    """The most that some instruments are paid in a month, in roubles."""

    clause: Text = _UNSAID
    amount: Amount
    instruments: tuple[Positive, ...]
    scope: Literal["each", "joint"] = "each"


@frozen(kw_only=True)
class Pay:
    """The terms of pay that hold for all instruments."""

    clause: Text = _UNSAID
    rebate_rate: Amount | None = None
    fixed_pay: Literal["pooled", "per_instrument"] = "pooled"
    pools: tuple[Pool, ...] = ()
    cap: Cap | None = None


@frozen(kw_only=True)
class Rating:
    """The weights, thresholds and prizes of a repo rating."""

    clause: Text = _UNSAID
    volume_weight: Amount
    time_weight: Amount
    spread_weight: Amount
    day_volume: Positive
    required_days: Percent
    rebate_rate: Amount
    prize_places: Count
    prizes: tuple[Amount, ...] | None = None
    lot_value: Price | None = None
    board: str | None = None

    def __attrs_post_init__(self) -> None:
        fits = self.prizes is None or len(self.prizes) == self.prize_places
        cause = _("needs {places} amounts, one for each prize place", places=self.prize_places)
        require(fits, "prizes", cause)


@frozen(kw_only=True, eq=False)
class WrittenEdition:
    """The terms in force from one date, with a field for each key of the file."""

    edition: str = ""
    effective: date | None = None
    quoting: Quoting = field(factory=Quoting)
    misses: Misses | None = None
    pay: Pay = field(factory=Pay)
    rating: Rating | None = None
    instruments: dict[Positive, Instrument]

    def __attrs_post_init__(self) -> None:
        require(self.misses or self.rating, "misses", _("is missing"))
        require(not (self.misses and self.rating), "misses", _("does not go with rating"))
        rated = self.rating is not None
        for k, instrument in self.instruments.items():
            require(rated or instrument.asset, f"instruments.{k}.asset", _("is missing"))
            require(not (rated and instrument.asset), f"instruments.{k}.asset", _("does not go with rating"))
            for q, quantum in instrument.quanta.items():
                key = f"instruments.{k}.quanta.{q}.required_time"
                cause = _("goes with rating, and only so")
                require((quantum.required_time is not None) == rated, key, cause)
            if self.pay.pools and instrument.fixed:
                homes = sum(k in pool.instruments for pool in self.pay.pools)
                require(homes == 1, "pay.pools", _("instrument {k} must be in exactly one pool", k=k))
        quanta = sum(len(instrument.quanta) for instrument in self.instruments.values())
        cause = _("a rated programme has one instrument and quantum")
        require(not rated or quanta <= 1, "instruments", cause)
        joint = [k for group in (self.misses.joint if self.misses else ()) for k in group]
        require(len(joint) == len(set(joint)), "misses.joint", _("names an instrument twice"))

    def named_instruments(self) -> dict[str, set[int]]:
        """The instruments that other tables refer to, by key."""
        return {
            "pay.pools": {k for pool in self.pay.pools for k in pool.instruments},
            "pay.cap.instruments": set(self.pay.cap.instruments if self.pay.cap else ()),
            "misses.joint": {k for group in (self.misses.joint if self.misses else ()) for k in group},
        }

    def rebate_rate(self, instrument: Instrument) -> Decimal | None:
        return self.pay.rebate_rate if instrument.rebate_rate is None else instrument.rebate_rate


@frozen(kw_only=True, eq=False)
class Edition(WrittenEdition):
    """The terms in force from one date, and what their limits need. Editions are compared by identity."""

    #: The values of the settings that its limits name.
    settings: Mapping[str, str] = field(factory=dict)
    #: For an instrument whose limit rests on open readings: its terms under each other choice of them.
    other_readings: Mapping[int, Sequence["Edition"]] = field(factory=dict)
