"""The rows of the table of computations that ask about liabilities."""

from lundberg.computation import Computation
from lundberg.liabilities.aggregate import aggregate, check_aggregate
from lundberg.liabilities.cost import office_seconds, stream_seconds
from lundberg.liabilities.ibnr import check_ibnr, ibnr
from lundberg.liabilities.rbns import check_rbns, rbns
from lundberg.liabilities.requests import AggregateRequest, IbnrRequest, RbnsRequest

_CLAIMS = {"type": "lognormal", "meanlog": 0, "sdlog": 1}
ROWS = [
    Computation(
        path="liabilities/rbns",
        operation="rbns",
        summary="What the claims under investigation will be paid",
        request_type=RbnsRequest,
        example={
            "model": {
                "arrivals": {"type": "poisson", "rate": 40},
                "claims": _CLAIMS,
                "investigation": {
                    "type": "queue",
                    "select": 0.2,
                    "deny": 0.25,
                    "investigators": 3,
                    "waiting_places": 5,
                    "duration": {"type": "exponential", "rate": 3},
                },
            },
            "time": [1],
            "level": [0.9, 0.995],
        },
        exact=rbns,
        simulated="lundberg.simulation.liabilities:rbns",
        check=check_rbns,
        cost=office_seconds,
    ),
    Computation(
        path="liabilities/ibnr",
        operation="ibnr",
        summary="Claims that have occurred but are not yet reported",
        request_type=IbnrRequest,
        example={
            "model": {
                "arrivals": {"type": "poisson", "rate": 40},
                "claims": _CLAIMS,
                "reporting_lag": {"type": "weibull", "shape": 0.8, "scale": 0.25},
            },
            "time": [1, 5],
            "level": [0.9, 0.995],
        },
        exact=ibnr,
        simulated="lundberg.simulation.liabilities:ibnr",
        check=check_ibnr,
        cost=stream_seconds,
    ),
    Computation(
        path="liabilities/aggregate",
        operation="aggregate",
        summary="The total of the claims in a period",
        request_type=AggregateRequest,
        example={
            "model": {
                "arrivals": {"type": "mixed_poisson", "rate": {"type": "gamma", "shape": 20, "rate": 0.5}},
                "claims": _CLAIMS,
            },
            "start": 0.5,
            "observed_claims": 27,
            "time": [1],
            "level": [0.9, 0.995],
            "amount": [40],
        },
        exact=aggregate,
        simulated="lundberg.simulation.liabilities:aggregate",
        check=check_aggregate,
        cost=stream_seconds,
    ),
]
