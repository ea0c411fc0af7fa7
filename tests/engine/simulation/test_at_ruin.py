"""The simulated penalty, deficit, time of ruin, barrier and adjustment coefficient, against closed forms."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from tests.engine.parts import constant, exponential, renewal
from tests.engine.simulation.agreement import assert_covers, simulate
from tests.engine.simulation.portfolios import BROWNIAN, CLASSICAL, SEASONS, premium, queue

SURPLUS = np.array([[0.0], [2.0]])
PARETO = {"type": "pareto", "shape": 2.5, "scale": 1.5}


def classical_ruin(surplus):
    return 2 / 3 * np.exp(-surplus / 3)


def test_discounted_penalty_with_exponential_claims():
    root = optimize.brentq(lambda r: r / (1 - r) - 1.5 * r - 0.2, 0.01, 0.99)
    fields = {"surplus": [0, 2], "discount_rate": 0.2, "penalty": {"deficit_power": 2, "deficit_rate": 0.5}}
    expected = (1 - root) * np.exp(-root * SURPLUS.ravel()) * 2 / 1.5**3
    assert_covers(simulate("ruin/gerber-shiu", CLASSICAL, 40_000, **fields)["gerber_shiu"], expected, 0.01)


def test_discounting_needs_no_bound_on_heavy_tails():
    """From no surplus it is (λ/c) E[1 − e^(−ρX)] / ρ, with ρ the root of Lundberg's equation."""
    claims = stats.lomax(1.2, scale=0.5)
    root = optimize.brentq(lambda s: 1.5 * s - 0.3 - claims.expect(lambda x: -np.expm1(-s * x)), 0.01, 5)
    model = {**CLASSICAL, "claims": {"type": "pareto", "shape": 1.2, "scale": 0.5}}
    result = simulate("ruin/gerber-shiu", model, surplus=[0], discount_rate=0.3)
    assert_covers(result["gerber_shiu"], 1 - 0.3 / (1.5 * root), 0.012)


def test_the_deficit_of_exponential_claims_is_exponential():
    amount = np.array([0.5, 2])
    result = simulate("ruin/deficit", CLASSICAL, surplus=[0, 2], amount=amount.tolist(), level=[0.9])
    assert_covers(result["deficit_cdf"], classical_ruin(SURPLUS) * -np.expm1(-amount), 0.013)
    assert_covers(result["mean"], 1, 0.06)
    assert_covers(result["variance"], 1, 0.3)
    assert_covers(result["value_at_risk"], np.log(10), 0.07)
    assert_covers(result["tail_value_at_risk"], np.log(10) + 1, 0.1)
    # Picard's formula for the maximum severity.
    deepest = -np.expm1(-amount / 3) / (1 - classical_ruin(amount))
    assert_covers(result["max_severity_cdf"], deepest, 0.025)
    before = simulate(
        "ruin/deficit", CLASSICAL, surplus=[0], amount=[0.5, 2], measures=["surplus_before_cdf"]
    )
    assert_covers(before["surplus_before_cdf"], 2 / 3 * -np.expm1(-amount), 0.013)


def test_a_diffusion_creeps_to_ruin_and_is_back_at_once():
    result = simulate("ruin/deficit", BROWNIAN, 5000, surplus=[1], amount=[0, 0.1])
    for measure in ("deficit_cdf", "surplus_before_cdf"):
        assert_covers(result[measure], np.exp(-1 / 1.44), 0.025)
    assert (result["max_severity_cdf"].value == 1).all()


def test_what_is_paid_at_one_instant_is_one_payment():
    """At time 2 a claim of 3, the by-claim of the first claim, and its settlement all fall due."""
    model = {
        "arrivals": renewal(constant(1)),
        "claims": constant(3),
        "premium": premium(1),
        "by_claims": {"type": "timed", "size": constant(0.5), "delay": constant(1)},
        "investigation": queue(duration=constant(1), paid_share=0.9),
    }
    result = simulate("ruin/deficit", model, 100, surplus=[0], amount=[1.99, 2], outstanding_share=0.5)
    # The settlement frees the investigator, so the second claim is held: 2.7 + 0.5 − 2 + 0.5 · 2.7.
    assert result["mean"].value.item() == pytest.approx(2.55)
    assert result["surplus_before_cdf"].value.tolist() == [[0, 1]]


