"""The rows of the table of computations that are about ruin."""

from lundberg.computation import Computation
from lundberg.ruin import requests
from lundberg.ruin.barrier import barrier
from lundberg.ruin.checks import check_model
from lundberg.ruin.cost import probability_seconds, solves
from lundberg.ruin.deficit import deficit
from lundberg.ruin.gerber_shiu import gerber_shiu
from lundberg.ruin.lundberg import lundberg
from lundberg.ruin.probability import ruin_probability
from lundberg.ruin.time import ruin_time

EXAMPLE_OFFICE = {
    "type": "queue",
    "select": 0.5,
    "deny": 0.25,
    "investigators": 2,
    "duration": {"type": "exponential", "rate": 0.2},
}
EXAMPLE_MODEL = {
    "arrivals": {"type": "poisson", "rate": 5},
    "claims": {"type": "erlang", "shape": 2, "rate": 0.6},
    "premium": {"type": "constant", "rate": 18},
    "investigation": EXAMPLE_OFFICE,
}

RUIN_PROBABILITY = Computation(
    path="ruin/probability",
    operation="ruin_probability",
    summary="The probability of ruin, ever or by a horizon",
    request_type=requests.RuinProbabilityRequest,
    example={"model": EXAMPLE_MODEL, "surplus": [0, 15, 30], "horizon": [1, None]},
    exact=ruin_probability,
    simulated="lundberg.simulation.ruin:probability",
    check=check_model,
    cost=lambda request: probability_seconds(request, request.horizon),
)

ROWS = [
    RUIN_PROBABILITY,
    Computation(
        path="ruin/gerber-shiu",
        operation="gerber_shiu",
        summary="The expected discounted penalty at ruin",
        request_type=requests.GerberShiuRequest,
        example={
            "model": EXAMPLE_MODEL,
            "surplus": [0, 15, 30],
            "discount_rate": 0.05,
            "penalty": {"deficit_power": 1},
        },
        exact=gerber_shiu,
        simulated="lundberg.simulation.ruin:gerber_shiu",
        check=check_model,
        cost=lambda request: solves(request, 1.5),
    ),
    Computation(
        path="ruin/deficit",
        operation="ruin_deficit",
        summary="The deficit at ruin, the surplus before it and the maximum severity",
        request_type=requests.DeficitRequest,
        example={"model": EXAMPLE_MODEL, "surplus": [15], "amount": [2, 10], "level": [0.99]},
        exact=deficit,
        simulated="lundberg.simulation.ruin:deficit",
        check=check_model,
        cost=lambda request: solves(
            request, 1 + request.row_count / 4 + 25 * len(request.surplus) * len(request.level or ())
        ),
    ),
    Computation(
        path="ruin/time",
        operation="ruin_time",
        summary="The time of ruin, given ruin",
        request_type=requests.RuinTimeRequest,
        example={"model": EXAMPLE_MODEL, "surplus": [15], "horizon": [1, 5, 10]},
        exact=ruin_time,
        simulated="lundberg.simulation.ruin:time",
        check=check_model,
        cost=lambda request: solves(request, 2, request.horizon),
    ),
    Computation(
        path="ruin/barrier",
        operation="ruin_barrier",
        summary="Ruin or a barrier first, and the claim cost by then",
        request_type=requests.BarrierRequest,
        example={
            "model": EXAMPLE_MODEL,
            "surplus": [15, 30],
            "barrier": [60],
            "discount_rate": 0.02,
            "order": [1],
        },
        exact=barrier,
        simulated="lundberg.simulation.ruin:barrier",
        check=check_model,
        cost=lambda request: solves(request, 3 + request.row_count / 4),
    ),
    Computation(
        path="ruin/lundberg",
        operation="lundberg_bounds",
        summary="The adjustment coefficient, bounds and approximations",
        request_type=requests.LundbergRequest,
        example={"model": EXAMPLE_MODEL, "surplus": [15, 30, 60]},
        exact=lundberg,
        simulated="lundberg.simulation.ruin:lundberg",
        check=check_model,
        cost=lambda request: solves(request, 3),
    ),
]
