"""Simulated liabilities, against closed forms for models that have no exact method."""

import numpy as np
import pytest
from scipy import optimize, stats

from lundberg import InvalidRequest
from tests.engine.parts import constant, exponential, poisson, renewal
from tests.engine.simulation.agreement import assert_covers, simulate
from tests.engine.simulation.portfolios import SEASONS, queue

BOOK = {"arrivals": poisson(2), "claims": exponential(1)}
UNIFORM = {"type": "uniform", "low": 0.5, "high": 1.5}
COUNTS = np.arange(4)


def test_compound_poisson_with_its_atom_at_zero():
    fields = {"time": [0.5], "amount": [0, 2], "level": [0.3, 0.9], "count": [0, 1, 2, 3]}
    result = simulate("liabilities/aggregate", BOOK, 50_000, **fields)
    claims = np.arange(1, 30)
    chances = stats.poisson.pmf(claims, 1)

    def tail(x):
        return chances @ stats.gamma.sf(x, claims)

    def stop_loss(x):
        return chances @ (claims * stats.gamma.sf(x, claims + 1)) - x * tail(x)

    risk = optimize.brentq(lambda x: tail(x) - 0.1, 0, 9)
    expected = {
        "mean": (1, 0.03),
        "variance": (2, 0.1),
        "skewness": (6 / 2**1.5, 0.2),
        "cdf": ([1 - tail(0), 1 - tail(2)], 0.01),
        "stop_loss": ([1, stop_loss(2)], 0.03),
        "value_at_risk": ([0, risk], 0.04),
        "tail_value_at_risk": ([1 / 0.7, risk + stop_loss(risk) / 0.1], 0.04),
        "count_mean": (1, 0.02),
        "count_variance": (1, 0.05),
        "count_pmf": (stats.poisson.pmf(COUNTS, 1), 0.01),
    }
    for measure, (value, within) in expected.items():
        assert_covers(result[measure], value, within)


def test_discounted_for_ever():
    result = simulate("liabilities/aggregate", BOOK, 10_000, time=[None], discount_rate=0.5)
    assert_covers(result["mean"], 4, 0.03)
    assert_covers(result["variance"], 4, 0.12)
    assert "infinite" in result["count_mean"].note.item()


@pytest.mark.parametrize(
    ("arrivals", "count"),
    [
        # The posterior rate is gamma with shape 2 + 3 and rate 1 + 1.
        ({"type": "mixed_poisson", "rate": {"type": "gamma", "shape": 2, "rate": 1}}, stats.nbinom(5, 2 / 3)),
        (
            {"type": "birth", "stages": [{"from_count": 0, "base": 1, "per_claim": 0.5}]},
            stats.nbinom(2 + 3, np.exp(-0.5)),
        ),
        (renewal(exponential(2)), stats.poisson(2)),
    ],
)
def test_given_the_claims_so_far(arrivals, count):
    fields = {"start": 1, "observed_claims": 3, "time": [2], "count": COUNTS.tolist()}
    result = simulate("liabilities/aggregate", {**BOOK, "arrivals": arrivals}, **fields)
    assert_covers(result["count_pmf"], count.pmf(COUNTS), 0.013)


def test_a_birth_stage_has_seasons_on_top_of_the_models():
    stage = {"from_count": 0, "base": 2, "seasonality": {"period": 0.5, "factors": [3, 1]}}
    model = {**BOOK, "arrivals": {"type": "birth", "stages": [stage]}, "seasonality": SEASONS}
    result = simulate("liabilities/aggregate", model, time=[0.25, 1.25])
    assert_covers(result["count_mean"], [2 * 2.5 * 0.75, 2 * (2.5 + 0.5 * 0.75)], 0.02)


def test_an_impossible_history_is_refused():
    model = {**BOOK, "arrivals": renewal(constant(0.4))}
    with pytest.raises(InvalidRequest, match="/observed_claims"):
        simulate("liabilities/aggregate", model, start=1, observed_claims=1, time=[2])


def test_quantiles_are_given_where_moments_are_not():
    model = {"arrivals": renewal(constant(1)), "claims": {"type": "pareto", "shape": 0.8, "scale": 1}}
    result = simulate("liabilities/aggregate", model, time=[1], level=[0.9])
    assert_covers(result["value_at_risk"], 10**1.25 - 1, 0.12)
    assert all("infinite" in result[name].note.item() for name in ("mean", "tail_value_at_risk"))


def test_unreported_claims_are_poisson():
    model = {**BOOK, "reporting_lag": UNIFORM}
    result = simulate("liabilities/ibnr", model, time=[1, None], count=COUNTS.tolist())
    assert_covers(result["count_pmf"], stats.poisson.pmf(COUNTS, [[2 * 0.875], [2]]), 0.013)
    assert_covers(result["variance"], [4 * 0.875, 4], 0.12)


def test_reported_claims_and_their_correlation_through_a_common_rate():
    arrivals = {"type": "mixed_poisson", "rate": {"type": "gamma", "shape": 2, "rate": 1}}
    model = {"arrivals": arrivals, "claims": constant(1), "reporting_lag": constant(1)}
    result = simulate("liabilities/ibnr", model, time=[3], gap=[0, 2])
    assert_covers(result["reported_mean"], 4, 0.03)
    assert_covers(result["reported_variance"], 4 + 2 * 4, 0.12)
    assert_covers(result["reported_correlation"], 2 * 2 / np.sqrt(12 * 4), 0.04)