def test_time_of_ruin_with_exponential_claims():
    result = simulate("ruin/time", CLASSICAL, 50_000, surplus=[0], horizon=[0, 0.5, 3])
    assert_covers(result["mean"], 2, 0.06)
    assert_covers(result["variance"], 20, 0.4)
    # From no surplus it is the busy period of an M/M/1 queue with rates 1 and 1.5.
    time = np.array([1e-12, 0.5, 3])
    density = np.sqrt(1.5) / time * np.exp(-2.5 * time) * special.i1(2 * np.sqrt(1.5) * time)
    assert_covers(result["density"], density, 0.2)


def test_brownian_time_of_ruin_is_inverse_gaussian():
    result = simulate("ruin/time", BROWNIAN, 40_000, surplus=[0.5, 2], horizon=[1])
    surplus = np.array([0.5, 2])
    assert_covers(result["mean"], surplus / 0.5, 0.1)
    shape = surplus**2 / 1.44
    assert_covers(result["density"], stats.invgauss(surplus / 0.5 / shape, scale=shape).pdf(1)[:, None], 0.07)


def test_time_of_ruin_without_drift_has_no_mean():
    (row, _) = simulate("ruin/time", {**CLASSICAL, "premium": premium(1)}, surplus=[1]).rows()
    assert row["value"] is None
    assert "infinite" in row["note"]


def test_time_of_ruin_has_no_mean_if_a_mixed_rate_can_break_even():
    arrivals = {"type": "mixed_poisson", "rate": exponential(1)}
    (row, _) = simulate("ruin/time", {**CLASSICAL, "arrivals": arrivals}, surplus=[1]).rows()
    assert "break even" in row["note"]


def test_ruin_at_fixed_times_has_no_density():
    result = simulate(
        "ruin/time", {**CLASSICAL, "arrivals": renewal(constant(1))}, surplus=[0], horizon=[1, 1.5]
    )
    assert all("single instants" in note for note in result["density"].note.ravel())


def test_fixed_claim_sizes_make_a_density_too_jagged_to_simulate():
    result = simulate("ruin/time", {**CLASSICAL, "claims": constant(1)}, 2000, surplus=[0], horizon=[0.6])
    assert "jumps" in result["density"].note.item()
    assert_covers(result["mean"], 1, 0.4)


def test_a_barrier_that_is_reached_just_as_a_claim_comes():
    model = {"arrivals": renewal(constant(0.1)), "claims": constant(0.1), "premium": premium(1.5)}
    result = simulate("ruin/barrier", model, 100, surplus=[0.1], barrier=[0.3], order=[1])
    assert result["claim_cost_at_barrier"].value.item() == pytest.approx(0.1)


def test_barrier_in_the_classical_model():
    result = simulate("ruin/barrier", CLASSICAL, surplus=[0, 2], barrier=[1, 2, 6])
    reached = np.minimum((1 - classical_ruin(SURPLUS)) / (1 - classical_ruin(np.array([1, 2, 6]))), 1)
    assert_covers(result["reach_barrier"], reached, 0.013)
    assert_covers(result["ruin_first"], 1 - reached, 0.013)


def test_brownian_exit_from_a_band_narrower_than_a_step():
    surplus, barrier = np.array([[0.05], [0.15]]), np.array([0.2, 3])
    result = simulate("ruin/barrier", BROWNIAN, surplus=[0.05, 0.15], barrier=[0.2, 3], discount_rate=0.4)
    trend, width = 0.5 / 1.44, np.sqrt(0.25 + 2 * 0.4 * 1.44) / 1.44
    up = np.exp(trend * (barrier - surplus)) * np.sinh(width * surplus) / np.sinh(width * barrier)
    down = np.exp(-trend * surplus) * np.sinh(width * (barrier - surplus)) / np.sinh(width * barrier)
    assert_covers(result["reach_barrier"], up, 0.013)
    assert_covers(result["ruin_first"], down, 0.013)


