import pytest

import lundberg
from lundberg.model import Model
from lundberg.model.claim_rate import claimed_rate
from tests.engine.parts import erlang, exponential, renewal
from tests.engine.ruin.asking import huynh, portfolio, queue, ruin

MODULATED = {"type": "mmpp", "generator": [[-1, 1], [3, -3]], "rates": [2, 6]}


def stage(**terms):
    return {"servers": 1, "duration": exponential(1), "entry": 1, "routing": [0], **terms}


def network(*stages):
    return {"type": "network", "select": 0.5, "capacity": 2, "stages": stages}


def digest(model):
    return Model.model_validate(model).sha256


def test_the_hash_ignores_key_order_number_forms_and_spelt_out_defaults():
    plain = portfolio(erlang(2, 1), 3, investigation=network(stage()))
    spelt = {
        "investigation": {**network(stage(deny=0.0, paid_share=1, servers=1.0)), "initial_claims": 0},
        "regimes": [],
        "volatility": -0.0,
        "batch": None,
        **portfolio({"rate": 1.0, "shape": 2.0, "type": "erlang"}, 3.0, 1),
    }
    assert digest(spelt) == digest(plain)
    assert digest({**plain, "volatility": 1e-9}) != digest(plain)


@pytest.mark.parametrize(
    ("parts", "rate"),
    [
        ({"arrivals": renewal(erlang(2, 1))}, 0.5 * 2),
        ({"arrivals": MODULATED, "regimes": [{"state": 1, "claims": exponential(0.1)}]}, 1.5 * 2 + 1.5 * 10),
        (
            {"batch": {"type": "geometric", "p": 0.25}, "seasonality": {"period": 1, "factors": [1, 2]}},
            4 * 1.5 * 2,
        ),
        (
            {
                "by_claims": {"type": "timed", "size": exponential(2), "delay": exponential(1)},
                "investigation": queue(),
            },
            2.5,
        ),
        ({"arrivals": {"type": "mixed_poisson", "rate": erlang(3, 1)}}, 6),
        (
            {
                "arrivals": {
                    "type": "birth",
                    "stages": [{"from_count": 0, "base": 1}, {"from_count": 2, "base": 4}],
                }
            },
            8,
        ),
    ],
)
def test_the_long_run_rate_of_amounts_claimed(parts, rate):
    assert claimed_rate(Model.model_validate(portfolio(exponential(0.5), **parts))) == pytest.approx(rate)


def test_a_waiting_by_claim_takes_the_size_of_the_regime_that_pays_it():
    def by_claims(mean, delayed):
        return {"type": "next_claim", "size": exponential(1 / mean), "delayed": delayed}

    # The states alternate, and only state 0 delays: so state 1 pays both by-claims of each round.
    alternating = {"type": "map", "d0": [[-1, 0], [0, -1]], "d1": [[0, 1], [1, 0]]}
    model = portfolio(
        exponential(1),
        arrivals=alternating,
        by_claims=by_claims(1, 1),
        regimes=[{"state": 1, "by_claims": by_claims(5, 0)}],
    )
    assert claimed_rate(Model.model_validate(model)) == pytest.approx(1 + 5)


@pytest.mark.parametrize(
    ("parts", "pointer", "words"),
    [
        (
            {"claims": {"type": "exponential_combination", "weights": [4, -9, 6], "rates": [1, 2, 3]}},
            "claims/weights",
            "density negative",
        ),
        (
            {"claims": {"type": "exponential_combination", "weights": [-1, 2], "rates": [1, 2]}},
            "claims/weights",
            "below 0",
        ),
        (
            {"claims": {"type": "phase_type", "initial": [1, 0], "generator": [[-1, 1], [1, -1]]}},
            "claims/generator",
            "never finishes",
        ),
        ({"claims": {"type": "uniform", "low": 2, "high": 2}}, "claims/high", "above `low`"),
        ({"arrivals": {**MODULATED, "generator": [[-1, 2], [1, -1]]}}, "arrivals/generator/0", "add up to 0"),
        ({"arrivals": {**MODULATED, "generator": [[0, 0], [0, 0]]}}, "arrivals/initial", "stationary"),
        ({"arrivals": {**MODULATED, "rates": [1]}}, "arrivals/rates", "each state"),
        ({"arrivals": MODULATED, "regimes": [{"state": 2}]}, "regimes/0/state", "from 0 to 1"),
        (
            {"arrivals": MODULATED, "regimes": [{"state": 0, "to_state": 1}]},
            "regimes/0/to_state",
            "no claim arrives",
        ),
        ({"regimes": [{"state": 0}]}, "regimes", "mmpp"),
        ({"arrivals": MODULATED, "dependence": {"type": "fgm", "theta": 1}}, "dependence", "poisson"),
        (
            {"dependence": {"type": "bernstein", "weights": [[1, 1], [0, 1]]}},
            "dependence/weights",
            "no copula",
        ),
        ({"investigation": queue(duration=None)}, "investigation/duration", "how long"),
        ({"investigation": queue(initial_claims=3)}, "investigation/initial_claims", "2 claims at most"),
        ({"investigation": network(stage(routing=[1]))}, "investigation/stages/0/routing", "never leave"),
    ],
)
def test_a_model_that_makes_no_sense_is_refused_at_its_field(parts, pointer, words):
    with pytest.raises(lundberg.InvalidRequest) as refusal:
        ruin({**huynh(), **parts}, [1])
    (fault,) = refusal.value.faults
    assert fault.pointer == f"/model/{pointer}"
    assert words in fault.detail
