"""The estimate of cost sends each request to the gateway, the short lane or the long one."""

import pytest

from lundberg.computations import COMPUTATIONS
from lundberg.validation import parse_request
from lundberg_service.gateway.inline import is_trivial
from lundberg_workers.work import Lane, Work


def destination(path, **changes):
    computation = COMPUTATIONS[path]
    request = parse_request(computation.request_type, {**computation.example, **changes})
    work = Work.computing(computation, request, b"")
    return "gateway" if is_trivial(work, request) else work.lane


def with_office(path, **terms):
    model = COMPUTATIONS[path].example["model"]
    return {**model, "investigation": {**model["investigation"], **terms}}


def test_ultimate_ruin_with_few_states_stays_in_the_gateway():
    assert destination("ruin/probability", horizon=[None]) == "gateway"


@pytest.mark.parametrize("path", COMPUTATIONS)
def test_an_example_is_short_work(path):
    assert destination(path) == Lane.SHORT


@pytest.mark.parametrize("path", COMPUTATIONS)
def test_a_simulation_is_as_long_as_its_paths_make_it(path):
    assert destination(path, method="simulation", paths=100) == Lane.SHORT
    assert destination(path, method="simulation", paths=10_000_000) == Lane.LONG


@pytest.mark.parametrize("path", ["ruin/probability", "liabilities/rbns"])
def test_thousands_of_states_are_long_work(path):
    duration = {"type": "erlang", "shape": 3, "rate": 9}
    model = with_office(path, investigators=28, waiting_places=0, duration=duration)
    assert destination(path, model=model) == Lane.LONG
