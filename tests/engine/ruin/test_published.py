"""Tables from the sources. Where a printed figure is wrong, docs/sources.md says so."""

import numpy as np
import pytest

from tests.engine.parts import constant, erlang, exponential, mixture, renewal
from tests.engine.ruin.asking import ask, huynh, portfolio, queue, ruin

SURPLUSES = [0, 15, 30, 45, 60, 75]
TWO_STEPS = {"type": "exponential_combination", "weights": [1.2385, -0.2385], "rates": [0.2385, 1.2385]}


def by_size(small, large, rate):
    return {"small": small, "large": large, "threshold": exponential(rate)}


def lone(**terms):
    return {"investigation": queue(**{"investigators": 1, "deny": 0.15, "duration": TWO_STEPS, **terms})}


TRACKS = [
    {"share": by_size(1, 0, 0.1508), "duration": exponential(0.5)},
    {"duration": exponential(0.09459485025635204)},
]
# Huynh (2018), by table, to four decimals.
HUYNH = {
    "2.1, 5% chosen": (lone(select=0.05), [0.8604, 0.3719, 0.1647, 0.0738, 0.0332, 0.0149]),
    "2.1, all chosen": (lone(select=1), [0.7438, 0.3336, 0.1487, 0.0662, 0.0295, 0.0131]),
    "2.5": (lone(select=by_size(0.05, 1, 0.0173)), [0.8408, 0.3448, 0.1513, 0.0674, 0.0300, 0.0134]),
    "2.6": (lone(select=0.1, deny=by_size(0, 0.5, 0.1227)), [0.8465, 0.3540, 0.1550, 0.0687, 0.0305, 0.0136]),
    "3.4, none": (
        {"investigation": queue(investigators=0)},
        [0.8796, 0.4083, 0.1871, 0.0857, 0.0393, 0.0180],
    ),
    "3.4, two": ({"investigation": queue()}, [0.7153, 0.2597, 0.1083, 0.0454, 0.0190, 0.0080]),
    "3.4, four": (
        {"investigation": queue(investigators=4)},
        [0.6152, 0.1596, 0.0600, 0.0231, 0.0089, 0.0034],
    ),
    "3.6": (
        {"investigation": queue(investigators=4, cost_per_investigator=0.45)},
        [0.8226, 0.5063, 0.3517, 0.2455, 0.1713, 0.1196],
    ),
    "3.8": ({"investigation": queue(), "volatility": 3}, [1, 0.2958, 0.1329, 0.0600, 0.0271, 0.0122]),
    "3.9": (lone(deny=0.25, duration=None, tracks=TRACKS), [0.7821, 0.3190, 0.1381, 0.0602, 0.0263, 0.0115]),
    "3.10, queue": (
        {"investigation": queue(investigators=1, waiting_places=1)},
        [0.7214, 0.2732, 0.1188, 0.0519, 0.0227, 0.0099],
    ),
}


@pytest.mark.parametrize("table", HUYNH)
def test_huynh_ultimate_ruin(table):
    parts, printed = HUYNH[table]
    assert ruin(huynh(**parts), SURPLUSES).value[:, 0] == pytest.approx(printed, abs=1e-4)


def test_huynh_table_3_10_network():
    stages = [
        {
            "servers": 1,
            "duration": exponential(0.23716014950575826),
            "entry": 1,
            "routing": [0, 0.75],
            "deny": 1,
        },
        {"servers": 1, "duration": exponential(0.3557402242586374), "entry": 0, "routing": [0, 0]},
    ]
    model = huynh(investigation={"type": "network", "select": 0.5, "capacity": 2, "stages": stages})
    assert ruin(model, SURPLUSES).value[:, 0] == pytest.approx(
        [0.717, 0.271, 0.1179, 0.0515, 0.0225, 0.0099], abs=1.5e-4
    )


