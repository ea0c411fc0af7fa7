"""Over randomly combined parts, the exact answer lies in the interval of the independent simulation."""

import pytest

from tests.engine.simulation.agreement import disagreements, liability_request


@pytest.mark.slow
@pytest.mark.parametrize("question", ["rbns", "ibnr", "aggregate"])
@pytest.mark.parametrize("seed", range(10, 14))
def test_exact_answers_agree_with_simulation(question, seed):
    path = f"liabilities/{question}"
    # A model with no exact method says nothing here, so the next one takes its place.
    for attempt in range(seed, seed + 20_000, 1_000):
        request = liability_request(path, attempt, general=seed % 3 > 0, heavy=seed % 3 == 2)
        if question != "rbns":
            request["time"] = [2] if request["discount_rate"] else [2, None]
        compared, apart = disagreements(path, request, paths=20_000)
        if compared:
            break
    assert compared > 10
    assert not apart
