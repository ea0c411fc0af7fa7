"""Every kind of claim size in a Poisson sum: atoms, corners, data and heavy tails."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from tests.engine.liabilities import truths
from tests.engine.liabilities.asking import ask, check
from tests.engine.parts import constant, exponential, law, poisson

LEVELS = [0.5, 0.93, 0.995]


def total(mean, claims, amounts, levels=LEVELS, **fields):
    model = {"arrivals": poisson(mean), "claims": claims} | fields.pop("parts", {})
    return ask("aggregate", model, time=[1], amount=amounts, level=levels, **fields)


@pytest.mark.parametrize("mean", [0.1, 3, 700, 1e6])
def test_constant_claims_give_a_staircase(mean):
    pmf = truths.poisson_pmf(mean)
    amounts = [0, 0.3, 0.35, 0.1 * round(mean), 0.1 * (round(mean + mean**0.5) + 0.9)]
    check(
        total(mean, constant(0.1), amounts), truths.discrete(0.1 * np.arange(len(pmf)), pmf, amounts, LEVELS)
    )


def test_where_var_is_zero_tvar_is_the_mean_over_the_tail():
    result = total(0.1, exponential(0.5), [0], [0.9])
    check(result, {"value_at_risk": 0, "tail_value_at_risk": 2, "cdf": math.exp(-0.1), "stop_loss": 0.2})


@pytest.mark.parametrize(("mean", "values"), [(0.2, 30), (4, 3), (4, 300), (60, 3), (60, 300)])
def test_data_in_cents(mean, values):
    cents = np.ceil(np.random.default_rng(values).lognormal(5, 0.8, values)).astype(int)
    pmf = truths.panjer(mean, np.bincount(cents) / values, int(3 * mean * cents.mean() + 20 * cents.max()))
    amounts = [cents[0] / 100, (cents[0] + cents[1]) / 100, mean * cents.mean() / 100]
    result = total(mean, law("empirical", values=(cents / 100).tolist()), amounts)
    check(result, truths.discrete(np.arange(len(pmf)) / 100, pmf, amounts, LEVELS), 1e-11)


@pytest.mark.parametrize("mean", [0.3, 5, 80])
def test_two_values_on_no_lattice(mean):
    pmf = truths.poisson_pmf(mean / 2)
    n = np.arange(len(pmf))
    values, chances = np.add.outer(n, math.pi * n).ravel(), np.outer(pmf, pmf).ravel()
    order = np.argsort(values)
    amounts = [1, round(mean / 2 + 1) * (1 + math.pi), 2.2 * mean]
    result = total(mean, law("empirical", values=[1, math.pi]), amounts)
    check(result, truths.discrete(values[order], chances[order], amounts, LEVELS))


@pytest.mark.parametrize("mean", [40, 400, 3000])
def test_nearly_constant_claims_leave_a_ripple(mean):
    shape = 1e6 / mean * 3
    amounts = [mean + 0.25, mean + 3.7]
    result = total(mean, law("gamma", shape=shape + 0.5, rate=shape + 0.5), amounts)
    check(result, truths.gamma_sum(truths.poisson_pmf(mean), shape + 0.5, shape + 0.5, amounts, LEVELS), 1e-9)


def test_batches_of_a_fixed_size_leave_gaps_in_the_count():
    batch = law("table", probabilities=[0] * 6 + [1])
    result = total(2000, constant(1), [14003], count=[14000, 14001], parts={"batch": batch})
    check(result, {"count_pmf": [stats.poisson.pmf(2000, 2000), 0], "cdf": stats.poisson.cdf(2000, 2000)})


def shifted_powers(terms, x, extra):
    """Σ weight · (x − shift)₊^power / power!, integrated `extra` more times, in exact enough arithmetic."""
    with mpmath.workdps(60):
        x = mpmath.mpf(x)
        return float(
            sum(w * (x - s) ** (n + extra) / math.factorial(n + extra) for w, s, n in terms if s <= x)
        )


@pytest.mark.parametrize("mean", [0.1, 2])
def test_uniform_claims_by_irwin_and_hall(mean):
    pmf = truths.poisson_pmf(mean)[:24]
    terms = [
        (mpmath.mpf(p) * (-1) ** k * math.comb(n, k), n + k, n)
        for n, p in enumerate(pmf)
        for k in range(n + 1)
    ]
    amounts = [1, 1.5, 2, 3]
    truth = truths.from_functions(
        lambda x: shifted_powers(terms, x, 0),
        lambda x: 1.5 * mean - x + shifted_powers(terms, x, 1),
        amounts,
        LEVELS,
        1,
    )
    check(total(mean, law("uniform", low=1, high=2), amounts), truth, 1e-11)


@pytest.mark.parametrize(("mean", "limit"), [(0.1, 1), (3, 1), (3, 0.2), (20, 0.05)])
def test_a_layer_on_exponential_losses(mean, limit):
    """A loss in the layer has the transform c·e^(−sL) + (1 − c·e^(−sL)) / (1 + s), with c = e^(−L)."""
    pmf, capped = truths.poisson_pmf(mean * math.exp(-0.5)), math.exp(-limit)
    n = np.arange(len(pmf))

    def integral(x, extra):
        # (1 + s·c·e^(−sL))^n / (1 + s)^n, and s^k / (1 + s)^n is a difference of gamma transforms.
        found = mpmath.mpf(0)
        for k in range(min(int(x / limit * (1 + 1e-14)), 60) + 1):
            left = mpmath.mpf(max(x - k * limit, 0))
            erlangs = [mpmath.mpf(1)]
            term = mpmath.exp(-left)
            for j in range(1, 64):
                erlangs.append(erlangs[-1] - term)
                term *= left / j
            own = [left * erlangs[j] - j * erlangs[j + 1] for j in range(63)] if extra else erlangs
            for _ in range(k):
                own = [0, *(a - b for a, b in itertools.pairwise(own))]
            found += capped**k * sum(mpmath.mpf(pmf[m]) * math.comb(m, k) * own[m] for m in n[k:62])
        return float(found)

    claims = law("layer", base=exponential(1), deductible=0.5, limit=limit)
    amounts = [0, 0.7 * limit, limit, 2 * limit, 11 * limit]
    expected = mean * math.exp(-0.5) * (1 - capped)
    with mpmath.workdps(40):
        truth = {
            "cdf": [integral(x, 0) for x in amounts],
            "stop_loss": [expected - x + integral(x, 1) for x in amounts],
        }
        result = total(mean, claims, amounts)
        check(result, truth, 1e-11)
        var = result["value_at_risk"]
        for level, value, error in zip(LEVELS, var.value[0], var.error[0], strict=True):
            assert integral(value + error, 0) >= level
            assert not value or integral(value - error, 0) < level


@pytest.mark.parametrize("mean", [0.1, 30, 1e5])
def test_inverse_gaussian_claims_add_up_in_their_family(mean):
    pmf = truths.poisson_pmf(mean)
    n = np.flatnonzero(pmf[1:] > 1e-25) + 1
    amounts = [2 * mean, 2 * mean + 5 * mean**0.5]

    def cdf(x):
        root = np.sqrt(0.7 / x)
        return pmf[0] + pmf[n] @ (
            special.ndtr(root * (x / 2 - n))
            + special.erfcx(root * (x / 2 + n) / 2**0.5) * np.exp(-((root * (x / 2 - n)) ** 2) / 2) / 2
        )

    result = total(mean, law("inverse_gaussian", mean=2, shape=0.7), amounts)
    check(result, {"cdf": [cdf(x) for x in amounts]}, 1e-12)


@pytest.mark.parametrize(("mean", "shape"), [(0.1, 0.4), (8, 0.9), (8, 1.3), (3, 2.5)])
def test_pareto_claims_with_or_without_moments(mean, shape):
    def transform(s):
        return mpmath.exp(mean * (shape * mpmath.exp(s) * mpmath.expint(shape + 1, s) - 1))

    result = total(mean, law("pareto", shape=shape, scale=1), [4 * mean, 1e4], [0.999])
    var = result["value_at_risk"].value.item()
    check(result, {"cdf": [truths.talbot(transform, x) for x in (4 * mean, 1e4)]})
    assert truths.talbot(transform, var) == pytest.approx(0.999, abs=1e-9)
    if shape > 1:
        beyond = mean / (shape - 1) - var + truths.talbot(transform, var, 2)
        check(result, {"tail_value_at_risk": var + beyond / 0.001}, 1e-11)
    for measure, order in (
        ("mean", 1),
        ("stop_loss", 1),
        ("tail_value_at_risk", 1),
        ("variance", 2),
        ("skewness", 3),
    ):
        assert all(("infinite" in (note or "")) == (order >= shape) for note in result[measure].note.ravel())


def test_a_million_lognormal_claims_follow_edgeworth():
    moments = [math.exp(k * k * 0.125) for k in range(5)]
    deviation, z = (1e6 * moments[2]) ** 0.5, np.array([-3, 0, 2.5])
    third, fourth = (1e6 * moments[k] / deviation**k for k in (3, 4))
    waves = (
        third / 6 * (z**2 - 1) + fourth / 24 * (z**3 - 3 * z) + third**2 / 72 * (z**5 - 10 * z**3 + 15 * z)
    )
    result = total(1e6, law("lognormal", meanlog=0, sdlog=0.5), (1e6 * moments[1] + z * deviation).tolist())
    # The next term of the expansion is of the order of 1e-10.
    check(result, {"cdf": stats.norm.cdf(z) - stats.norm.pdf(z) * waves, "skewness": third}, 2e-10)


@pytest.mark.slow
def test_a_million_observations():
    """So many quantiles of an exponential distribution are within 1e-5 of it."""
    values = -np.log1p(-(np.arange(1_000_000) + 0.5) / 1_000_000)
    result = total(20, law("empirical", values=values.tolist()), [25])
    check(result, truths.gamma_sum(truths.poisson_pmf(20), 1, 1, [25], LEVELS), 2e-5)
