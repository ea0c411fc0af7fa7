"""A Celery worker together with its watchdog."""

import os
import secrets
import socket
import time
from collections.abc import Sequence
from contextlib import suppress

from lundberg_service.stack.child import Child, Closable
from lundberg_workers import logs
from lundberg_workers.settings import WorkerSettings
from lundberg_workers.store.connection import UNAVAILABLE, connect
from lundberg_workers.store.leases import Leases
from lundberg_workers.watchdog import Watchdog
from lundberg_workers.worker import run_worker

# Celery waits ever longer between its tries to reconnect, and a restart costs an idle worker nothing.
_SILENCE_SECONDS = 8.0
# Jobs yield the processor to the gateway and Redis, and long ones to short ones.
_NICENESS = {"short": 5, "general": 10}


class Pool:
    def __init__(self, settings: WorkerSettings, kind: str, foreign: Sequence[Closable]) -> None:
        self._settings, self._kind = settings, kind
        self.name = f"{kind}-{secrets.token_hex(4)}@{socket.gethostname()}"
        self.child = Child(f"celery worker ({kind})", self._run, foreign)
        self._watchdog = Watchdog(Leases(connect(settings.redis_url), settings), settings, self.name)
        self._heard_at = 0.0

    def _run(self) -> None:
        os.nice(_NICENESS[self._kind])
        run_worker(self._settings, self.name, short_only=self._kind == "short")

    def watch(self) -> None:
        """Raises if Redis does not answer."""
        if not self.child.is_alive:
            self.child.kill()
        self._watchdog.inspect(self.child.pid)

    def kill_if_silent(self, heard: Sequence[str], connected_seconds: float) -> None:
        now = time.monotonic()
        if self.name in heard:
            self._heard_at = now
        silence = min(now - self._heard_at, now - self.child.started_at, connected_seconds)
        if silence > _SILENCE_SECONDS and self._watchdog.is_idle:
            logs.log("worker is silent", "warning", worker=self.name)
            self.child.kill()

    def stop(self) -> None:
        """After `child.terminate` and any time to drain: hand back what is still running."""
        with suppress(*UNAVAILABLE):
            self._watchdog.recall(self.child.pid)
            self.child.wait_for_offspring(2)
        self.child.kill()
        with suppress(*UNAVAILABLE):
            self._watchdog.release("returned")
