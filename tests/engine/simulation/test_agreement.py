"""Over randomly combined parts, the exact answer lies in the simulation's interval."""

import itertools

import pytest

from lundberg.computations import COMPUTATIONS
from lundberg.validation import parse_request
from tests.engine.random_models import RandomModels
from tests.engine.simulation.agreement import disagreements, liability_request, ruin_questions, ruin_request

RUIN = list(ruin_questions(RandomModels(0)))
LIABILITIES = ["liabilities/rbns", "liabilities/ibnr", "liabilities/aggregate"]


def solving_seconds(seed, general):
    row = COMPUTATIONS["ruin/probability"]
    return row.cost(parse_request(row.request_type, ruin_request(row.path, seed, general=general)))


def compare(path, general, models, paths, most_seconds):
    """Each question takes its own models, of those that the exact engine expects to solve soon enough."""
    make = ruin_request if path in RUIN else liability_request
    seeds = itertools.count(100 * (RUIN + LIABILITIES).index(path))
    seeds = (seed for seed in seeds if solving_seconds(seed, general) <= most_seconds)
    compared = 0
    for seed in itertools.islice(seeds, 5 * models):
        request = make(path, seed, general=general)
        rows, apart = disagreements(path, request, paths)
        assert not apart, request
        compared += rows > 0
        if compared == models:
            return
    pytest.fail("too few of the models had an exact answer")


@pytest.mark.parametrize("path", RUIN + LIABILITIES)
def test_small_models(path):
    compare(path, general=False, models=2, paths=3000, most_seconds=0.1)


@pytest.mark.parametrize("path", ["ruin/probability", "ruin/gerber-shiu", "ruin/barrier", "ruin/lundberg"])
def test_a_small_model_with_general_claim_sizes(path):
    compare(path, general=True, models=1, paths=3000, most_seconds=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("path", RUIN + LIABILITIES)
def test_larger_models(path):
    compare(path, general=False, models=8, paths=10_000, most_seconds=1)


@pytest.mark.slow
@pytest.mark.parametrize("path", RUIN + LIABILITIES)
def test_larger_models_with_general_claim_sizes(path):
    compare(path, general=True, models=2, paths=10_000, most_seconds=0.7)
