"""Prometheus metrics. Each gateway counts its own requests, and reads the rest from the store."""

from collections.abc import Iterator
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from lundberg_workers.store.records import Census

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        self._latency = Histogram(
            "lundberg_request_seconds",
            "Time to answer a request.",
            ["method", "route", "status"],
            buckets=_BUCKETS,
            registry=registry,
        )
        self._series: dict[tuple[str, str, int], Histogram] = {}
        self.cache_hits = Counter(
            "lundberg_cache_hits", "Requests answered from the cache.", registry=registry
        )
        self.cache_misses = Counter("lundberg_cache_misses", "Requests not in the cache.", registry=registry)
        self.computed_here = Counter(
            "lundberg_gateway_computations", "Requests computed without a worker.", registry=registry
        )

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        labels = method, route, status
        if labels not in self._series:
            self._series[labels] = self._latency.labels(*labels)
        self._series[labels].observe(seconds)

    def exposition(self, census: Census | None) -> bytes:
        return generate_latest(self._registry) + generate_latest(_Store(census))


@dataclass(frozen=True)
class _Store:
    census: Census | None

    def collect(self) -> Iterator[Metric]:
        census = self.census
        yield GaugeMetricFamily("lundberg_redis_up", "1 if Redis answers.", float(census is not None))
        if census is None:
            return
        depth = GaugeMetricFamily("lundberg_queue_depth", "Computations that wait.", labels=["lane"])
        for lane, count in census.waiting.items():
            depth.add_metric([lane], count)
        yield depth
        outcomes = CounterMetricFamily("lundberg_jobs", "Jobs that have ended.", labels=["outcome"])
        for outcome in ("succeeded", "failed", "cancelled"):
            outcomes.add_metric([outcome], census.outcomes.get(outcome, 0))
        yield outcomes
        yield GaugeMetricFamily("lundberg_running", "Computations that a worker holds.", census.running)
        yield GaugeMetricFamily("lundberg_workers", "Celery workers that are up.", len(census.workers))
        yield GaugeMetricFamily("lundberg_cache_bytes", "Size of the result cache.", census.cache_bytes)
