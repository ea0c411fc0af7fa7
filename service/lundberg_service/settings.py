"""What an operator can set for `lundberg serve`, beyond what a worker takes."""

import os
import re
from pathlib import Path
from typing import Any

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt, SecretStr, field_validator

from lundberg_workers.settings import WorkerSettings


def _state_directory() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "lundberg"


class ServeSettings(WorkerSettings):
    host: str = "127.0.0.1"
    """The address to listen on. One beyond loopback needs API keys or --allow-anonymous."""
    port: int = Field(default=8000, ge=0, le=65_535)
    """The port to listen on; 0 takes a free one."""
    data_dir: Path = Field(default_factory=_state_directory)
    """Where the embedded Redis keeps jobs and results; by default ~/.local/state/lundberg."""
    api_keys: tuple[SecretStr, ...] = ()
    """Bearer tokens, separated by commas. Prefer the variable, as other users can see a flag."""
    allow_anonymous: bool = False
    """Listen beyond loopback with no API key."""
    rate_limit: NonNegativeInt = 6000
    """Requests a minute for each API key; 0 is no limit."""
    wait_seconds: NonNegativeFloat = 5
    """How long a request waits for its answer before it gets a job."""
    max_wait_seconds: NonNegativeFloat = 60
    """The longest wait that `Prefer: wait` can ask for."""
    keep_seconds: PositiveInt = 86_400
    """How long a job and its result can be read after it has ended."""
    max_queue: PositiveInt = 10_000
    """Computations that may wait for a worker."""
    max_body_bytes: PositiveInt = 128 * 2**20
    """Size of a request's body."""
    max_depth: int = Field(default=32, ge=1, le=200)
    """Levels of nesting in JSON."""
    max_values: PositiveInt = 4_000_000
    """Values in one JSON body; a tenth as many may be objects or lists."""
    max_batch_requests: PositiveInt = 1000
    """Requests in a batch."""
    max_batch_rows: PositiveInt = 1_000_000
    """Rows of all the answers of a batch."""
    max_store_bytes: PositiveInt = 2 * 2**30
    """Memory of the embedded Redis."""

    @field_validator("api_keys", mode="before")
    @classmethod
    def _split(cls, keys: Any) -> Any:
        if not isinstance(keys, str):
            return keys
        found = [key.strip() for key in keys.split(",")]
        if not all(re.fullmatch(r"[!-~]+", key) for key in found):
            raise ValueError("each key must be printable ASCII with no spaces, and not empty")
        return found
