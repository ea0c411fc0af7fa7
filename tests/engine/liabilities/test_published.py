"""The tables of the sources, to the digits that they print. docs/liabilities.md lists their misprints."""

import numpy as np
import pytest

from tests.engine.liabilities.asking import ask
from tests.engine.parts import erlang, exponential, law, poisson, renewal

# M. Huynh, Applications of claim investigation in insurance surplus and claims models (2018), chapter 4.
CLAIMS = law("mixture", weights=[0.8, 0.2], components=[erlang(2, 0.6), erlang(5, 2)])
ONE = law("queue", select=0.05, deny=0.15, investigators=1, duration=exponential(0.2))
BY_SIZE = {"small": 0.05, "large": 1, "threshold": exponential(0.0173)}
TRACKS = [
    {"share": {"small": 1, "large": 0, "threshold": exponential(0.1508)}, "duration": exponential(0.5)},
    {"duration": exponential(0.094595)},
]
STAGES = [
    {"servers": 1, "duration": exponential(0.23716), "entry": 1, "routing": [0, 0.75], "deny": 1},
    {"servers": 1, "duration": exponential(0.35574), "entry": 0, "routing": [0, 0]},
]
HUYNH = {
    "4.1, t = 5": (ONE, 5, [3.3974, 4.2492, 5.6933, 10.3096], [5.4653, 6.3001, 7.7110, 12.2080]),
    "4.1, long run": (ONE, None, [3.6329, 4.4818, 5.9241, 10.5249], [5.6953, 6.5283, 7.9354, 12.4192]),
    "4.2": (
        ONE | {"initial_claims": 1},
        1,
        [4.4958, 5.3408, 6.7730, 11.3166],
        [6.5420, 7.3680, 8.7592, 13.1971],
    ),
    "4.4": (
        ONE | {"select": BY_SIZE},
        None,
        [5.1460, 6.1642, 7.8271, 12.8453],
        [7.5216, 8.4705, 10.0327, 14.8623],
    ),
    "4.5": (
        law("queue", select=0.5, deny=0.25, investigators=1, tracks=TRACKS),
        None,
        [5.3224, 6.2637, 7.8040, 12.4967],
        [7.5268, 8.4083, 9.8641, 14.4023],
    ),
    "4.6": (
        law("network", select=0.5, capacity=2, stages=STAGES),
        None,
        [8.2994, 9.3967, 11.1731, 16.5482],
        [10.8470, 11.8628, 13.5336, 18.7070],
    ),
}


def held(office, time):
    model = {"arrivals": poisson(5), "claims": CLAIMS, "investigation": office}
    result = ask("rbns", model, time=[time], level=[0.85, 0.9, 0.95, 0.995])
    return result["value_at_risk"].value[0], result["tail_value_at_risk"].value[0]


@pytest.mark.parametrize("table", HUYNH)
def test_huynh(table):
    office, time, *printed = HUYNH[table]
    # Table 4.4 is off by up to three in its last digit.
    assert np.array(held(office, time)) == pytest.approx(
        np.array(printed), abs=3e-4 if table == "4.4" else 1e-4
    )


def test_huynh_4_1_where_var_is_zero():
    """It prints 1.2741 and 2.8667, but where VaR is 0, TVaR is the mean over 1 − level."""
    mean = 0.25 / 0.45 * -np.expm1(-0.45 * 0.5) * 0.85 * (0.8 * 2 / 0.6 + 0.2 * 5 / 2)
    var, tvar = held(ONE, 0.5)
    assert var == pytest.approx([0, 0, 2.5385, 7.3604], abs=1e-4)
    assert tvar == pytest.approx([mean / 0.15, mean / 0.1, 4.6481, 9.3295], abs=1e-4)


# D. Xu, Analysis of Time Dependent Aggregate Claims (2016).
def test_xu_4_1():
    model = {"arrivals": renewal(erlang(2, 3)), "claims": erlang(10, 10), "reporting_lag": exponential(0.5)}
    result = ask("ibnr", model, time=[1, 2], gap=[0, 0.5, 2], discount_rate=0.05, lag_discount_rate=0.06)
    printed = [[-0.1371, -0.0963, -0.0355], [-0.2088, -0.1533, -0.0633]]
    assert result["reported_correlation"].value == pytest.approx(np.array(printed), abs=1e-4)


def test_xu_4_2():
    parts = [law("geometric", p=p) for p in (1 / 2, 1 / 3, 3 / 4, 5 / 6)]
    batch = law("mixture", weights=[0.1, 0.2, 0.4, 0.3], components=parts)
    model = {
        "arrivals": poisson(1),
        "claims": exponential(1),
        "reporting_lag": exponential(2),
        "batch": batch,
    }
    result = ask("ibnr", model, time=[1, None], count=list(range(6)))
    printed = [
        [0.5943, 0.2365, 0.0935, 0.0390, 0.0176, 0.0086],
        [0.5335, 0.2667, 0.1111, 0.0464, 0.0206, 0.0099],
    ]
    assert result["count_pmf"].value == pytest.approx(np.array(printed), abs=1e-4)
    assert result["count_mean"].value == pytest.approx([0.7321, 0.8467], abs=1e-4)


def test_xu_4_3_whose_mean_must_rise_to_a_half():
    """It prints 0.1996 and 0.4950. The renewal density (1 − e^(−2u)) / 2 gives (1 − e^(−t))² / 2."""
    model = {"arrivals": renewal(erlang(2, 1)), "claims": exponential(1), "reporting_lag": exponential(1)}
    result = ask("ibnr", model, time=[1, 20], count=[2])
    assert result["count_mean"].value == pytest.approx(np.expm1([-1, -20]) ** 2 / 2, abs=1e-12)
    assert result["count_pmf"].value[:, 0] == pytest.approx([0.0087, 0.0645], abs=1e-4)


@pytest.mark.parametrize(
    ("state", "means", "variances"),
    [(0, [1.773, 2.589], [2.005, 2.916]), (3, [1.826, 2.608], [2.053, 2.933])],
)
def test_xu_5_1(state, means, variances):
    generator = np.array([[-27, 6, 9, 12], [16, -28, 8, 4], [4, 4, -14, 6], [25, 5, 5, -35]]) / 3
    lags = [exponential(3), erlang(2, 1), law("pareto", shape=2, scale=1), exponential(1)]
    model = {
        "arrivals": law(
            "mmpp", generator=generator.tolist(), rates=[1, 4, 5, 3], initial=np.eye(4)[state].tolist()
        ),
        "claims": exponential(1),
        "regimes": [{"state": i, "reporting_lag": lag} for i, lag in enumerate(lags)],
    }
    result = ask("ibnr", model, time=[1, 2], measures=["count_mean", "count_variance"])
    assert result["count_mean"].value == pytest.approx(means, abs=1e-3)
    assert result["count_variance"].value == pytest.approx(variances, abs=1e-3)
