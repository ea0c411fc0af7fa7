"""Finds work that would otherwise be stuck. Every gateway and every worker runs one; any one is enough."""

import time

from lundberg_workers import logs
from lundberg_workers.broker import Tickets
from lundberg_workers.settings import WorkerSettings
from lundberg_workers.store.connection import UNAVAILABLE, connect
from lundberg_workers.store.leases import Leases
from lundberg_workers.store.records import Census

# After an outage every lease looks lapsed. Live workers get this long to renew theirs.
_AMNESTY_SECONDS = 3.0


class Sweeper:
    def __init__(self, settings: WorkerSettings) -> None:
        self._redis = connect(settings.redis_url)
        self._leases, self._tickets = Leases(self._redis, settings), Tickets(settings.redis_url)
        self._connected_at: float | None = None
        self._outage_logged = False

    @property
    def connected_seconds(self) -> float:
        """How long Redis has answered without a break."""
        return 0.0 if self._connected_at is None else time.monotonic() - self._connected_at

    def sweep(self) -> Census | None:
        """None if Redis does not answer."""
        try:
            if self.connected_seconds > _AMNESTY_SECONDS:
                for key in self._leases.sweep():
                    logs.log("lease lapsed", "warning", key=key)
            census = self._leases.census()
            if self._connected_at is None:
                self._connected_at, self._outage_logged = time.monotonic(), False
                self._check_durability()
            self._tickets.top_up(self._redis, census.waiting)
        except UNAVAILABLE as error:
            self.note_outage(error)
            return None
        return census

    def note_outage(self, error: Exception) -> None:
        if not self._outage_logged:
            logs.log("Redis does not answer", "error", reason=error)
        self._connected_at, self._outage_logged = None, True

    def _check_durability(self) -> None:
        try:
            server = self._redis.info()
        except UNAVAILABLE:
            return  # Some hosted servers do not allow INFO.
        if server.get("maxmemory_policy", "noeviction") != "noeviction":
            logs.log("Redis may evict accepted jobs; set maxmemory-policy to noeviction", "warning")
        if not server.get("aof_enabled", 1):
            logs.log("a restart of Redis will lose accepted jobs; set appendonly to yes", "warning")
