"""Answers by the key of their request, within a size and for a time."""

import asyncio
from contextlib import suppress
from typing import Any

from redis import Redis
from redis.asyncio import Redis as AsyncRedis

from lundberg_workers.settings import WorkerSettings
from lundberg_workers.store.connection import PATIENCE_SECONDS, PREFIX, UNAVAILABLE, script


class CacheWriter:
    def __init__(self, redis: Redis, settings: WorkerSettings) -> None:
        self._put = redis.register_script(script("cache", when_full=False))
        self._terms = settings.cache_seconds, settings.max_cache_bytes

    def put(self, key: str, answer: bytes) -> None:
        """An answer that cannot be kept is still an answer, so this never fails."""
        with suppress(*UNAVAILABLE):
            self._put(args=(key, answer, *self._terms))


class CacheReader:
    """Look-ups that arrive in one turn of the event loop share one round trip."""

    def __init__(self, redis: AsyncRedis) -> None:
        self._redis = redis
        self._keys: dict[str, list[asyncio.Future[bytes | None]]] = {}
        # The event loop itself holds tasks only weakly.
        self._fetches: set[asyncio.Task[None]] = set()

    def get(self, key: str) -> asyncio.Future[bytes | None]:
        loop = asyncio.get_running_loop()
        if not self._keys:
            fetch = loop.create_task(self._fetch())
            self._fetches.add(fetch)
            fetch.add_done_callback(self._fetches.discard)
        answer: asyncio.Future[bytes | None] = loop.create_future()
        self._keys.setdefault(key, []).append(answer)
        return answer

    async def _fetch(self) -> None:
        keys, self._keys = self._keys, {}
        try:
            async with asyncio.timeout(PATIENCE_SECONDS):
                found: list[Any] = await self._redis.mget([f"{PREFIX}cache:{key}" for key in keys])
        except Exception as error:
            found = [error] * len(keys)
        for waiters, value in zip(keys.values(), found, strict=True):
            for waiter in (waiter for waiter in waiters if not waiter.done()):
                if isinstance(value, Exception):
                    waiter.set_exception(value)
                else:
                    waiter.set_result(value)
