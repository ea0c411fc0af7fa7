"""What one gateway process holds, and how it waits for a job."""

import asyncio
import contextvars
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

from lundberg import limits
from lundberg_service.gateway.access import Access
from lundberg_service.gateway.metrics import Metrics
from lundberg_service.settings import ServeSettings
from lundberg_workers.broker import Tickets
from lundberg_workers.store.cache import CacheReader, CacheWriter
from lundberg_workers.store.connection import connect, connect_async
from lundberg_workers.store.endings import Endings
from lundberg_workers.store.jobs import Jobs, Submission
from lundberg_workers.store.records import JobRecord
from lundberg_workers.work import Work

Value = TypeVar("Value")

_LOOK_AGAIN_SECONDS = 0.5


class Threads:
    """Where the gateway does anything that takes longer than a look-up, under the engine's limits."""

    def __init__(self, name: str, count: int, in_force: limits.Limits) -> None:
        self._pool, self._limits = ThreadPoolExecutor(count, name), in_force

    def run(self, function: Callable[..., Value], *arguments: Any) -> asyncio.Future[Value]:
        def call() -> Value:
            with limits.applied(self._limits):
                return function(*arguments)

        return asyncio.get_running_loop().run_in_executor(self._pool, contextvars.copy_context().run, call)


class Gateway:
    def __init__(self, settings: ServeSettings, metrics: Metrics, is_closing: Callable[[], bool]) -> None:
        self.settings, self.metrics, self._is_closing = settings, metrics, is_closing
        self._redis = redis = connect_async(settings.redis_url)
        self.jobs = Jobs(redis, keep_seconds=settings.keep_seconds, most_waiting=settings.max_queue)
        self.cache = CacheReader(redis)
        self.cache_writer = CacheWriter(connect(settings.redis_url), settings)
        self.access = Access(settings.api_keys, settings.rate_limit, self.jobs)
        # The cache key of each recent body, which spares a repeated request its validation.
        self.known_keys: dict[tuple[str, bytes], str] = {}
        # Apart, so that a small request never queues behind a large body or a plot.
        self.light = Threads("light", 4, settings.limits)
        self.heavy = Threads("heavy", 2, settings.limits)
        self.plotter = Threads("plotter", 1, settings.limits)
        self._sender = Threads("sender", 1, settings.limits)
        self._tickets = Tickets(settings.redis_url)
        self._endings = Endings(redis)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        listener = asyncio.create_task(self._endings.listen())
        try:
            yield
        finally:
            listener.cancel()
            await self._redis.aclose()

    async def submit(self, submission: Submission) -> None:
        """Once this returns the job is safe, whatever becomes of its tickets."""
        receipt = await self.jobs.submit(submission)
        if receipt.new:
            self._sender.run(self._tickets.send, receipt.new)
        self.metrics.cache_hits.inc(receipt.cached)
        self.metrics.cache_misses.inc(
            sum(isinstance(item, Work) for item in submission.items) - receipt.cached
        )

    async def wait_for(self, job_id: str, owner: str, seconds: float) -> JobRecord | None:
        """The job once it has ended, or as it stands after `seconds` or when the gateway shuts down."""
        deadline = time.monotonic() + min(seconds, self.settings.max_wait_seconds)
        with self._endings.watch(job_id) as ended:
            while True:
                job = await self.jobs.read(job_id, owner)
                left = deadline - time.monotonic()
                if job is None or not job.is_open or left <= 0 or self._is_closing():
                    return job
                with suppress(TimeoutError):
                    async with asyncio.timeout(min(left, _LOOK_AGAIN_SECONDS)):
                        await ended.wait()
                ended.clear()
