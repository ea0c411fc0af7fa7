"""The estimate of cost that sends a request to the gateway or to a worker, against the time it takes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.engine import engine_time, erlang, office_request
from benchmarks.row import Row, duration
from lundberg.computations import COMPUTATIONS
from lundberg.validation import parse_request

CASES = {
    "1 state": office_request(0, 0),
    "4 states": office_request(1, 0),
    "10 states": office_request(2, 0),
    "56 states": office_request(5, 0),
    "196 states": office_request(6, 4),
    "Erlang-50 claims at 1,000 surpluses": office_request(0, 0, claims=erlang(50, 16))
    | {"surplus": np.arange(1000).tolist()},
    "4 states, 3 horizons": office_request(1, 0) | {"horizon": [1, 5, 10]},
    "lognormal claims, a horizon": office_request(
        0, 0, claims={"type": "lognormal", "meanlog": 0, "sdlog": 1}
    )
    | {"horizon": [1]},
}


def rows() -> Iterator[Row]:
    for name, request in CASES.items():
        yield _row(f"Ruin with {name}", "ruin/probability", request)
    for path, computation in COMPUTATIONS.items():
        yield _row(f"The example of {path}", path, dict(computation.example))


def _row(name: str, path: str, request: dict[str, Any]) -> Row:
    computation = COMPUTATIONS[path]
    estimate = computation.cost(parse_request(computation.request_type, request))
    seconds = engine_time(request, 5, path)[0]
    ratio = seconds / estimate
    return Row(
        name,
        duration(seconds),
        f"estimate {duration(estimate)}",
        ratio,
        "within 3× either way",
        1 / 3 <= ratio <= 3,
    )
