"""Limits at their edges: which prices they follow, when no easing applies, and the largest figures."""

from datetime import date
from decimal import Decimal

import pytest
from attrs import evolve

from kvant import InputError
from kvant.engine.market.volatility import periods
from kvant.engine.obligations.easing import easing_of
from kvant.engine.obligations.limits.limit import limit_of
from kvant.engine.programme.terms import Volatility
from kvant.greeks import spread_limit
from tests.engine.rewards.scoring import MARKET, windows

#: Over two returns, sigma is their gap / sqrt(2).
FIGURES = Volatility(
    quanta=(1,), window=2, threshold=Decimal(2), spread_factor=Decimal(2), size_factor=Decimal(1), lookback=31
)
USUAL = {"a": 1, "iv": 0, "vega": 1, "years": 1, "floor": 0, "tick": 1}


@pytest.mark.parametrize(("sampling", "source"), [("latest", "latest"), ("daily", "settlements")])
def test_an_options_limit_follows_every_mark_or_settlements_alone(sampling, source):
    assert limit_of(windows("commodity-options", [1], sampling=sampling)[0]).source == source


def spells(prices, **changes):
    """The prices are those of 1 April on. For each period: the day that triggers it, and its last."""
    settlements = tuple((date(2026, 4, day), price) for day, price in enumerate(prices, 1))
    return [
        (one.trigger.day, one.last and one.last.day)
        for one in periods(settlements, evolve(FIGURES, **changes))
    ]


@pytest.mark.parametrize("setting", ["window", "threshold", "spread_factor"])
def test_no_period_applies_while_any_setting_is_missing(setting):
    assert (spells([100, 100, 110]), spells([100, 100, 110], **{setting: None})) == ([(3, None)], [])


def test_a_price_of_zero_gives_no_return():
    assert spells([0, 100, 100, 110]) == [(4, None)]


def test_the_mean_that_ends_a_period_is_of_the_days_before_it():
    """The gaps are 10, 20 and 12. With the 20 in it the mean would be 15, and 12 would end the period."""
    assert spells([100_000, 100_000, 110_000, 99_000, 100_980]) == [(3, None)]


@pytest.mark.parametrize("q", [1, 5])
def test_a_window_without_a_contract_has_no_easing(q):
    window = next(window for window in windows("agri-futures", [1]) if window.q == q)
    assert (window.expiry, easing_of(window, MARKET)) == (None, None)


def test_the_smallest_tick_is_nine_places():
    assert spread_limit(**USUAL | {"tick": 1e-9}) == 1e-9


@pytest.mark.parametrize(
    ("changes", "name"), [({"tick": 4e9}, "tick"), ({"floor": 4e9}, "floor"), ({"iv": 4e7}, "a")]
)
def test_a_price_is_under_four_billion(changes, name):
    with pytest.raises(InputError) as caught:
        spread_limit(**USUAL | changes)
    assert caught.value.subject == name
