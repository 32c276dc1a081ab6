"""The greeks that a chain shows."""

import math
from datetime import date
from statistics import NormalDist

import pytest

from tests.helpers import ask, run

QUESTION = ("--asset", "BR", "--date", "2026-04-01")


def test_each_option_has_its_delta_gamma_and_theta(paper):
    rows = {row["symbol"]: row for row in ask("chain", paper, *QUESTION)["rows"]}
    call, put = rows["BR71BE6A"], rows["BR71BQ6A"]
    years = (date.fromisoformat(call["expiry"]) - date(2026, 4, 1)).days / 365
    total = 0.4 * math.sqrt(years)
    d1 = math.log(70 / 71) / total + total / 2
    normal = NormalDist()
    assert (call["delta"], put["delta"]) == pytest.approx((normal.cdf(d1), normal.cdf(d1) - 1))
    assert call["gamma"] == put["gamma"] == pytest.approx(normal.pdf(d1) / (70 * total))
    assert call["theta"] == put["theta"] == pytest.approx(-70 * normal.pdf(d1) * total / (2 * years) / 365)
    assert f"{normal.cdf(d1):.3g}" in run("chain", paper, *QUESTION).out
