"""A process of the stack. It is forked, so it starts in milliseconds and shares the loaded engine."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Protocol

import psutil
from setproctitle import setproctitle

from lundberg_workers import logs

_FORK = multiprocessing.get_context("fork")
_RESTART_SECONDS = 1.0


class StackError(Exception):
    """The message tells the operator why, and what to do."""


class Closable(Protocol):
    def close(self) -> None: ...


class Child:
    def __init__(self, role: str, run: Callable[[], None], foreign: Sequence[Closable]) -> None:
        """`foreign` is what the child inherits but must not keep open: the lock, another's socket."""
        self.role, self._run, self._foreign = role, run, foreign
        self.pid, self.started_at = 0, 0.0
        self._process: multiprocessing.process.BaseProcess | None = None
        self._exit_code: int | None = None

    @property
    def is_alive(self) -> bool:
        return self._process is not None and self._process.is_alive()

    def start(self) -> None:
        self._process = _FORK.Process(target=self._main, args=(os.getpid(),))
        self._process.start()
        self.pid, self.started_at = self._process.pid or 0, time.monotonic()

    def revive(self) -> None:
        """Start again after a death, but not in a tight loop."""
        if not self.is_alive and time.monotonic() - self.started_at > _RESTART_SECONDS:
            self.kill()
            logs.log("restarting", "warning", role=self.role, exit_code=self._exit_code)
            self.start()

    def terminate(self) -> None:
        if self.is_alive:
            os.kill(self.pid, signal.SIGTERM)

    def wait(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while self.is_alive and time.monotonic() < deadline:
            time.sleep(0.02)

    def wait_for_offspring(self, seconds: float) -> None:
        """Until the process has reaped its own children, which a kill would otherwise leave to init."""
        deadline = time.monotonic() + seconds
        with suppress(psutil.Error):
            while self.is_alive and psutil.Process(self.pid).children() and time.monotonic() < deadline:
                time.sleep(0.02)

    def kill(self) -> None:
        """The process and all that it has started."""
        if self._process is None:
            return
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.pid, signal.SIGKILL)
        self._process.kill()
        self._process.join()
        self._exit_code, self._process = self._process.exitcode, None

    def _main(self, supervisor: int) -> None:
        # In a group of its own it does not get the terminal's Ctrl-C, so the stack can stop in order.
        os.setpgid(0, 0)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)
        for inherited in self._foreign:
            inherited.close()
        setproctitle(f"lundberg {self.role}")
        threading.Thread(target=_die_with, args=(supervisor,), daemon=True).start()
        self._run()


def _die_with(supervisor: int) -> None:
    while os.getppid() == supervisor:
        time.sleep(0.25)
    os.killpg(0, signal.SIGKILL)
