"""The rows that are measured over HTTP, against a real `lundberg serve` on loopback."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from benchmarks.load import Connection, requests_a_second
from benchmarks.row import Row, duration
from tests.service import samples
from tests.service.harness import ROOT, Service, eventually, free_port

FINITE_TIME = json.loads((ROOT / "examples/ruin/probability/investigation.json").read_text())


def rows() -> Iterator[Row]:
    yield _start_up()
    yield _cached_answers()
    yield _small_requests_under_load()
    yield _batch()


@contextmanager
def serving(**flags: Any) -> Iterator[str]:
    """The URL of a service on a new data directory. Keywords become its flags."""
    with _service(**flags) as service:
        yield service.url


def uncached_over_http(request: dict[str, Any], repeats: int = 15) -> tuple[float, dict[str, Any]]:
    """The median seconds of a ruin/probability request, with the service on one core, and its answer."""
    with _service(workers=1, max_cache_bytes=0) as service, _apart_from(service.family()):
        client = Connection(service.http.base_url.port)
        timings = [client.timed(request) for _ in range(repeats + 3)][3:]
    return statistics.median(seconds for seconds, _ in timings), json.loads(timings[-1][1])


@contextmanager
def _service(**flags: Any) -> Iterator[Service]:
    with tempfile.TemporaryDirectory() as directory:
        service = Service(directory, **{"max_wait_seconds": 600, **flags})
        try:
            yield service
        finally:
            service.kill()


@contextmanager
def _apart_from(servers: Iterable[psutil.Process]) -> Iterator[None]:
    """Put the servers on one core and this client on another, where the system can."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    for thread in (thread for server in servers for thread in server.threads()):
        os.sched_setaffinity(thread.id, {min(cores)})
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def _start_up() -> Row:
    timings = []
    for _ in range(3):
        started = time.perf_counter()
        with _service() as service:
            eventually(service.is_ready)
            timings.append(time.perf_counter() - started)
    seconds = statistics.median(timings)
    return Row(
        "`lundberg serve` until ready", duration(seconds), "5 s", seconds / 5, "at most 1×", seconds <= 5
    )


def _cached_answers() -> Row:
    with _service(workers=1) as service, tempfile.NamedTemporaryFile() as file:
        service.post(FINITE_TIME)
        answer, bare_port = service.post(FINITE_TIME).content, free_port()
        Path(file.name).write_bytes(answer)
        bare = subprocess.Popen(
            [sys.executable, "-m", "benchmarks.bare", str(bare_port), file.name], cwd=ROOT
        )
        try:
            eventually(lambda: _accepts(bare_port))
            ports = service.http.base_url.port, bare_port
            with _apart_from([*service.family(), psutil.Process(bare.pid)]):
                rounds = [[requests_a_second(port, FINITE_TIME, answer) for port in ports] for _ in range(3)]
        finally:
            bare.kill()
            bare.wait()
    ours, peer = map(statistics.median, zip(*rounds, strict=True))
    work = "A cached answer, against a bare FastAPI route"
    return Row(work, f"{ours:,.0f}/s", f"{peer:,.0f}/s", ours / peer, "at least 0.5×", ours >= peer / 2)


def _accepts(port: int) -> bool:
    with suppress(ConnectionRefusedError), Connection(port).socket:
        return True
    return False


def _small_requests_under_load() -> Row:
    with _service(workers=2) as service:
        client = Connection(service.http.base_url.port)

        def percentile_99() -> float:
            timings = [client.timed(samples.trivial()) for _ in range(1500)]
            if not all(samples.is_right(json.loads(body)) for _, body in timings):
                raise RuntimeError("a small request got a wrong answer")
            return statistics.quantiles((seconds for seconds, _ in timings[100:]), n=100)[98]

        idle = percentile_99()
        for _ in range(2):
            service.under_way(service.submit(samples.endless()))
        # These keep the process that is reserved for short jobs busy too.
        for _ in range(200):
            service.submit(samples.simulated(30_000))
        busy = percentile_99()
        if not service.metric('lundberg_queue_depth{lane="short"}'):
            raise RuntimeError("the workers were not all busy throughout")
    work = "99th percentile of small requests, workers busy against idle"
    return Row(work, duration(busy), duration(idle), busy / idle, "at most 3×", busy <= 3 * idle)


def _batch() -> Row:
    def batch(premium_rates: Iterable[float]) -> dict[str, Any]:
        models = [FINITE_TIME["model"] | {"premium": {"type": "constant", "rate": c}} for c in premium_rates]
        return {
            "requests": [{"path": "ruin/probability", "request": FINITE_TIME | {"model": m}} for m in models]
        }

    seconds, values = {}, {}
    for workers in (1, 2):
        with _service(workers=workers, max_cache_bytes=0) as service:
            client = Connection(service.http.base_url.port)
            client.timed(batch(range(30, 40)), "batch")
            timings = [client.timed(batch(18 + i / 100 for i in range(200)), "batch") for _ in range(3)]
        seconds[workers] = statistics.median(taken for taken, _ in timings)
        values[workers] = [entry["result"]["rows"] for entry in json.loads(timings[0][1])["results"]]
    if values[1] != values[2]:
        raise RuntimeError("one worker and two do not give the same answers")
    ratio = seconds[1] / seconds[2]
    work = "A batch of 200 finite-horizon requests, two workers against one"
    return Row(work, duration(seconds[2]), duration(seconds[1]), ratio, "at least 1.7×", ratio >= 1.7)
