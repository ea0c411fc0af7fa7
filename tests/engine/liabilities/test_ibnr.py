"""Unreported claims against thinned Poisson processes, and against a Markov chain that counts them."""

import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, linalg, stats

from tests.engine.liabilities import truths
from tests.engine.liabilities.asking import ask, check, disguised_poisson
from tests.engine.parts import birth, constant, erlang, exponential, law, poisson, renewal

AMOUNTS, LEVELS, COUNTS = [0, 2, 6], [0.6, 0.995], [0, 3]


def check_counts(model, pmf, time):
    result = ask(
        "ibnr", {"claims": exponential(1), **model}, time=[time], amount=AMOUNTS, level=LEVELS, count=COUNTS
    )
    check(result, truths.gamma_sum(pmf, 1, 1, AMOUNTS, LEVELS) | truths.count_truths(pmf, COUNTS), 1e-12)


@pytest.mark.parametrize("arrivals", [poisson, disguised_poisson])
@pytest.mark.parametrize(
    ("lag", "time", "exposure"),
    [
        (constant(0.7), 2, 0.7),
        (constant(5), 2, 2),
        (law("empirical", values=[0, 0.5, 1, 4]), 2, 0.875),
        (law("uniform", low=0.5, high=1), None, 0.75),
        (law("gamma", shape=0.3, rate=0.5), None, 0.6),
        (law("lognormal", meanlog=-1, sdlog=1.5), None, math.exp(0.125)),
        pytest.param(law("pareto", shape=1.1, scale=0.1), None, 1, marks=pytest.mark.slow),
        (law("pareto", shape=0.5, scale=1), 3, 2),
        (exponential(2), 1e7, 0.5),
    ],
)
def test_poisson_claims_stay_poisson_under_any_lag(arrivals, lag, time, exposure):
    check_counts({"arrivals": arrivals(3), "reporting_lag": lag}, truths.poisson_pmf(3 * exposure), time)


def test_seasons_weigh_the_ages():
    model = {
        "arrivals": poisson(4),
        "reporting_lag": exponential(1),
        "seasonality": {"period": 2, "factors": [2, 0.5]},
    }
    mean = 4 * (
        2 * (math.exp(-1.5) - math.exp(-2.5))
        + 0.5 * (math.exp(-0.5) - math.exp(-1.5))
        + 2 * (1 - math.exp(-0.5))
    )
    check_counts(model, truths.poisson_pmf(mean), 2.5)
    assert "seasons" in ask("ibnr", {"claims": exponential(1), **model})["mean"].note[0]


@pytest.mark.parametrize("time", [0.7, None])
def test_a_map_with_batches_is_an_infinite_server_queue(time):
    silent, claiming, most = np.array([[-3, 0.5], [0.2, -9]]), np.array([[2, 0.5], [1.8, 7]]), 70
    n = np.arange(most)
    reports = 2 * (np.diag(n[1:], -1) - np.diag(n))
    generator = np.kron(np.eye(most), silent) + np.kron(reports, np.eye(2))
    generator += np.kron(0.75 * np.eye(most, k=1) + 0.25 * np.eye(most, k=2), claiming)
    pmf = linalg.expm(generator * (time or 30))[0].reshape(-1, 2).sum(axis=1)
    arrivals = law("map", d0=silent.tolist(), d1=claiming.tolist(), initial=[1, 0])
    batch = law("table", probabilities=[0.75, 0.25])
    check_counts({"arrivals": arrivals, "reporting_lag": exponential(2), "batch": batch}, pmf, time)


@pytest.mark.parametrize("stages", [[(0, 2, 0.5)], [(0, 2, 0.5), (3, 2, 0.5)]])
def test_thinned_contagion_is_negative_binomial(stages):
    mean = 2 * (math.exp(1) - math.exp(-2)) / 1.5
    check_counts(
        {"arrivals": birth(*stages), "reporting_lag": exponential(1)},
        truths.negative_binomial_pmf(4, mean),
        2,
    )


def test_large_claims_may_be_reported_later():
    """Past a sharp threshold of 2, an exponential claim is 2 plus another."""
    small = {"small": 1, "large": 0, "threshold": constant(2)}
    lag = law("tracks", tracks=[{"share": small, "lag": constant(0)}, {"lag": exponential(0.25)}])
    result = ask(
        "ibnr", {"arrivals": poisson(3), "claims": exponential(1), "reporting_lag": lag}, amount=[3, 5.5]
    )
    mean = 12 * math.exp(-2)
    cdf = [
        math.exp(-mean) + sum(stats.poisson.pmf(n, mean) * stats.gamma.cdf(x - 2 * n, n) for n in (1, 2))
        for x in (3, 5.5)
    ]
    check(result, {"count_mean": mean, "mean": 3 * mean, "variance": 10 * mean, "cdf": cdf})


