"""A document's values stay typed, and are spelled in one way whoever writes them."""

from datetime import date, datetime
from decimal import Decimal

import numpy as np
import pytest

from kvant.api.statements.columns import as_csv
from kvant.common.units import to_price
from kvant.desk.documents import Moment, to_json, to_quick_json

#: 2026-04-01 07:00 UTC.
SEVEN_UTC = 1_775_026_800 * 10**9


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (Decimal("0.00"), "0.00"),
        (to_price(100 * 10**9), "100"),
        (to_price(-500_000_000), "-0.5"),
        (to_price(5), "0.000000005"),
        (date(2026, 4, 1), "2026-04-01"),
        (Moment(SEVEN_UTC + 1), "2026-04-01T10:00:00.000000001+03:00"),
    ],
)
def test_json_and_csv_spell_a_value_alike(value, text):
    assert to_json({"x": value}).decode() == f'{{"x":"{text}"}}\n'
    assert to_quick_json({"x": value}) == to_json({"x": value})
    assert as_csv([{"x": value}]).decode() == f"x\n{text}\n"


def test_quick_json_keeps_a_float_of_numpy_a_number_and_escapes_a_broken_name():
    assert to_quick_json([np.float64(0.25)]) == b"[0.25]\n"
    assert to_quick_json(["\udc80.csv"]) == b'["\\udc80.csv"]\n'


def test_a_moments_local_time_is_never_rounded_up():
    assert Moment(SEVEN_UTC - 1).local == datetime(2026, 4, 1, 9, 59, 59, 999_999)
