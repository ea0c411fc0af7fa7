"""Over seeded random models with a known answer, the tolerance is met and every stated error holds."""

import numpy as np
import pytest

from tests.engine.liabilities import truths
from tests.engine.liabilities.asking import ask, check, disguised_poisson
from tests.engine.parts import birth, erlang, exponential, law, poisson, renewal


def between(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def plain(random, claims, time):
    return "aggregate", {"arrivals": poisson(claims / time)}, truths.poisson_pmf(claims)


def regimes_alike(random, claims, time):
    return "aggregate", {"arrivals": disguised_poisson(claims / time)}, truths.poisson_pmf(claims)


def gamma_mixed(random, claims, time):
    claims, shape = min(claims, 3000), between(random, 0.5, 300)
    arrivals = law("mixed_poisson", rate=law("gamma", shape=shape, rate=shape * time / claims))
    if random.random() < 0.5:
        arrivals["rate"] = law("mixture", weights=[1], components=[arrivals["rate"]])
    return "aggregate", {"arrivals": arrivals}, truths.negative_binomial_pmf(shape, claims)


def contagion(random, claims, time):
    claims, growth = min(claims, 3000), between(random, 0.01, 2)
    shape = max(claims / np.expm1(growth), 0.3)
    stages = [(count, shape * growth / time, growth / time) for count in (0, int(random.integers(1, 30)))]
    pmf = truths.negative_binomial_pmf(shape, shape * np.expm1(growth))
    return "aggregate", {"arrivals": birth(*stages[: random.integers(1, 3)])}, pmf


def erlang_waits(random, claims, time):
    phases = int(random.integers(2, 5))
    steps = truths.poisson_pmf(phases * claims)
    pmf = np.bincount(np.arange(len(steps)) // phases, steps)
    return "aggregate", {"arrivals": renewal(erlang(phases, phases * claims / time))}, pmf


def pareto_lag(random, claims, time):
    shape, scale = random.uniform(1.1, 4), time * between(random, 0.01, 10)
    exposure = scale / (shape - 1) * -np.expm1((1 - shape) * np.log1p(time / scale))
    arrivals = disguised_poisson if random.random() < 0.5 and claims < 1e4 else poisson
    model = {
        "arrivals": arrivals(claims / exposure),
        "reporting_lag": law("pareto", shape=shape, scale=scale),
    }
    return "ibnr", model, truths.poisson_pmf(claims)


def endless_office(random, claims, time):
    """With servers to spare, the number in the office is Poisson."""
    claims, speed = min(claims, 60), between(random, 0.1, 10) / time
    office = law("queue", select=0.5, investigators=int(40 + 3 * claims), duration=exponential(speed))
    rate = 2 * claims * speed / -np.expm1(-speed * time)
    return "rbns", {"arrivals": poisson(rate), "investigation": office}, truths.poisson_pmf(claims)


FAMILIES = [plain, regimes_alike, gamma_mixed, contagion, erlang_waits, pareto_lag, endless_office]


def calibrate(seed, most_claims):
    random = np.random.default_rng(seed)
    time, rate = between(random, 0.01, 1000), between(random, 1e-9, 1e3)
    claims = between(random, 0.1, most_claims)
    # Past a shape of a million or so, scipy's incomplete gamma function is no longer a truth.
    shape = between(random, 0.2, min(3000, 1e6 / claims)) if seed % 2 else int(random.integers(1, 5))
    question, model, pmf = FAMILIES[seed % len(FAMILIES)](random, claims, time)
    counted = truths.count_truths(pmf, [])
    counts = [
        0,
        int(counted["count_mean"]),
        int(counted["count_mean"] + counted["count_variance"] ** 0.5) + 1,
    ]
    amounts, levels = [0, *(max(count, 0.3) * shape / rate for count in counts)], [0.3, 0.9, 0.995]
    model["claims"] = law("gamma", shape=shape, rate=rate)
    result = ask(question, model, time=[time], amount=amounts, level=levels, count=counts)
    check(
        result, truths.gamma_sum(pmf, shape, rate, amounts, levels) | truths.count_truths(pmf, counts), 1e-11
    )


@pytest.mark.parametrize("seed", range(21))
def test_errors_hold(seed):
    calibrate(seed, 2_000)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 240))
def test_errors_hold_up_to_a_million_claims(seed):
    calibrate(seed, 1_000_000)
