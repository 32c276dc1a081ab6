import json
from datetime import date
from decimal import Decimal

import numpy as np
import pytest

from kvant.common.clock import dates, parse_when
from kvant.engine.market.calendar import Calendar
from kvant.strikes import codes
from kvant.strikes.ladder import central_strike


def test_the_central_strike_is_the_nearest_and_the_higher_on_a_tie():
    assert central_strike(np.array([300, 305, 320]), np.array([1, 302, 303, 312, 313, 999])).tolist() == [
        300,
        300,
        305,
        305,
        320,
        320,
    ]
    assert central_strike(np.array([300, 310]), np.array([305])).tolist() == [310]


def test_reads_long_and_short_codes():
    assert codes.long_option("NG-11.23M271123PA2.35") == (
        "NG-11.23",
        "NG",
        date(2023, 11, 27),
        "put",
        Decimal("2.35"),
    )
    assert codes.long_option("Si-12.15M151215CA 65000").strike == 65000
    assert codes.short_option("BR50BE1") == ("BR", 50, "call", 5, 1, "", True)
    assert codes.short_option("BR-10.5BX6D") == ("BR", Decimal("-10.5"), "put", 12, 6, "D", True)
    assert codes.shortened_future("BR-6.21") == "BRM1"
    assert codes.asset_of_future("NAZ6") == "NASD"
    assert codes.is_premium_option("YDEXP190929CE900")


@pytest.mark.parametrize(
    ("symbol", "asset", "future_expiry", "expected"),
    [
        ("GD4000BF6A", "GOLD", date(2026, 6, 19), "W"),
        ("GD4000BF6", "GOLD", date(2026, 6, 19), "Q"),
        ("GD4000BF6", "GOLD", date(2026, 9, 18), "M"),
        ("BR70BF6", "BR", date(2026, 6, 30), "M"),
        ("GD4000BF6", "GOLD", None, None),
    ],
)
def test_infers_the_series(symbol, asset, future_expiry, expected):
    assert (
        codes.series_type(symbol=symbol, asset=asset, expiry=date(2026, 6, 18), future_expiry=future_expiry)
        == expected
    )


@pytest.mark.parametrize(
    ("moment", "trading_day"),
    [
        ("2026-03-19T18:49:59.999999999", "2026-03-19"),
        ("2026-03-19T18:50", "2026-03-20"),
        ("2026-03-20T18:50", "2026-03-23"),
        ("2026-03-23T23:59", "2026-03-23"),
        ("2026-02-20T19:05", "2026-02-24"),
        ("2026-05-30T12:00", "2026-06-01"),
        ("2026-11-04T12:00", "2026-11-05"),
        ("2026-04-01T21:00Z", "2026-04-02"),
        ("2018-10-05T19:05", "2018-10-08"),
    ],
)
def test_the_trading_day_of_a_moment(moment, trading_day):
    assert str(Calendar().trading_day(parse_when(moment))) == trading_day


@pytest.mark.parametrize(
    ("expiry", "ending"),
    [
        ("2019-12-30", (1, 0, "A")),
        ("2026-05-07", (5, 6, "A")),
        ("2026-05-01", (4, 6, "E")),
        ("2026-05-13", (5, 6, "B")),
    ],
)
def test_a_weekly_code_is_that_of_its_weeks_thursday(expiry, ending):
    assert codes.code_ending("W", date.fromisoformat(expiry)) == ending


def test_2027_is_provisional_and_says_so():
    year = date(2027, 1, 1), date(2027, 12, 31)
    weekdays = {day for day in dates(*year) if day.weekday() < 5}
    unusual = sorted(f"{day:%m-%d}" for day in weekdays ^ set(Calendar().regular_dates(*year)))
    assert unusual == ["01-01", "01-07", "02-20", "02-23", "03-08", "11-04", "12-31"]
    (note,) = Calendar().assumed(date(2026, 1, 1), year[1])
    assert "2027 is provisional" in note.example


def test_the_built_in_calendar_is_the_exchanges(shared):
    rows = json.loads((shared / "real" / "iss_calendar_futures.json").read_text())["calendar"]["data"]
    exceptions = {day: (is_open, belongs_to) for _, day, is_open, belongs_to, _ in rows}
    for day in dates(date(2026, 1, 1), date(2026, 12, 31)):
        is_open, belongs_to = exceptions.get(str(day), (day.weekday() < 5, None))
        assert Calendar().session(day) == ("weekend" if belongs_to else "regular" if is_open else "closed")
        assert not belongs_to or str(Calendar().trading_day(parse_when(f"{day}T12:00"))) == belongs_to