def test_claim_cost_when_the_first_claim_ruins():
    fields = {
        "surplus": [1],
        "barrier": [4],
        "discount_rate": 0.1,
        "cost_discount_rate": 0.2,
        "order": [0, 2],
    }
    result = simulate("ruin/barrier", {**CLASSICAL, "claims": constant(5)}, **fields)
    order = np.array([0, 2])
    rate = 1.1 + 0.2 * order
    assert_covers(result["claim_cost_at_ruin"], 5.0**order * -np.expm1(-2 * rate) / rate, 0.02)


@pytest.mark.parametrize(("order", "reason"), [(2, "infinite variance"), (3, "is infinite")])
def test_heavy_tails_get_a_note_and_no_false_interval(order, reason):
    model = {**CLASSICAL, "claims": PARETO}
    cost = simulate("ruin/barrier", model, 500, surplus=[1], barrier=[4], order=[order])["claim_cost_at_ruin"]
    fields = {"surplus": [1], "discount_rate": 0.1, "penalty": {"deficit_power": order}}
    penalty = simulate("ruin/gerber-shiu", model, 500, **fields)["gerber_shiu"]
    for series in (cost, penalty):
        assert np.isnan(series.value.item())
        assert reason in series.note.item()


def test_too_few_ruins_give_no_conditional_value():
    (row,) = simulate("ruin/deficit", CLASSICAL, 1000, surplus=[20], measures=["mean"]).rows()
    assert row["value"] is None
    assert "more `paths`" in row["note"]


def test_seasons_keep_the_adjustment_coefficient_and_raise_the_bound():
    """Asmussen and Rolski's periodic model: R is that of the mean rate, and the constant is the largest
    value of e^(∫ (λ(t) (M(R) − 1) − cR) dt), here after the first piece."""
    result = simulate("ruin/lundberg", {**CLASSICAL, "seasonality": SEASONS}, surplus=[5])
    assert_covers(result["loading"], 0.5, 1e-10)
    assert_covers(result["adjustment_coefficient"], 1 / 3, 1e-9)
    assert_covers(result["lundberg_bound"], np.exp(0.5 * (2.5 * 0.5 - 0.5) - 5 / 3), 1e-8)
    assert_covers(result["diffusion_approximation"], np.exp(-2 * 0.5 * 5 / 2), 1e-9)
    assert np.isnan(result["cramer_lundberg"].value).all()


def test_adjustment_coefficient_with_fixed_waits():
    result = simulate("ruin/lundberg", {**CLASSICAL, "arrivals": renewal(constant(1))}, surplus=[5])
    root = optimize.brentq(lambda r: np.exp(-1.5 * r) - (1 - r), 0.01, 0.999, xtol=1e-15)
    assert_covers(result["adjustment_coefficient"], root, 1e-9)
    assert_covers(result["lundberg_bound"], np.exp(-5 * root), 1e-8)


def test_heavy_tails_have_an_asymptote_instead():
    result = simulate("ruin/lundberg", {**CLASSICAL, "claims": PARETO, "seasonality": SEASONS}, surplus=[60])
    assert "heavy-tailed" in result["adjustment_coefficient"].note.item()
    assert_covers(result["subexponential_asymptote"], 2 * 41**-1.5, 1e-10)


def test_timed_by_claims_of_yuen_guo_and_ng():
    """Their section 4: the delay does not change the root of λ(M(r) · B(r) − 1) = cr."""
    by_claims = {"type": "timed", "size": exponential(2), "delay": {"type": "uniform", "low": 0, "high": 9}}
    result = simulate("ruin/lundberg", {**CLASSICAL, "premium": premium(1.8), "by_claims": by_claims})
    root = optimize.brentq(lambda r: 2 / (1 - r) / (2 - r) - 1 - 1.8 * r, 0.01, 0.9, xtol=1e-15)
    assert_covers(result["adjustment_coefficient"], root, 1e-9)
