"""Wakes a caller who waits for a job the moment that it ends, at whichever gateway."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from redis.asyncio import Redis

from lundberg_workers.store.connection import PREFIX, UNAVAILABLE


class Endings:
    """A message can be missed while Redis restarts, so a waiter also looks for itself now and then."""

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._waiters: dict[str, set[asyncio.Event]] = {}

    @contextmanager
    def watch(self, job_id: str) -> Iterator[asyncio.Event]:
        ended = asyncio.Event()
        waiters = self._waiters.setdefault(job_id, set())
        waiters.add(ended)
        try:
            yield ended
        finally:
            waiters.remove(ended)
            if not waiters:
                del self._waiters[job_id]

    async def listen(self) -> None:
        """Runs until it is cancelled."""
        while True:
            with suppress(*UNAVAILABLE):
                await self._relay()
            await asyncio.sleep(0.25)

    async def _relay(self) -> None:
        async with self._redis.pubsub(ignore_subscribe_messages=True) as channel:
            await channel.subscribe(f"{PREFIX}ended")
            while True:
                if message := await channel.get_message(timeout=30):
                    for ended in self._waiters.get(message["data"].decode(), ()):
                        ended.set()
