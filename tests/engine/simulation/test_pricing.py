"""Simulated capital and premium, against the inverses of closed forms."""

import numpy as np
from scipy import optimize, special

from tests.engine.parts import constant
from tests.engine.simulation.agreement import assert_covers, simulate
from tests.engine.simulation.portfolios import BROWNIAN, CLASSICAL, premium, queue


def test_capital():
    result = simulate("pricing/capital", CLASSICAL, horizon=[0, None], target=[0.05, 0.9])
    assert_covers(result["capital"], [[0, 0], [3 * np.log(2 / 3 / 0.05), 0]], 0.05)


def test_no_capital_is_enough_without_profit():
    (row,) = simulate("pricing/capital", {**CLASSICAL, "premium": premium(1)}, target=[0.05]).rows()
    assert "no capital is enough" in row["note"]


def test_a_target_beyond_the_paths_gets_no_value():
    (row,) = simulate("pricing/capital", CLASSICAL, 1000, horizon=[1], target=[0.001]).rows()
    assert "more `paths`" in row["note"]


def test_premium_is_before_the_cost_of_investigators():
    model = {**CLASSICAL, "investigation": queue(select=0, duration=constant(1), cost_per_investigator=0.3)}
    result = simulate("pricing/premium", model, 5000, surplus=[0, 12], target=[0.1])
    rates = [optimize.brentq(lambda c, u=u: np.exp((1 / c - 1) * u) / c - 0.1, 1, 20) for u in (0, 12)]
    expected = np.reshape(rates, (2, 1, 1)) + 0.3
    assert_covers(result["premium_rate"], expected, 0.2)
    assert_covers(result["loading"], expected - 1, 0.2)
    assert result["premium_rate"].error[1] < 0.03


def test_premium_against_a_brownian_motion():
    def ruin(rate):
        return special.ndtr((-1 - 2 * rate) / 1.2 / 2**0.5) + np.exp(-2 * rate / 1.44) * special.ndtr(
            (2 * rate - 1) / 1.2 / 2**0.5
        )

    result = simulate("pricing/premium", BROWNIAN, surplus=[1], horizon=[2, None], target=[0.1])
    expected = [optimize.brentq(lambda rate: ruin(rate) - 0.1, 0, 9), 0.72 * np.log(10)]
    assert_covers(result["premium_rate"], np.reshape(expected, (2, 1)), 0.05)


def test_no_premium_saves_a_diffusion_from_nothing():
    rows = simulate("pricing/premium", BROWNIAN, 500, surplus=[0], horizon=[1], target=[0.1]).rows()
    assert "no premium is enough" in rows[0]["note"]


def test_no_premium_is_needed_with_ample_surplus():
    result = simulate("pricing/premium", CLASSICAL, 2000, surplus=[50], horizon=[1], target=[0.1])
    assert result["premium_rate"].value.item() == 0


def test_premium_falls_to_break_even_with_a_vast_surplus():
    result = simulate("pricing/premium", CLASSICAL, 200, surplus=[1e9], target=[0.1])
    assert_covers(result["premium_rate"], 1, 1e-3)
