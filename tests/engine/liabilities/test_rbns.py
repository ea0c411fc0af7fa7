"""Claims in the office against queueing formulas."""

import math

import numpy as np
import pytest
from scipy import linalg, stats

from tests.engine.liabilities import truths
from tests.engine.liabilities.asking import ask, check
from tests.engine.parts import constant, exponential, law, poisson

AMOUNTS, LEVELS, COUNTS = [0, 2, 9], [0.6, 0.995], [0, 3, 1000]


def office(rate, **fields):
    return {"arrivals": poisson(rate), "claims": exponential(1), "investigation": law("queue", **fields)}


def check_held(model, held, time, upheld=1.0, share=1.0):
    n = np.arange(len(held))
    paid = stats.binom.pmf(n[:, None], n, upheld) @ held
    result = ask("rbns", model, time=[time], amount=AMOUNTS, level=LEVELS, count=COUNTS)
    check(
        result,
        truths.gamma_sum(paid, 1, 1 / share, AMOUNTS, LEVELS) | truths.count_truths(held, COUNTS),
        1e-12,
    )


@pytest.mark.parametrize("places", [4, 400])
@pytest.mark.parametrize("time", [0, 1.5, None])
def test_a_queue_from_a_backlog(places, time):
    n = np.arange(places + 3)
    generator = np.diag(np.full(places + 2, 3.0), 1) + np.diag(1.6 * np.minimum(n[1:], 2), -1)
    generator -= np.diag(generator.sum(axis=1))
    long_run = np.cumprod([1, *(3 / (1.6 * np.minimum(n[1:], 2)))])
    held = long_run / long_run.sum() if time is None else linalg.expm(generator * time)[5]
    model = office(
        6,
        select=0.5,
        deny=0.3,
        paid_share=0.8,
        investigators=2,
        waiting_places=places,
        duration=exponential(1.6),
        initial_claims=5,
    )
    check_held(model, held, time, 0.7, 0.8)


def test_without_waiting_only_the_mean_duration_matters():
    held = stats.poisson.pmf(np.arange(5), 3 * math.exp(0.5))
    model = office(3, select=1, investigators=4, duration=law("lognormal", meanlog=0, sdlog=1))
    check_held(model, held / held.sum(), None)


def test_a_network_with_room_has_product_form():
    """Each visit to the second stage returns to the first with probability 1/2."""
    stages = [
        {"servers": 18, "duration": exponential(4), "entry": 1, "routing": [0, 1]},
        {"servers": 18, "duration": exponential(2), "entry": 0, "routing": [0.5, 0], "deny": 0.25},
    ]
    model = {
        "arrivals": poisson(2),
        "claims": exponential(1),
        "investigation": law("network", select=1, capacity=18, stages=stages),
    }
    held = stats.poisson.pmf(np.arange(19), 3)
    check_held(model, held / held.sum(), None, 0.75)


@pytest.mark.parametrize("rate", [2, 1e6])
def test_settled_and_outstanding_with_servers_to_spare(rate):
    """Batches of two tie the amounts together: one claim of a pair may be settled and the other not."""
    select, claim_rate = 2 / rate, 2 * rate
    model = office(rate, select=select, investigators=60, duration=exponential(1)) | {
        "batch": law("table", probabilities=[0, 1])
    }
    held, both = select * (1 - math.exp(-2)), select**2 * (1 - math.exp(-4)) / 2
    outstanding = claim_rate * (2 * held + both)
    settled = claim_rate * (2 * (2 - held) + 2 - 2 * held + both)
    correlation = claim_rate * (held - both) / math.sqrt(outstanding * settled)
    truth = {
        "settled_mean": claim_rate * (2 - held),
        "settled_variance": settled,
        "settled_correlation": correlation,
    }
    check(ask("rbns", model, time=[2]), truth | {"mean": claim_rate * held, "variance": outstanding})


def test_by_claims_are_settled_but_never_outstanding():
    by_claims = law("timed", size=constant(3), delay=exponential(2))
    model = office(1, select=1, deny=1, investigators=25, duration=exponential(1)) | {"by_claims": by_claims}
    paid = 1 - (1 - math.exp(-2)) / 2
    result = ask("rbns", model, time=[1], level=[0.99])
    check(result, {"settled_mean": 3 * paid, "settled_variance": 9 * paid, "mean": 0, "value_at_risk": 0})
    assert "does not vary" in result["settled_correlation"].note[0]


def test_an_office_with_no_investigators_settles_at_once():
    result = ask("rbns", office(3, select=1, investigators=0, duration=exponential(1)), time=[2], count=[0])
    check(result, {"mean": 0, "count_pmf": 1, "settled_mean": 6, "settled_variance": 12})


def test_claims_with_no_mean_still_have_quantiles():
    model = office(1, select=1, investigators=1, duration=exponential(1)) | {
        "claims": law("pareto", shape=0.5, scale=1)
    }
    result = ask("rbns", model, time=[None, 20], level=[0.4, 0.995])
    check(result, {"value_at_risk": [0, 9999] * 2})
    for measure in ("mean", "variance", "settled_mean", "settled_correlation"):
        assert "infinite" in result[measure].note[1]
