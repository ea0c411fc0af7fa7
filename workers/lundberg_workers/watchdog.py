"""Keeps a worker's leases and enforces its limits, from outside.

A pool process cannot do this for itself: one call into LAPACK can keep all of its threads from running for
minutes, and a process that is killed records nothing.
"""

import time
from contextlib import suppress

import psutil

from lundberg_workers import logs, problems
from lundberg_workers.problems import Problem
from lundberg_workers.settings import WorkerSettings
from lundberg_workers.store.leases import Hold, Leases, Verdict

# How long a cancelled computation has to stop by itself, which spares the start of a new process.
_GRACE_SECONDS = 1.5


class Watchdog:
    def __init__(self, leases: Leases, settings: WorkerSettings, worker: str) -> None:
        self._leases, self._settings, self.worker = leases, settings, worker
        self._unwanted_since: dict[str, float] = {}
        self._holds: list[Hold] = []

    @property
    def is_idle(self) -> bool:
        return not self._holds

    def inspect(self, worker_pid: int) -> None:
        """Call this several times in a lease. It raises if Redis does not answer."""
        processes = {hold.pid: _pool_process(hold.pid, worker_pid) for hold in self._holds}
        alive = [pid for pid, process in processes.items() if process and not _is_frozen(process)]
        self._holds = self._leases.renew(self.worker, alive)
        self._unwanted_since = {
            hold.token: self._unwanted_since.get(hold.token, time.monotonic())
            for hold in self._holds
            if not hold.wanted
        }
        for hold in self._holds:
            with suppress(psutil.NoSuchProcess):
                self._judge(hold, _pool_process(hold.pid, worker_pid))

    def recall(self, worker_pid: int) -> None:
        """Stop what is running, and hand it back for another worker."""
        for hold in self._leases.renew(self.worker, ()):
            if process := _pool_process(hold.pid, worker_pid):
                with suppress(psutil.NoSuchProcess):
                    self._stop(hold, process, None)

    def release(self, verdict: Verdict) -> None:
        """Give up all that the worker held, once its processes are gone."""
        for hold in self._leases.renew(self.worker, ()):
            self._settle(hold, verdict)
        self._leases.withdraw(self.worker)

    def _judge(self, hold: Hold, process: psutil.Process | None) -> None:
        if process is None:
            self._settle(hold, "lost")
        elif not hold.wanted:
            if time.monotonic() - self._unwanted_since[hold.token] > _GRACE_SECONDS:
                self._stop(hold, process, None)
        elif hold.seconds > self._settings.max_job_seconds:
            self._stop(hold, process, problems.out_of_time(self._settings.max_job_seconds))
        elif process.memory_info().rss > self._settings.max_job_bytes:
            self._stop(hold, process, problems.out_of_memory(self._settings.max_job_bytes))

    def _stop(self, hold: Hold, process: psutil.Process, problem: Problem | None) -> None:
        # Held still while the store is asked, or it might go on to someone else's job and die in that.
        process.suspend()
        still_on_it = False
        try:
            still_on_it = self._settle(hold, "failed" if problem else "returned", problem)
        finally:
            if still_on_it:
                process.kill()
            else:
                process.resume()

    def _settle(self, hold: Hold, verdict: Verdict, problem: Problem | None = None) -> bool:
        settled = self._leases.settle(hold, verdict, problem.model_dump_json().encode() if problem else b"")
        if settled:
            reason = problem.detail if problem else None
            logs.log(
                "attempt ended",
                "warning",
                request_id=hold.request_id,
                key=hold.key,
                outcome=verdict,
                reason=reason,
            )
        return settled


def _pool_process(pid: int, worker_pid: int) -> psutil.Process | None:
    """None if it is dead, even where another process has its pid by now."""
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        if process.ppid() == worker_pid and process.status() != psutil.STATUS_ZOMBIE:
            return process
    return None


def _is_frozen(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.status() == psutil.STATUS_STOPPED
    return True
