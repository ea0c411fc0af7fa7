"""Five thousand states as a job of the service."""

import time
from collections.abc import Iterator

from benchmarks.engine import office_request
from benchmarks.many_states import product_seconds
from benchmarks.row import Row, duration
from benchmarks.service import serving

# 1,771 states with up to 20 claims being investigated, and 231 for each of 14 waiting places.
STATES, REQUEST = 5005, office_request(20, 14)


def rows() -> Iterator[Row]:
    with serving(workers=1) as service:
        started, peak, seen = time.perf_counter(), 0, set()
        job = service.job(service.submit(REQUEST))
        while job["status"] in ("queued", "running"):
            time.sleep(0.25)
            job = service.job(job["id"])
            seen.add(job["progress"])
            peak = max(peak, *(process.memory_info().rss for process in service.family()))
        seconds = time.perf_counter() - started
    if job["status"] != "succeeded" or job["result"]["warnings"]:
        raise SystemExit(f"the job did not succeed cleanly: {job}")
    product = product_seconds(STATES)
    ours = f"{duration(seconds)}, {peak / 1e9:.1f} GB, {len(seen)} values of progress"
    yield Row(
        f"{STATES:,} states",
        ours,
        f"a product {duration(product)}",
        seconds / product,
        "completes in under 8 GB",
        peak < 8e9,
    )
