"""Ways to time work so that a machine whose speed wanders favours neither side."""

import os
import statistics
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import psutil


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    timings = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        timings.append(time.perf_counter() - started)
    return statistics.median(timings)


def in_turns(rounds: int, *measures: Callable[[], float]) -> list[float]:
    """The median of each measure, taken in turn with the others."""
    figures = [[measure() for measure in measures] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*figures, strict=True)]


@contextmanager
def pinned(servers: Iterable[psutil.Process] = (), *, apart: bool = False) -> Iterator[None]:
    """Put the servers on one core, and this process on the same or on another, where the system can."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    for thread in (thread for server in servers for thread in server.threads()):
        os.sched_setaffinity(thread.id, {min(cores)})
    os.sched_setaffinity(0, {max(cores) if apart else min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