@pytest.mark.parametrize("inversion", ["auto", "euler", "stehfest", "gaver_wynn_rho", "cos"])
def test_huynh_table_3_1_finite_horizons(inversion):
    printed = {
        1: [0.4965, 0.0201, 0.0006, 0, 0, 0],
        5: [0.6449, 0.1338, 0.0261, 0.0041, 0.0005, 0.0001],
        10: [0.6824, 0.1931, 0.0567, 0.0147, 0.0033, 0.0007],
        20: [0.7036, 0.2342, 0.0859, 0.0299, 0.0098, 0.0030],
        40: [0.7127, 0.2537, 0.1026, 0.0410, 0.0161, 0.0062],
    }
    answer = ruin(huynh(investigation=queue()), SURPLUSES, printed, inversion=inversion)
    assert pytest.approx(np.array(list(printed.values())), abs=1e-4) == answer.value.T


def thampi(claims, rate):
    return portfolio(
        claims, 1.1, arrivals=renewal({"type": "generalized_exponential", "shape": 2, "rate": rate})
    )


EXPONENTIAL, GAMMA = thampi(exponential(2), 2), thampi(erlang(2, 3), 2)
MIXED = thampi(mixture([1 / 3, 2 / 3], exponential(0.5), exponential(2)), 1)


def test_thampi_section_5_3():
    model = thampi({"type": "generalized_exponential", "shape": 2, "rate": 2}, 2)
    printed = [0.879178, 0.712263, 0.572745, 0.460505, 0.370260, 0.297700]
    assert ruin(model, range(6)).value[:, 0] == pytest.approx(printed, abs=2e-6)


@pytest.mark.parametrize(
    ("model", "printed"),
    [
        (EXPONENTIAL, [[0.444844, 0.168455, 0.003464], [0.513195, 0.194338, 0.003996]]),
        (GAMMA, [[0.663798, 0.402647, 0.044579], [0.746665, 0.442922, 0.049008]]),
        (MIXED, [[0.268064, 0.162899, 0.051995], [0.437706, 0.297682, 0.098910]]),
    ],
)
def test_thampi_chapter_5_deficit(model, printed):
    answer = ask("deficit", model, surplus=[0, 1, 5], amount=[1, 3], measures=["deficit_cdf"])
    assert pytest.approx(np.array(printed), abs=2e-6) == answer["deficit_cdf"].value.T


@pytest.mark.parametrize(
    ("model", "printed"),
    [
        (MIXED, [[0.690460, 0.909491, 1], [0.550631, 0.728867, 0.836403]]),
        (GAMMA, [[0.356045, 0.783272, 1], [0.267775, 0.589641, 0.788066]]),
    ],
)
def test_thampi_chapter_6_barrier(model, printed):
    answer = ask("barrier", model, surplus=[0, 1, 2], barrier=[2, 5])
    assert pytest.approx(np.array(printed), abs=2e-6) == answer["reach_barrier"].value.T


def test_thampi_chapter_6_maximum_severity():
    printed = [[0.779172, 0.807461, 0.808246], [0.956096, 0.961904, 0.962065], [0.999222, 0.999325, 0.999328]]
    answer = ask("deficit", GAMMA, surplus=[0, 1, 5], amount=[1, 3, 10], measures=["max_severity_cdf"])
    assert pytest.approx(np.array(printed), abs=2e-6) == answer["max_severity_cdf"].value.T


def test_thampi_section_4_5_bounds_are_looser_than_ours():
    # Table 1, with a step of 0.005, at surpluses 1 and 5.
    answer = ask("lundberg", EXPONENTIAL, surplus=[1, 5])
    lower, upper = answer["lower_bound"].value, answer["upper_bound"].value
    assert (lower > [0.194334, 0.003956]).all()
    assert (upper < [0.195307, 0.004057]).all()
    assert (lower < upper).all()


def test_thampi_chapter_3_geometric_batches_by_time_1():
    model = portfolio(exponential(3), 1.1, batch={"type": "geometric", "p": 0.4})
    printed = [0.436728, 0.193247, 0.083254, 0.005929, 0.000057]
    assert ruin(model, [0, 1, 2, 5, 10], [1]).value[:, 0] == pytest.approx(printed, abs=2e-6)


def test_de_vylder_constant_claims():
    printed = [0.765864440648, 0.039901595038, 0.000692886838]
    assert ruin(portfolio(constant(1), 1.25), [0, 5, 10], [10]).value[:, 0] == pytest.approx(
        printed, abs=1e-12
    )
