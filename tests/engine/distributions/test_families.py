"""Every family against scipy.stats, or against its definition where scipy has none."""

import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy import integrate, stats

from lundberg.distributions import Distribution
from tests.engine.parts import erlang, exponential, mixture

law = TypeAdapter(Distribution).validate_python
X = np.array([1e-4, 0.3, 1.1, 2.5, 7.0])
LEVELS = np.array([0.001, 0.3, 0.9, 0.9999])
LARGEST_OF_THREE = stats.exponweib(3, 1)
PEERS = [
    (exponential(2), stats.expon(scale=0.5)),
    (erlang(40, 20), stats.gamma(40, scale=0.05)),
    ({"type": "gamma", "shape": 0.4, "rate": 0.5}, stats.gamma(0.4, scale=2)),
    ({"type": "generalized_exponential", "shape": 2.5, "rate": 2}, stats.exponweib(2.5, 1, scale=0.5)),
    ({"type": "generalized_exponential", "shape": 3, "rate": 1}, LARGEST_OF_THREE),
    ({"type": "exponential_combination", "weights": [3, -3, 1], "rates": [1, 2, 3]}, LARGEST_OF_THREE),
    (
        {"type": "phase_type", "initial": [1, 0, 0], "generator": [[-3, 3, 0], [0, -2, 2], [0, 0, -1]]},
        LARGEST_OF_THREE,
    ),
    ({"type": "mixed_erlang", "weights": [0, 0, 1, 0], "rate": 2}, stats.gamma(3, scale=0.5)),
    (
        mixture([0.3, 0.7, 0], erlang(2, 1), {"type": "gamma", "shape": 2, "rate": 1}, exponential(9)),
        stats.gamma(2),
    ),
    ({"type": "inverse_gaussian", "mean": 2, "shape": 3}, stats.invgauss(2 / 3, scale=3)),
    ({"type": "lognormal", "meanlog": 0.5, "sdlog": 0.8}, stats.lognorm(0.8, scale=np.exp(0.5))),
    ({"type": "pareto", "shape": 3.5, "scale": 2}, stats.lomax(3.5, scale=2)),
    ({"type": "weibull", "shape": 0.7, "scale": 2}, stats.weibull_min(0.7, scale=2)),
    ({"type": "burr", "shape1": 2, "shape2": 1.8, "scale": 3}, stats.burr12(1.8, 2, scale=3)),
    ({"type": "generalized_pareto", "shape": 0.2, "scale": 2, "location": 1}, stats.genpareto(0.2, 1, 2)),
    ({"type": "generalized_pareto", "shape": -0.4, "scale": 2}, stats.genpareto(-0.4, 0, 2)),
    ({"type": "uniform", "low": 0.2, "high": 3}, stats.uniform(0.2, 2.8)),
    ({"type": "layer", "base": erlang(2, 1), "share": 0.5}, stats.gamma(2, scale=0.5)),
]


@pytest.mark.parametrize(
    ("given", "peer"), PEERS, ids=lambda value: value["type"] if isinstance(value, dict) else ""
)
def test_a_family_agrees_with_scipy(given, peer):
    ours = law(given)
    for own, theirs in ((ours.tail, peer.sf), (ours.cdf, peer.cdf), (ours.density, peer.pdf)):
        assert own(X) == pytest.approx(theirs(X), rel=1e-9, abs=1e-300)
    assert ours.quantile(LEVELS) == pytest.approx(peer.ppf(LEVELS), rel=1e-8)
    for order in (1, 2, 3):
        assert ours.moment(order) == pytest.approx(peer.moment(order), rel=1e-7)
        assert ours.measure.moment(order) == pytest.approx(ours.moment(order), rel=1e-13)
    assert stats.kstest(ours.sample(np.random.default_rng(1), 5000), peer.cdf).pvalue > 1e-3
    if ours.phases is not None:
        assert ours.matrix_form().occupancy(X).sum(axis=1) == pytest.approx(peer.sf(X), rel=1e-10)


def test_a_layer_has_atoms_at_both_ends():
    layer = law(
        {
            "type": "layer",
            "base": {"type": "pareto", "shape": 0.8, "scale": 1},
            "deductible": 1,
            "limit": 6,
            "share": 0.5,
        }
    )
    values, chances = layer.atoms
    assert values.tolist() == [0, 3]
    assert chances == pytest.approx([1 - 2**-0.8, 8**-0.8])
    assert layer.mean == pytest.approx(0.5 * integrate.quad(lambda x: (1 + x) ** -0.8, 1, 7)[0])


def test_rounding_moves_no_observation_across_a_layer_s_own_atom():
    layer = law(
        {
            "type": "layer",
            "base": {"type": "empirical", "values": [0.1, 0.3, 0.7, 1.1]},
            "deductible": 0.2,
            "share": 0.3,
        }
    )
    assert layer.cdf(layer.atoms[0]).tolist() == [0.25, 0.5, 0.75, 1]


def test_an_empirical_quantile_is_the_least_value_that_reaches_the_level():
    values = law({"type": "empirical", "values": [5, 1, 2, 2]})
    assert values.quantile(np.array([0.25, 0.26, 0.75, 0.76])).tolist() == [1, 2, 2, 5]


def test_a_signed_combination_is_sampled_from_its_own_density():
    signed = law({"type": "exponential_combination", "weights": [2, -3, 2], "rates": [1, 2, 3]})
    assert signed.matrix_form().initial.min() < 0
    draws = signed.sample(np.random.default_rng(2), 20_000)
    assert (
        stats.kstest(draws, lambda x: 1 - 2 * np.exp(-x) + 3 * np.exp(-2 * x) - 2 * np.exp(-3 * x)).pvalue
        > 1e-3
    )


def test_a_phase_type_tail_keeps_its_digits_far_out():
    form = law({"type": "phase_type", "initial": [1, 0], "generator": [[-1, 1], [0, -1]]})
    assert form.tail(np.array([300.0])) == pytest.approx(301 * np.exp(-300), rel=1e-12, abs=0)
