"""Ultimate ruin at 1,000 surpluses, against R's actuar."""

import shutil
import statistics
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.clocks import in_turns, pinned
from benchmarks.engine import engine_time, erlang, require_same
from benchmarks.row import Row, duration

# The shapes of the waits and of the claims, and how often actuar is timed in each round.
CASES = [(1, 7, 41), (1, 50, 1), (3, 7, 41), (10, 20, 3)]
ROUNDS = 7


def rows() -> Iterator[Row]:
    if not shutil.which("Rscript"):
        raise SystemExit("this benchmark needs R and actuar: apt-get install r-cran-actuar")
    with pinned():
        found = [_compared(*case) for case in CASES]
    mean = statistics.geometric_mean(row.ratio for row in found)
    yield from (*found, Row("Their geometric mean", "", "", mean, "at least 20×", mean >= 20))


def _compared(waits: int, claims: int, repeats: int) -> Row:
    renewal = {"type": "renewal", "interarrival": erlang(waits, waits)}
    model = {
        "arrivals": renewal if waits > 1 else {"type": "poisson", "rate": 1},
        "claims": erlang(claims, claims),
        "premium": {"type": "loading", "loading": 0.2},
    }
    request = {"model": model, "surplus": np.linspace(0, 50, 1000).tolist()}
    work = f"{f'Erlang-{waits} waits' if waits > 1 else 'Poisson'}, Erlang-{claims} claims, 1,000 surpluses"
    values = engine_time(request, 1)[1].series[0].value[:, 0]

    def peer() -> float:
        script = ["Rscript", str(Path(__file__).with_suffix(".R")), str(waits), str(claims), str(repeats)]
        seconds, *theirs = map(float, subprocess.run(script, capture_output=True, check=True).stdout.split())
        # actuar stops its own iteration at about 1e-8, and its error grows with the surplus.
        require_same(work, values, np.array(theirs), 1e-6)
        return seconds

    ours, theirs = in_turns(ROUNDS, lambda: engine_time(request, 201)[0], peer)
    ratio = theirs / ours
    return Row(work, duration(ours), f"actuar {duration(theirs)}", ratio, "at least 5×", ratio >= 5)
