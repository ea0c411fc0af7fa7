"""The gateway's side of the store: jobs as their callers see them."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from redis.asyncio import Redis

from lundberg_workers.problems import Problem
from lundberg_workers.store.connection import FORMAT, PATIENCE_SECONDS, PREFIX, UNAVAILABLE, pairs, script
from lundberg_workers.store.records import SILENCE_MILLISECONDS, Census, JobRecord
from lundberg_workers.work import BATCH, ENGINE_VERSION, Lane, Work

# A computation is due after its estimated cost, so that cheap ones go first, but none is put off for longer.
_LONGEST_DELAY_SECONDS = 60
# A batch that costs more than this stays out of the lane of short jobs, however short its items.
_SHORT_BATCH_SECONDS = 0.25
# Redis serves nobody else while it stores one command, so a large request goes in pieces of this size.
_PART_BYTES = 2**21


class QueueFull(Exception):
    pass


class StoreFull(Exception):
    pass


class UnknownFormat(Exception):
    def __init__(self, found: int) -> None:
        self.found = found


@dataclass(frozen=True)
class Refused:
    """An item of a batch that needs no worker to fail."""

    path: str
    problem: Problem


@dataclass(frozen=True)
class Submission:
    job_id: str
    path: str
    owner: str
    request_id: str
    items: Sequence[Work | Refused]


@dataclass(frozen=True)
class Receipt:
    # How many items were in the cache, and the lane of each computation that no other job had asked for.
    cached: int
    new: list[Lane]


class Jobs:
    def __init__(self, redis: Redis, *, keep_seconds: int, most_waiting: int) -> None:
        self._redis = redis
        self._terms = ENGINE_VERSION, keep_seconds, most_waiting
        self._scripts = {
            name: redis.register_script(script(name, when_full=name not in ("upload", "submit")))
            for name in ("upload", "submit", "read", "cancel", "census", "throttle")
        }

    async def submit(self, job: Submission) -> Receipt:
        """Store the job whole, or raise."""
        uploads: list[str] = []
        try:
            verdict, cached, *lanes = await self._run("submit", *await self._arguments(job, uploads))
        finally:
            # Those that became a computation's have been renamed, and those missed here expire.
            if uploads:
                with suppress(*UNAVAILABLE):
                    await self._redis.unlink(*uploads)
        if verdict != b"accepted":
            raise QueueFull if verdict == b"queue full" else StoreFull
        return Receipt(cached, [Lane(lane.decode()) for lane in lanes])

    async def _arguments(self, job: Submission, uploads: list[str]) -> list[Any]:
        arguments: list[Any] = [job.job_id, job.path, job.owner, job.request_id, *self._terms]
        cost = sum(item.cost for item in job.items if isinstance(item, Work))
        is_long_batch = job.path == BATCH and cost > _SHORT_BATCH_SECONDS
        delay, room = 0.0, _PART_BYTES
        for index, item in enumerate(job.items):
            if isinstance(item, Refused):
                arguments += ["", item.path, item.problem.model_dump_json(), "", "", 0, 0]
                continue
            payload, parts = item.payload, 0
            if len(payload) > room:
                uploads.append(f"{PREFIX}upload:{job.job_id}:{index}")
                payload, parts = b"", await self._upload(uploads[-1], payload)
            room -= len(payload)
            # The items of a batch fall due one by one, so that other jobs get between them.
            delay += min(_LONGEST_DELAY_SECONDS, item.cost)
            lane = Lane.LONG if is_long_batch else item.lane
            arguments += [item.key, item.path, payload, item.options, lane.value, round(1000 * delay), parts]
        return arguments

    async def _upload(self, name: str, payload: bytes) -> int:
        starts = range(0, len(payload), _PART_BYTES)
        for number, start in enumerate(starts):
            await self._run("upload", name, number, payload[start : start + _PART_BYTES])
        return len(starts)

    async def read(self, job_id: str, owner: str) -> JobRecord | None:
        """None if there is no such job, or it is someone else's."""
        fields = pairs(await self._run("read", job_id, owner))
        if fields and int(fields["format"]) > FORMAT:
            raise UnknownFormat(int(fields["format"]))
        if "large" in fields:
            entries: Any = self._redis.hscan_iter(f"{PREFIX}job:{job_id}", count=10)
            fields = {name.decode(): value async for name, value in entries}
            if not await self._redis.exists(f"{PREFIX}job:{job_id}"):
                return None  # It expired while it was being read.
        return JobRecord.parse(job_id, fields) if fields else None

    async def cancel(self, job_id: str, owner: str) -> None:
        await self._run("cancel", job_id, owner)

    async def forget(self, job_id: str) -> None:
        """Drop a job that has ended and whose id no caller has been told."""
        await self._redis.unlink(f"{PREFIX}job:{job_id}")

    async def census(self) -> Census:
        return Census.parse(await self._run("census", SILENCE_MILLISECONDS))

    async def throttle(self, owner: str, per_minute: int) -> float:
        """Count a request. Returns 0 if it may go ahead, else the seconds until one may."""
        return float(await self._run("throttle", owner, per_minute)) / 1000

    async def _run(self, name: str, *arguments: Any) -> Any:
        async with asyncio.timeout(PATIENCE_SECONDS):
            return await self._scripts[name](args=arguments)