@pytest.mark.parametrize("arrivals", [poisson, disguised_poisson])
def test_both_discounts_by_campbells_theorem(arrivals):
    def cumulant(k, end, reported):
        def at(u):
            share = 0.5 / (0.5 + k * 0.3)
            late = math.exp(-(0.5 + k * 0.3) * (end - u))
            return 4 * math.factorial(k) * math.exp(-k * 0.1 * u) * share * (1 - late if reported else late)

        return integrate.quad(at, 0, end, epsabs=1e-14)[0]

    model = {"arrivals": arrivals(4), "claims": exponential(1), "reporting_lag": exponential(0.5)}
    result = ask("ibnr", model, time=[3], gap=[0, 1], discount_rate=0.1, lag_discount_rate=0.3)
    mean, variance, third = (cumulant(k, 3, reported=False) for k in (1, 2, 3))
    reported = {
        "reported_mean": cumulant(1, 3, reported=True),
        "reported_variance": cumulant(2, 3, reported=True),
    }
    check(result, {"mean": mean, "variance": variance, "skewness": third / variance**1.5, **reported})
    check(result, {"reported_correlation": [0, 0]})


@pytest.mark.parametrize("arrivals", [poisson, pytest.param(disguised_poisson, marks=pytest.mark.slow)])
def test_the_distribution_under_a_lag_discount(arrivals):
    """In the long run, with lags and discount both at rate 1, the exponent is λ · Li₂(−s) / −s − λ."""

    def transform(s):
        return mpmath.exp(2 * (mpmath.polylog(2, -s) / -s - 1))

    model = {"arrivals": arrivals(2), "claims": exponential(1), "reporting_lag": exponential(1)}
    result = ask("ibnr", model, lag_discount_rate=1, amount=[1.5], measures=["cdf", "stop_loss"])
    check(
        result,
        {"cdf": truths.talbot(transform, 1.5), "stop_loss": 0.5 - 1.5 + truths.talbot(transform, 1.5, 2)},
    )


def test_an_unknown_rate_correlates_reported_and_unreported_claims():
    model = {
        "arrivals": law("mixed_poisson", rate=erlang(2, 0.5)),
        "claims": constant(1),
        "reporting_lag": constant(1),
    }
    # Exposures are 2 reported and 1 unreported, and the rate has mean 4 and variance 8.
    check(ask("ibnr", model, time=[3], gap=[0, 5]), {"reported_correlation": [16 / math.sqrt(40 * 12)] * 2})


@pytest.mark.parametrize("time", [5, 50])
def test_regular_arrivals_correlate_reported_and_unreported_claims(time):
    """Xu's example 4, by the renewal density h of Erlang waits: pairs of claims have h(u) · h(v − u)."""
    end = time + 0.5

    def density(u):
        return 1.5 * -np.expm1(-6 * u)

    def reported(u, k=1):
        return np.exp(-0.05 * k * u) * -np.expm1(-(0.5 + 0.06 * k) * np.maximum(time - u, 0)) / (1 + 0.12 * k)

    def unreported(u, k=1):
        return np.exp(-0.05 * k * u - (0.5 + 0.06 * k) * (end - u)) / (1 + 0.12 * k)

    nodes, gauss = np.polynomial.legendre.leggauss(16)

    def rule(start, middle, stop):
        edges = np.append(np.linspace(start, middle, 40), stop)
        halves = np.diff(edges)[:, None] / 2
        return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * gauss).ravel()

    def covariance(first, second):
        total = 0.0
        for u, weight in zip(*rule(0, time, end), strict=True):
            v, weights = rule(u, max(u, time), end)
            both = first(u) * second(v) + second(u) * first(v)
            total += weight * density(u) * weights @ ((density(v - u) - density(v)) * both)
        return total

    u, weights = rule(0, time, end)
    variances = [covariance(f, f) + 1.1 * weights @ (density(u) * f(u, 2)) for f in (reported, unreported)]
    model = {"arrivals": renewal(erlang(2, 3)), "claims": erlang(10, 10), "reporting_lag": exponential(0.5)}
    result = ask("ibnr", model, time=[time], gap=[0.5], discount_rate=0.05, lag_discount_rate=0.06)
    correlation = covariance(reported, unreported) / math.sqrt(math.prod(variances))
    check(result, {"reported_variance": variances[0], "reported_correlation": correlation}, 1e-12)


def test_the_long_run_under_discounting():
    model = {"arrivals": renewal(erlang(2, 6)), "claims": exponential(1), "reporting_lag": exponential(2)}
    result = ask("ibnr", model, discount_rate=0.1, lag_discount_rate=0.5, level=[0.9])
    wait = (6 / 6.1) ** 2
    check(
        result, {"mean": 0, "value_at_risk": 0, "count_mean": 1.5, "reported_mean": 0.8 * wait / (1 - wait)}
    )
    assert "inflation" in ask("ibnr", model, discount_rate=-0.1)["mean"].note[0]


def test_an_infinite_mean_lag_has_no_long_run():
    model = {
        "arrivals": poisson(1),
        "claims": exponential(1),
        "reporting_lag": law("pareto", shape=1, scale=1),
    }
    result = ask("ibnr", model, time=[0, 1, None])
    assert result["count_mean"].value[:2] == pytest.approx([0, math.log(2)])
    assert "pile up" in result["count_mean"].note[2]


def test_a_regime_with_instant_reports_adds_no_infinite_mean():
    heavy = {"state": 1, "claims": law("pareto", shape=0.5, scale=1), "reporting_lag": constant(0)}
    model = {
        "arrivals": disguised_poisson(3),
        "claims": exponential(1),
        "reporting_lag": constant(1),
        "regimes": [heavy],
    }
    result = ask("ibnr", model, time=[2])
    check(result, {"mean": 1})
    assert "infinite" in result["reported_mean"].note[0]
