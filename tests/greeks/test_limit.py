import numpy as np
import pytest

from kvant import InputError
from kvant.greeks import spread_limit
from kvant.greeks.interpolation import interpolated_iv

USUAL = {"a": 0.03, "iv": 0.4, "vega": 0.05, "years": 0.04, "floor": 0, "tick": 0.01}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, 0.3),  # 0.03 * 0.4 * 0.05 * 100 / 0.2
        ({"years": 0.25}, 0.12),
        ({"tick": 0.25}, 0.25),
        ({"tick": 0.2}, 0.4),  # One and a half ticks.
        ({"iv": 0.5, "years": 1}, 0.08),  # 0.075
        ({"iv": 0.15, "vega": 0.3, "years": 1}, 0.14),  # 0.135, which floats make 0.13499...
        ({"iv": 0.49999999999, "years": 1}, 0.07),
        ({"floor": 0.304}, 0.3),
        ({"floor": 0.305}, 0.31),
        ({"iv": 0, "floor": 0.145}, 0.15),
        ({"iv": 0, "floor": 0.002 * 72.5}, 0.15),
        ({"iv": 0, "floor": 0.144999999}, 0.14),
        ({"iv": np.nan, "vega": np.nan, "floor": 0.2}, 0.2),
        ({"iv": 0, "floor": 0.002}, 0.01),
        ({"iv": 0, "floor": 3_999_999_985, "tick": 10}, 3_999_999_990),
    ],
)
def test_the_limit_is_half_up_on_decimal_ticks_and_at_least_one(changes, expected):
    assert spread_limit(**USUAL | changes) == expected


def test_its_arguments_broadcast():
    limits = spread_limit(**USUAL | {"iv": [0.2, 0.4], "tick": [[0.01], [0.1]]})
    assert limits.tolist() == [[0.15, 0.3], [0.2, 0.3]]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("years", 0),
        ("years", np.nan),
        ("tick", 0),
        ("tick", 5e9),
        ("floor", -1),
        ("floor", 5e9),
        ("a", -1),
        ("a", 1e9),
    ],
)
def test_what_can_give_no_limit_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=name) as caught:
        spread_limit(**USUAL | {name: [USUAL[name], value]})
    assert caught.value.subject == name


def test_the_smile_keeps_its_shape_between_strikes_and_is_flat_beyond():
    # Both slopes at 70 and 72 are 0, so halfway between them is their mean; a spline would dip under 0.3.
    strikes, iv = np.array([66.0, 68, 70, 72, 74]), np.array([0.6, 0.3, 0.3, 0.5, 0.5])
    smile = interpolated_iv(strikes=strikes, iv=iv, wanted=np.array([60.0, 69, 71, 80]))
    assert smile == pytest.approx([0.6, 0.3, 0.4, 0.5])
    assert interpolated_iv(strikes=strikes[:1], iv=iv[:1], wanted=strikes[:2]).tolist() == [0.6, 0.6]
