"""The rows of the table of computations that are about pricing."""

from lundberg.computation import Computation
from lundberg.pricing import requests
from lundberg.pricing.capital import capital
from lundberg.pricing.premium import premium
from lundberg.pricing.retention import retention
from lundberg.pricing.staffing import check_staffing, staffing
from lundberg.ruin.checks import check_model, check_states
from lundberg.ruin.computations import EXAMPLE_MODEL, EXAMPLE_OFFICE
from lundberg.ruin.cost import solves


def _retention_seconds(request: requests.RetentionRequest) -> float:
    # A limit leaves no size matrix-exponential, and the general method is that much slower.
    slower = 15 if request.treaty == "excess_of_loss" and request.model.is_matrix_exponential else 1
    return len(request.retention) * solves(request, slower, request.horizon)


ROWS = [
    Computation(
        path="pricing/premium",
        operation="premium",
        summary="The least premium that holds ruin to a target",
        request_type=requests.PremiumRequest,
        example={"model": EXAMPLE_MODEL, "surplus": [30], "horizon": [1, None], "target": [0.0005]},
        exact=premium,
        simulated="lundberg.simulation.pricing:premium",
        check=check_states,
        cost=lambda request: solves(
            request, 14 * len(request.surplus) * len(request.target), request.horizon
        ),
    ),
    Computation(
        path="pricing/capital",
        operation="capital",
        summary="The least capital that holds ruin to a target",
        request_type=requests.CapitalRequest,
        example={"model": EXAMPLE_MODEL, "horizon": [1, None], "target": [0.005]},
        exact=capital,
        simulated="lundberg.simulation.pricing:capital",
        check=check_model,
        cost=lambda request: solves(request, 5 * len(request.target), request.horizon),
    ),
    Computation(
        path="pricing/staffing",
        operation="staffing",
        summary="The number of investigators with which ruin is least likely",
        request_type=requests.StaffingRequest,
        example={
            "model": {**EXAMPLE_MODEL, "investigation": {**EXAMPLE_OFFICE, "cost_per_investigator": 0.2}},
            "surplus": [15, 30],
            "investigators": [0, 1, 2, 3, 4],
        },
        exact=staffing,
        simulated="lundberg.pricing.staffing:staffing",
        check=check_staffing,
        cost=lambda request: len(request.investigators) * solves(request, 1, request.horizon),
    ),
    Computation(
        path="pricing/retention",
        operation="retention",
        summary="The reinsurance with which ruin is least likely",
        request_type=requests.RetentionRequest,
        example={
            "model": EXAMPLE_MODEL,
            "surplus": [30],
            "treaty": "excess_of_loss",
            "retention": [3, 5, 10],
            "reinsurer_loading": 0.2,
        },
        exact=retention,
        simulated="lundberg.pricing.retention:simulated_retention",
        check=check_model,
        cost=_retention_seconds,
    ),
]
