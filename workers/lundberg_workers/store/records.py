"""What the store returns, parsed."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal, Self, cast

from lundberg_workers import answers
from lundberg_workers.problems import Problem
from lundberg_workers.store.connection import pairs
from lundberg_workers.work import Lane

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
# A worker beats once a second, and counts as up for this long afterwards.
SILENCE_MILLISECONDS = 5000


@dataclass(frozen=True)
class Outcome:
    """How one request of a job ended."""

    path: str
    result: bytes | None
    error: Problem | None


@dataclass(frozen=True)
class JobRecord:
    id: str
    path: str
    status: Status
    progress: float
    created_at: datetime | None
    started_at: datetime | None
    finished_at: datetime | None
    # Empty until the job has succeeded or failed.
    outcomes: list[Outcome]

    @classmethod
    def parse(cls, job_id: str, fields: Mapping[str, bytes]) -> Self:
        def moment(name: str) -> datetime | None:
            return datetime.fromtimestamp(float(fields[name]) / 1000, UTC) if name in fields else None

        def outcome(index: int) -> Outcome:
            result, error = fields.get(f"result:{index}"), fields.get(f"error:{index}")
            return Outcome(
                fields[f"path:{index}"].decode(),
                answers.marked(result, cached=f"cached:{index}" in fields) if result else None,
                Problem.model_validate_json(error) if error else None,
            )

        status = cast(Status, fields["status"].decode())
        return cls(
            id=job_id,
            path=fields["path"].decode(),
            status=status,
            progress=1.0 if status == "succeeded" else float(fields.get("progress", 0)),
            created_at=moment("created_at"),
            started_at=moment("started_at"),
            finished_at=moment("finished_at"),
            outcomes=[outcome(i) for i in range(int(fields["size"]))]
            if status in ("succeeded", "failed")
            else [],
        )

    @property
    def is_open(self) -> bool:
        return self.status in ("queued", "running")


@dataclass(frozen=True)
class Census:
    waiting: Mapping[Lane, int]
    running: int
    cache_bytes: int
    workers: list[str]
    outcomes: Mapping[str, int]

    @classmethod
    def parse(cls, reply: Any) -> Self:
        short, long, running, cache_bytes, workers, outcomes = reply
        return cls(
            waiting={Lane.SHORT: short, Lane.LONG: long},
            running=running,
            cache_bytes=int(cache_bytes),
            workers=[name.decode() for name in workers],
            outcomes={status: int(count) for status, count in pairs(outcomes).items()},
        )
