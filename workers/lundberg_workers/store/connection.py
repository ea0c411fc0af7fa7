"""Connections that fail quickly, and the scripts that make each change of state atomic."""

from functools import cache
from importlib.resources import files
from typing import Any

import redis
import redis.asyncio
import redis.asyncio.retry
import redis.retry
from redis.backoff import NoBackoff

PREFIX = "lundberg:"
# Of stored jobs and computations. A version that changes their fields raises it, and goes on reading the old.
FORMAT = 1
TIMEOUT_SECONDS = 2.0
# A connection, a retry and a reply each have their own timeout; this bounds them together.
PATIENCE_SECONDS = 2.5

# What a call raises when Redis is down, frozen, loading, full or read-only.
UNAVAILABLE = (redis.RedisError, OSError)

_OPTIONS: dict[str, Any] = {
    "socket_timeout": TIMEOUT_SECONDS,
    "socket_connect_timeout": TIMEOUT_SECONDS,
    "protocol": 2,
}
# One more try replaces a connection that a restart of Redis has left dead. Every script may run twice.
_ONCE_MORE: Any = (NoBackoff(), 1, (redis.ConnectionError,))


def connect(url: str) -> redis.Redis:
    return redis.Redis.from_url(url, retry=redis.retry.Retry(*_ONCE_MORE), **_OPTIONS)


def connect_async(url: str) -> redis.asyncio.Redis:
    pool = redis.asyncio.BlockingConnectionPool.from_url(
        url, max_connections=64, timeout=None, retry=redis.asyncio.retry.Retry(*_ONCE_MORE), **_OPTIONS
    )
    return redis.asyncio.Redis.from_pool(pool)


@cache
def script(name: str, *, when_full: bool = True) -> str:
    """The text of a script. By default it runs on a full server too, so that accepted work can end."""
    folder = files(__package__) / "lua"
    header = f"#!lua{' flags=allow-oom' if when_full else ''}\nlocal PREFIX, FORMAT = '{PREFIX}', {FORMAT}\n"
    return header + (folder / "common.lua").read_text() + (folder / f"{name}.lua").read_text()


def pairs(flat: list[bytes]) -> dict[str, bytes]:
    """A hash as a script returns it."""
    return {name.decode(): value for name, value in zip(flat[::2], flat[1::2], strict=True)}


def is_out_of_memory(error: Exception) -> bool:
    return isinstance(error, redis.OutOfMemoryError)
