"""Over randomly combined parts, the exact answer lies in the simulation's interval."""

import pytest

from tests.engine.random_models import RandomModels
from tests.engine.simulation.agreement import disagreements, liability_request, ruin_questions, ruin_request

RUIN = list(ruin_questions(RandomModels(0)))
LIABILITIES = ["liabilities/rbns", "liabilities/ibnr", "liabilities/aggregate"]
# Seeds of models that are quick to solve exactly, by whether the claim sizes are general.
QUICK = {False: (0, 1), True: (0,)}


def compare(path, seeds, paths, general):
    make = ruin_request if path in RUIN else liability_request
    compared = 0
    for seed in seeds:
        request = make(path, seed, general=general)
        rows, apart = disagreements(path, request, paths)
        assert not apart, request
        compared += rows
    assert compared, "no model had an exact answer"


@pytest.mark.parametrize("general", [False, True], ids=["matrix-exponential", "general"])
@pytest.mark.parametrize("path", RUIN + LIABILITIES)
def test_a_few_models(path, general):
    compare(path, QUICK[general], 3000, general)


@pytest.mark.slow
@pytest.mark.parametrize("general", [False, True], ids=["matrix-exponential", "general"])
@pytest.mark.parametrize("path", RUIN + LIABILITIES)
def test_many_models(path, general):
    first = 100 * (RUIN + LIABILITIES).index(path)
    compare(path, range(first, first + (4 if general else 10)), 10_000, general)