def test_lags_by_size_with_both_discount_rates():
    slow = {"share": {"small": 0, "large": 1, "threshold": constant(1)}, "lag": constant(2)}
    model = {**BOOK, "reporting_lag": {"type": "tracks", "tracks": [slow, {"lag": constant(0)}]}}
    result = simulate("liabilities/ibnr", model, time=[3], discount_rate=0.1, lag_discount_rate=0.2)
    # The claims over 1, which make up 2/e of the mean, that occurred after time 1.
    assert_covers(result["mean"], 2 * 2 / np.e * np.exp(-0.4) * (np.exp(-0.1) - np.exp(-0.3)) / 0.1, 0.03)


def test_renewal_arrivals_start_in_equilibrium_for_the_long_run():
    model = {**BOOK, "arrivals": renewal(UNIFORM), "reporting_lag": constant(0.4)}
    assert_covers(simulate("liabilities/ibnr", model)["count_mean"], 0.4, 0.013)


def test_erlangs_loss_formula_holds_for_any_duration():
    model = {**BOOK, "investigation": queue(investigators=3, deny=0.25, paid_share=0.8, duration=UNIFORM)}
    result = simulate("liabilities/rbns", model, count=COUNTS.tolist())
    busy = stats.poisson.pmf(COUNTS, 2) / stats.poisson.cdf(3, 2)
    assert_covers(result["count_pmf"], busy, 0.02)
    assert_covers(result["mean"], 0.6 * busy @ COUNTS, 0.05)


def test_pollaczek_and_khinchines_mean_for_a_queue_with_fixed_durations():
    model = {**BOOK, "investigation": queue(waiting_places=1000, duration=constant(0.3))}
    assert_covers(simulate("liabilities/rbns", model)["count_mean"], 0.6 + 0.6**2 / (2 * 0.4), 0.08)


@pytest.mark.parametrize("weights", [np.eye(3), np.eye(3)[::-1], [[2, 0], [1, 1], [0, 2]]])
def test_littles_law_holds_where_a_claim_depends_on_the_wait_before_it(weights):
    """A claim that finds the office empty has waited long, so its size is not a typical one."""
    dependence = {"type": "bernstein", "weights": np.array(weights).tolist()}
    model = {
        **BOOK,
        "dependence": dependence,
        "investigation": queue(investigators=99, duration=constant(0.4)),
    }
    assert_covers(simulate("liabilities/rbns", model, measures=["mean"])["mean"], 2 * 0.4, 0.06)


def test_a_network_with_rework_and_ample_servers():
    """Each stage holds a Poisson number of claims, whose mean is the flow through it times its duration."""
    first = {"servers": 99, "duration": constant(0.2), "entry": 1, "routing": [0, 0.5]}
    second = {"servers": 99, "duration": UNIFORM, "entry": 0, "routing": [0.4, 0], "deny": 1}
    office = {"type": "network", "select": 0.5, "capacity": 99, "stages": [first, second]}
    result = simulate("liabilities/rbns", {**BOOK, "investigation": office})
    held = np.array([1.25 * 0.2, 0.625])
    assert_covers(result["count_mean"], held.sum(), 0.04)
    # Only claims that leave from the first stage are paid.
    assert_covers(result["mean"], held @ [0.625, 0.25], 0.04)


def test_initial_claims_have_the_size_of_a_chosen_claim():
    select = {"small": 0, "large": 1, "threshold": constant(2)}
    office = queue(select=select, waiting_places=1, initial_claims=2, duration=constant(1))
    result = simulate("liabilities/rbns", {**BOOK, "investigation": office}, time=[0])
    assert_covers(result["mean"], 6, 0.02)
    assert_covers(result["count_mean"], 2, 1e-9)
    assert_covers(result["settled_mean"], 0, 0)


def test_settled_and_outstanding_share_out_the_claims():
    model = {**BOOK, "investigation": queue(investigators=99, duration=constant(1))}
    result = simulate("liabilities/rbns", model, time=[2.5])
    assert_covers(result["settled_mean"], 3, 0.03)
    assert_covers(result["settled_variance"], 6, 0.1)
    assert_covers(result["settled_correlation"], 0, 0.04)


def test_seasons_have_no_long_run():
    model = {
        **BOOK,
        "seasonality": SEASONS,
        "investigation": queue(duration=UNIFORM),
        "reporting_lag": UNIFORM,
    }
    for path in ("liabilities/rbns", "liabilities/ibnr"):
        assert "seasons" in simulate(path, model)["mean"].note.item()


def test_an_office_that_never_empties_has_no_simulated_long_run():
    model = {**BOOK, "investigation": queue(waiting_places=200, duration=UNIFORM), "arrivals": poisson(50)}
    with pytest.raises(InvalidRequest, match=r"/time/1.*finite time"):
        simulate("liabilities/rbns", model, time=[1, None])
