"""The stated error covers the true one every time, and is typically not far above it."""

import numpy as np
import pytest

from tests.engine.parts import erlang, exponential, mixture, renewal
from tests.engine.ruin import closed_forms as exact
from tests.engine.ruin.asking import portfolio, ruin
from tests.engine.ruin.closed_forms import mp

# An error this small is that of rounding, however lucky the value was.
ROUNDING_FLOOR = 1e-13


class Draw:
    """Random units, loadings from 0.1% to 300%, and surpluses from 0 to deep in the tail."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.mean, self.rate = self.spread(1e-3, 1e9), self.spread(1e-3, 1e5)
        self.loading = self.spread(1e-3, 3)
        self.premium = (1 + self.loading) * self.mean * self.rate
        self.surplus = (
            self.mean * self.spread(0.01, 30) * (1 + 1 / self.loading) * (self.random.random() > 0.1)
        )

    def spread(self, low, high):
        return float(np.exp(self.random.uniform(np.log(low), np.log(high))))

    def classical(self, claims, horizon=None, **parts):
        return ruin(portfolio(claims, self.premium, self.rate, **parts), [self.surplus], [horizon])


def erlang_waits(d):
    shape = int(d.random.integers(1, 12))
    speed, rate = shape * d.rate, 1 / d.mean
    answer = d.classical(exponential(rate), arrivals=renewal(erlang(shape, speed)))
    return answer, exact.renewal_exponential(
        lambda s: (speed / (speed + s)) ** shape, rate, d.premium, d.surplus
    )


def stiff_mixture(d):
    means = np.array([d.spread(1e-3, 1e3) for _ in range(3)])
    weights = d.random.dirichlet([1, 1, 1])
    rates = (means @ weights / means / d.mean).tolist()
    volatility = d.mean * d.rate**0.5 * d.spread(0.03, 3) * (d.random.random() < 0.5)
    answer = d.classical(mixture(weights.tolist(), *map(exponential, rates)), volatility=volatility)
    return answer, exact.hyperexponential(d.rate, weights.tolist(), rates, d.premium, d.surplus, volatility)


def finite_horizon(d, claims=exponential):
    d.premium *= d.random.choice([1, 1, 0.8])
    d.surplus = min(d.surplus, 12 * d.mean)
    horizon = d.spread(0.05, 2000) / d.rate
    return d.classical(claims(1 / d.mean), horizon), exact.exponential_by(
        d.rate, 1 / d.mean, d.premium, d.surplus, horizon
    )


def finite_horizon_general(d):
    # With shape 0 this is an exponential, but the engine treats it as it does any other law.
    return finite_horizon(d, lambda rate: {"type": "generalized_pareto", "shape": 0, "scale": 1 / rate})


def fractional_gamma(d):
    shape = d.spread(0.2, 1.9)
    rate = shape / d.mean
    truth = exact.pollaczek_khinchine(
        d.rate, lambda s: (1 + s / rate) ** -mp.mpf(shape), mp.mpf(shape) / rate, d.premium, d.surplus
    )
    return d.classical({"type": "gamma", "shape": shape, "rate": rate}), truth


def pareto(d):
    shape = 1 + d.spread(0.1, 4)
    scale = d.mean * (shape - 1)

    def transform(s):
        return shape * mp.exp(s * scale) * mp.expint(mp.mpf(shape) + 1, s * scale)

    truth = exact.pollaczek_khinchine(d.rate, transform, scale / (mp.mpf(shape) - 1), d.premium, d.surplus)
    return d.classical({"type": "pareto", "shape": shape, "scale": scale}), truth


def whole_amounts(d, finite=False):
    values = d.random.integers(1, d.random.choice([2, 6, 30]), 12)
    chances = np.bincount(values)[1:].tolist()
    premium = (1 + d.loading) * values.mean() * d.rate
    surplus = round(values.mean() * d.spread(0.2, 4), int(d.random.choice([0, 3])))
    horizon = d.spread(0.5, 5) / d.rate if finite else None
    answer = ruin(
        portfolio({"type": "empirical", "values": values.tolist()}, premium, d.rate), [surplus], [horizon]
    )
    if finite:
        return answer, exact.whole_claims_by(d.rate, chances, premium, surplus, horizon)
    return answer, exact.whole_claims(d.rate, chances, premium, surplus)


def whole_amounts_by(d):
    d.loading = min(d.loading, 0.5)
    return whole_amounts(d, finite=True)


FAMILIES = [
    erlang_waits,
    stiff_mixture,
    finite_horizon,
    finite_horizon_general,
    fractional_gamma,
    pareto,
    whole_amounts,
    whole_amounts_by,
]


def calibrate(family, seeds):
    """For each seed, the true error and the stated one."""
    pairs = [family(Draw([FAMILIES.index(family), seed])) for seed in seeds]
    return np.array(
        [(float(abs(answer.value.item() - truth)), answer.error.item()) for answer, truth in pairs]
    ).T


@pytest.mark.parametrize("family", FAMILIES)
def test_the_stated_error_covers_the_true_one(family):
    true, stated = calibrate(family, range(4))
    assert (true <= stated).all()
    assert (stated <= 1e-6).all()


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_the_stated_error_is_typically_close_to_the_true_one(family):
    true, stated = calibrate(family, range(4, 54))
    assert (true <= stated).all()
    assert np.mean((stated <= 1000 * true) | (stated <= ROUNDING_FLOOR)) > 0.5


if __name__ == "__main__":
    print("| Family | Covered | Least stated / true | Median | Largest stated |\n|---|---|---|---|---|")
    for family in FAMILIES:
        true, stated = calibrate(family, range(54))
        ratios = stated / np.maximum(true, 1e-300)
        covered = f"{(true <= stated).sum()} of {len(true)}"
        figures = f"{ratios.min():.1f} | {np.median(ratios):,.0f} | {stated.max():.0e}"
        print(f"| {family.__name__.replace('_', ' ')} | {covered} | {figures} |")
