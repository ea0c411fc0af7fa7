"""The 99.9% quantile of Poisson(100) lognormal(0, 2) claims, against the package `aggregate`."""

from collections.abc import Iterator

import lundberg
from benchmarks.clocks import in_turns, median_seconds
from benchmarks.row import Row, duration

ACCURACY = 1e-5
TARGET = 5
REQUEST = {
    "model": {
        "arrivals": {"type": "poisson", "rate": 100},
        "claims": {"type": "lognormal", "meanlog": 0, "sdlog": 2},
    },
    "time": [1],
    "level": [0.999],
    "measures": ["value_at_risk"],
}
# The peer's grids by rising cost, as (log₂ of the number of buckets, bucket size).
GRIDS = [(16, 1 / 8), (17, 1 / 16), (18, 1 / 32), (19, 1 / 64)]


def _ours(tolerance: float = ACCURACY) -> float:
    result = lundberg.compute("liabilities/aggregate", {**REQUEST, "tolerance": tolerance})
    return float(result["value_at_risk"].value.item())


def _peer(log2: int, bucket: float) -> float:
    from aggregate import Aggregate

    book = Aggregate("book", exp_en=100, sev_name="lognorm", sev_a=2, sev_scale=1, freq_name="poisson")
    book.update(log2=log2, bs=bucket, padding=1, normalize=False)
    return float(book.q(0.999))


def rows() -> Iterator[Row]:
    """The peer runs on the first of its grids that reaches the accuracy, and finding it is not timed."""
    truth = _ours(1e-9)
    grid = next(grid for grid in GRIDS if abs(_peer(*grid) / truth - 1) <= ACCURACY)
    if abs(_ours() / _peer(*grid) - 1) > 2 * ACCURACY:
        raise RuntimeError("the two quantiles differ")
    ours, peer = in_turns(
        7, lambda: median_seconds(_ours, 9), lambda: median_seconds(lambda: _peer(*grid), 1)
    )
    yield Row(
        "99.9% quantile of Poisson(100) lognormal(0, 2) claims, against aggregate",
        duration(ours),
        duration(peer),
        peer / ours,
        f"at least {TARGET}×",
        peer / ours >= TARGET,
    )
