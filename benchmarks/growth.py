"""How time and memory grow at ten times the size."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.engine import erlang, in_new_process, office_request
from benchmarks.row import Row, duration


def _book(claims: dict[str, Any], rate: float, surplus: float) -> dict[str, Any]:
    model = {
        "arrivals": {"type": "poisson", "rate": rate},
        "claims": claims,
        "premium": {"type": "loading", "loading": 0.05},
    }
    return {"model": model, "surplus": [surplus, 5 * surplus], "horizon": [1, None]}


def _observations(count: int) -> dict[str, Any]:
    return _book(
        {"type": "empirical", "values": np.random.default_rng(0).lognormal(8, 1.3, count).round(2).tolist()},
        2000,
        2e5,
    )


def _lognormal_claims(rate: int) -> dict[str, Any]:
    return _book({"type": "lognormal", "meanlog": 8, "sdlog": 1.3}, rate, 2e5)


def _erlang_claims(rate: int) -> dict[str, Any]:
    return _book(erlang(2, 0.0008), rate, 5e4)


def _waiting_places(states: int) -> dict[str, Any]:
    return office_request(4, (states - 35) // 15)


# Each size, with the growth in time that the method promises.
CASES = {
    "Observations": (_observations, 100_000, 10),
    "Lognormal claims a year": (_lognormal_claims, 20_000, 10),
    "Erlang claims a year": (_erlang_claims, 20_000, 10),
    "States": (_waiting_places, 95, 1000),
}


def rows() -> Iterator[Row]:
    for name, (make, size, most) in CASES.items():
        small, large = in_new_process(make, size), in_new_process(make, 10 * size)
        ours, peer = (f"{duration(seconds)}, {megabytes:,.0f} MB" for seconds, megabytes, _ in (large, small))
        ratio = large[0] / small[0]
        met = ratio <= most and large[1] <= 10 * small[1]
        yield Row(f"{name}: {10 * size:,}", ours, f"a tenth: {peer}", ratio, f"at most {most:,}×", met)
