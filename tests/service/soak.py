"""Mixed jobs while workers, Redis and the whole stack are killed at random: `make soak`.

It passes if every job that got a 202 has ended as it should, and every answer matches its closed form.
"""

import argparse
import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import psutil

from tests.service import samples
from tests.service.harness import Service, free_port

CALLERS = 8
PATIENCE_SECONDS = 120
KINDS = {
    "trivial": 20,
    "short": 40,
    "repeated": 10,
    "simulated": 15,
    "batch": 5,
    "cancelled": 5,
    "refused": 5,
}
VICTIMS = {"pool process": 4, "celery worker": 3, "redis": 3, "gateway": 1, "whole stack": 1}


class Soak:
    def __init__(self, directory, seed):
        self._directory, self._random = directory, random.Random(seed)
        self._flags = {"data_dir": f"{directory}/data", "port": free_port(), "workers": 2, "lease_seconds": 4}
        self._service = Service(directory, **self._flags)
        self._http = httpx.Client(base_url=self._service.url, timeout=30, trust_env=False)
        self._repeated = [samples.short() for _ in range(20)]
        self._over = threading.Event()
        self.kills = Counter()

    def run(self, jobs, seconds_between_kills):
        kinds = self._random.choices(list(KINDS), list(KINDS.values()), k=jobs)
        # The first simulation on a machine compiles its kernels, which takes longer than a kill leaves it.
        self._service.job(self._service.submit(samples.simulated(100)), wait=60)
        with ThreadPoolExecutor(CALLERS + 1) as threads:
            killer = threads.submit(self._kill_at_random, seconds_between_kills)
            try:
                return Counter(threads.map(self._follow, kinds, range(jobs)))
            finally:
                self._over.set()
                try:
                    killer.result()
                finally:
                    self._service.kill()

    def _kill_at_random(self, mean_seconds):
        while not self._over.wait(self._random.uniform(0.5, 1.5) * mean_seconds):
            [victim] = self._random.choices(list(VICTIMS), list(VICTIMS.values()))
            with suppress(psutil.NoSuchProcess, IndexError):
                self._kill(victim)
                self.kills[victim] += 1

    def _kill(self, victim):
        if victim == "whole stack":
            self._service.kill()
            self._service = Service(self._directory, **self._flags)
            return
        titles = {"pool process": "ForkPoolWorker", "celery worker": "MainProcess", "redis": "valkey"}
        family = self._service.family()
        self._random.choice([p for p in family if titles.get(victim, victim) in " ".join(p.cmdline())]).kill()

    def _call(self, method, path, **options):
        """As a careful client would: again after a 503 or a broken connection."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline and not self._over.is_set():
            with suppress(httpx.TransportError):
                response = self._http.request(method, path, **options)
                if response.status_code != 503:
                    return response
            time.sleep(0.2)
        raise TimeoutError("the service did not come back")

    def _submission(self, kind, number):
        """The path, the body and the ruin requests whose answers are due."""
        if kind == "refused":
            return "fit", {"content": b"no,claims\nin,file %d" % number}, []
        if kind == "batch":
            requests = [samples.short() for _ in range(5)]
            items = [{"path": "ruin/probability", "request": request} for request in requests]
            return "batch", {"json": {"requests": items}}, requests
        request = {
            "trivial": samples.trivial,
            "short": samples.short,
            "repeated": lambda: self._repeated[number % len(self._repeated)],
            "simulated": lambda: samples.simulated(20_000),
            "cancelled": samples.endless,
        }[kind]()
        return "ruin/probability", {"json": request}, [request]

    def _follow(self, kind, number):
        path, body, requests = self._submission(kind, number)
        accepted = self._call("POST", f"/v1/{path}", headers={"Prefer": "respond-async"}, **body)
        if accepted.status_code != 202:
            return "wrong"
        if kind == "cancelled":
            time.sleep(0.2)
            self._call("DELETE", accepted.headers["Location"])
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            response = self._call("GET", accepted.headers["Location"], headers={"Prefer": "wait=5"})
            if response.status_code != 200:
                return "lost"
            if response.json()["status"] not in ("queued", "running"):
                return _verdict(kind, requests, response.json())
        return "stuck"


def _verdict(kind, requests, job):
    if kind == "cancelled":
        return "cancelled" if job["status"] == "cancelled" else "wrong"
    entries = job["result"]["results"] if kind == "batch" else [job]
    errors = {entry["error"]["type"] for entry in entries if entry["error"]}
    if errors == {"urn:lundberg:worker-lost"}:
        return "failed after three kills"
    if kind == "refused":
        return "refused" if errors == {"urn:lundberg:invalid-request"} else "wrong"
    right = not errors and all(
        samples.is_right(entry["result"]) and [entry["result"]["rows"][0]["surplus"]] == request["surplus"]
        for entry, request in zip(entries, requests, strict=True)
    )
    return "succeeded" if right else "wrong"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds-between-kills", type=float, default=3)
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as directory:
        soak = Soak(directory, options.seed)
        ends = soak.run(options.jobs, options.seconds_between_kills)
    faults = {fault: ends.pop(fault, 0) for fault in ("lost", "stuck", "wrong")}
    print(f"{options.jobs:,} jobs in {time.monotonic() - started:.0f} s")
    for title, counts in (("killed", soak.kills), ("ended", ends), ("faults", faults)):
        print(f"{title}:", ", ".join(f"{name} {count:,}" for name, count in sorted(counts.items())))
    sys.exit(any(faults.values()))


if __name__ == "__main__":
    main()
