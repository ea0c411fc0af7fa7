"""Submit a job, follow it and print its result as CSV: `python examples/follow_job.py [URL]`."""

import json
import sys
from pathlib import Path
from urllib.request import Request, urlopen


def call(url: str, prefer: str, body: bytes | None = None) -> bytes:
    with urlopen(Request(url, body, {"Content-Type": "application/json", "Prefer": prefer})) as response:
        return response.read()


service = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8000"
request = (Path(__file__).parent / "ruin/probability/seasons.json").read_bytes()

job = json.loads(call(f"{service}/v1/ruin/probability", "respond-async", request))
while job["status"] in ("queued", "running"):
    print(f"{job['status']}: {job['progress']:.0%}", file=sys.stderr)
    job = json.loads(call(f"{service}/v1/jobs/{job['id']}", "wait=1"))

if job["status"] != "succeeded":
    sys.exit(f"{job['status']}: {job['error']}")
print(call(f"{service}/v1/jobs/{job['id']}/result?format=csv", "wait=0").decode())
